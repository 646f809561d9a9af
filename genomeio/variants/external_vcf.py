"""One sample's genotypes, from any caller's VCF or BCF."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pysam

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import compression, htslib, storage
from siren_genomics.genomeio.store.compression import Chunks
from siren_genomics.genomeio.store.storage import AnyPath

_UNKNOWN = re.compile(r"[^ACGT]")
_LINE_ENDS = re.compile(rb"[ \t\r\x1a]*\n[ \t\r\n\x1a]*")


class Record(NamedTuple):
    start: int  # loci
    end: int
    ref: str
    alts: tuple[str, ...]
    genotype: tuple[int | None, ...]
    phased: bool
    qual: float | None
    filters: tuple[str, ...]  # none means PASS
    event: str | None  # of an `AmbiguousCopy` record
    inserted: str  # INFO/SEQ of an <INS> record

    @property
    def alleles(self) -> list[str | None]:
        """For each haplotype, its allele if that is not the reference's. A haploid call counts twice."""
        found = [self.alts[index - 1] if index else None for index in self.genotype]
        return found * 2 if len(found) == 1 else found


def read_records(path: AnyPath, reference: Reference, sample: str | None) -> Iterator[Record]:
    """Those in which the sample varies, or may. `sample` chooses in a file that has several."""
    spans = zip(reference.starts.tolist(), reference.ends.tolist(), strict=True)
    offsets, number = dict(zip(reference.names, spans, strict=True)), 0
    with _opened(path) as file:
        try:
            column = _choose(path, list(file.header.samples), sample)
            for number, record in enumerate(file, 1):
                try:
                    found = _convert(record, column, reference, offsets)
                except ValueError as error:
                    raise InputError(
                        path, f"record {number} ({record.contig[:80]}:{record.pos}): {error}"
                    ) from None
                if found.event or any(found.genotype):
                    yield found
        except UnicodeError:
            where = f"record {number}" if number else "a sample's name"
            raise InputError(path, f"{where} is not UTF-8, which VCF requires") from None
        except (OSError, ValueError):
            raise InputError(path, f"record {number + 1} is cut short, or is not VCF") from None


@contextlib.contextmanager
def _opened(path: AnyPath) -> Iterator[pysam.VariantFile]:
    """A copy, as htslib reads neither every compression nor every text encoding."""
    pysam.set_verbosity(0)
    _, head, chunks = compression.unpack(path, compression.raw(path))
    with storage.scratch_folder() as folder:
        copy = Path(folder, "calls")
        if head.startswith(b"BCF"):
            htslib.save(chunks, copy)
        else:
            with copy.open("wb") as text:
                text.writelines(_without_blank_lines(compression.decode(path, head, chunks)))
        try:
            file = pysam.VariantFile(str(copy))
        except (OSError, ValueError, NotImplementedError):
            raise InputError(
                path, "is not VCF or BCF; VCF begins with ##fileformat, and has a #CHROM line parted by tabs"
            ) from None
        try:
            yield file
        finally:
            with contextlib.suppress(OSError):  # it repeats the error of a record that could not be read
                file.close()


def _without_blank_lines(chunks: Chunks) -> Chunks:
    rest = b""
    for chunk in chunks:
        whole, _, rest = (rest + chunk).rpartition(b"\n")
        if whole := whole.strip():
            yield _LINE_ENDS.sub(b"\n", whole + b"\n")
    yield rest.strip().removesuffix(b"\x1a")


def _choose(path: AnyPath, samples: list[str], wanted: str | None) -> int:
    if not samples:
        raise InputError(path, "has no sample column, and so no genotypes")
    if len(samples) > 1 and wanted not in samples:
        raise InputError(path, f"holds several samples ({', '.join(samples[:5])}); name one with --sample")
    return samples.index(wanted) if wanted in samples else 0


def _convert(record: Any, column: int, reference: Reference, offsets: dict[str, tuple[int, int]]) -> Record:
    if record.contig not in offsets:
        raise ValueError(f"the contig is not in the reference, which begins {', '.join(reference.names[:3])}")
    first, last = offsets[record.contig]
    start, ref, alts = first + record.start, record.ref.upper(), tuple(map(str.upper, record.alts or ()))
    if not first <= start <= last - len(ref) or first + record.stop > last:
        raise ValueError(f"it lies beyond the contig's {last - first} bases")
    bases = reference.bases_between(start, start + len(ref))
    if bases != ref and any(
        a != b and "N" not in (a, b) for a, b in zip(bases, _UNKNOWN.sub("N", ref), strict=True)
    ):
        raise ValueError(
            f"REF is {ref[:30]}, but {reference.source} has {bases[:30]}; give the same reference"
        )
    if "GT" not in record.format:
        raise ValueError("it has no genotype (GT)")
    call, filters = record.samples[column], tuple(name for name in record.filter if name != "PASS")
    if None in call.allele_indices and _names_absent_allele(record, column):
        raise ValueError("its genotype names an allele that ALT does not list")
    event = _text(record, "EVENT") if filters == ("AmbiguousCopy",) else None
    inserted = (_text(record, "SEQ") or "").upper() if "<INS>" in alts else ""
    return Record(
        start,
        first + record.stop,
        bases,
        alts,
        call.allele_indices,
        call.phased,
        record.qual,
        filters,
        event,
        inserted,
    )


def _names_absent_allele(record: Any, column: int) -> bool:
    """pysam gives None for such an index, as it does for a missing one."""
    written = str(record).split("\t")[9 + column].partition(":")[0]
    return any(int(index) >= len(record.alleles) for index in re.findall(r"\d+", written))


def _text(record: Any, key: str) -> str | None:
    value = record.info.get(key) if key in record.header.info else None
    return None if value is None else str(value[0] if isinstance(value, tuple) else value)
