"""One sample's genotypes, from any caller's VCF or BCF."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pysam

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import compression, htslib, storage
from siren_genomics.genomeio.store.compression import Chunks
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY
from siren_genomics.genomeio.variants.somatic import TUMOUR_KEY

_UNKNOWN = re.compile(r"[^ACGT]")
_MATE = re.compile(r"[\[\]]")
_LINE_ENDS = re.compile(rb"[ \t\r\x1a]*\n[ \t\r\n\x1a]*")


class GenotypedRecord(NamedTuple):
    """A record, with one sample's genotype."""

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
    stated_length: int | None = None  # INFO/SVLEN, without its sign

    @property
    def alleles(self) -> list[str | None]:
        """Each haplotype's allele, or None for the reference's. A haploid call counts twice."""
        found = [self.alts[index - 1] if index else None for index in self.genotype]
        return found * 2 if len(found) == 1 else found


def read_records(
    path: AnyPath, reference: Reference, sample: str | None
) -> Iterator[GenotypedRecord]:
    """Yield the records in which the sample varies, or may. `sample` chooses among several."""
    spans = zip(reference.starts.tolist(), reference.ends.tolist(), strict=True)
    contig_loci = dict(zip(reference.names, spans, strict=True))
    number = 0
    with _opened(path) as file:
        try:
            column = _choose(path, list(file.header.samples), sample or _tumour_of(file.header))
            for number, record in enumerate(file, 1):
                try:
                    found = _convert(record, column, reference, contig_loci)
                except ValueError as error:
                    place = f"{record.contig[:80]}:{record.pos}"
                    raise InputError(path, f"record {number} ({place}): {error}") from None
                if found.event or any(found.genotype):
                    yield found
        except UnicodeError:
            where = f"record {number}" if number else "a sample's name"
            raise InputError(path, f"{where} is not UTF-8, which VCF requires") from None
        except (OSError, ValueError):
            raise InputError(path, f"record {number + 1} is cut short, or is not VCF") from None


@contextlib.contextmanager
def _opened(path: AnyPath) -> Iterator[pysam.VariantFile]:
    """Open a plain copy, as htslib reads neither every compression nor every text encoding."""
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
                path,
                "is not VCF or BCF; VCF begins with ##fileformat, "
                "and has a #CHROM line parted by tabs",
            ) from None
        try:
            yield file
        finally:
            with contextlib.suppress(OSError):  # it repeats the error of an unreadable record
                file.close()


def _without_blank_lines(chunks: Chunks) -> Chunks:
    rest = b""
    for chunk in chunks:
        whole, _, rest = (rest + chunk).rpartition(b"\n")
        if whole := whole.strip():
            yield _LINE_ENDS.sub(b"\n", whole + b"\n")
    yield rest.strip().removesuffix(b"\x1a")


def _tumour_of(header: pysam.VariantHeader) -> str | None:
    """Return the sample that a somatic caller's header names as the tumour."""
    return next((line.value for line in header.records if line.key == TUMOUR_KEY), None)


def _choose(path: AnyPath, samples: list[str], wanted: str | None) -> int:
    """Return the column of the wanted sample, or of the only one."""
    if not samples:
        raise InputError(path, "has no sample column, and so no genotypes")
    if len(samples) > 1 and wanted not in samples:
        raise InputError(
            path, f"holds several samples ({', '.join(samples[:5])}); name one with --sample"
        )
    return samples.index(wanted) if wanted in samples else 0


def _convert(
    record: Any, column: int, reference: Reference, contig_loci: dict[str, LocusRange]
) -> GenotypedRecord:
    """Convert one of pysam's records, or raise a ValueError that says what is wrong with it."""
    if record.contig not in contig_loci:
        raise ValueError(
            f"the contig is not in the reference, which begins {reference.first_names}"
        )
    contig_start, contig_end = contig_loci[record.contig]
    start = contig_start + record.start
    end = contig_start + record.stop
    ref = record.ref.upper()
    if not contig_start <= start <= contig_end - len(ref) or end > contig_end:
        raise ValueError(f"it lies beyond the contig's {contig_end - contig_start} bases")
    bases = reference.bases_between(start, start + len(ref))
    if bases != ref and _contradict(bases, _UNKNOWN.sub("N", ref)):
        raise ValueError(
            f"REF is {ref[:30]}, but {reference.source} has {bases[:30]}; give the same reference"
        )
    if "GT" not in record.format:
        raise ValueError("it has no genotype (GT)")
    call = record.samples[column]
    if None in call.allele_indices and _names_absent_allele(record, column):
        raise ValueError("its genotype names an allele that ALT does not list")

    # A breakend names a contig, whose case matters.
    alts = tuple(alt if _MATE.search(alt) else alt.upper() for alt in record.alts or ())
    filters = tuple(name for name in record.filter if name != "PASS")
    inserted = _info_text(record, "SEQ") if "<INS>" in alts else None
    return GenotypedRecord(
        start=start,
        end=end,
        ref=bases,
        alts=alts,
        genotype=call.allele_indices,
        phased=call.phased,
        qual=record.qual,
        filters=filters,
        event=_info_text(record, "EVENT") if filters == (AMBIGUOUS_COPY,) else None,
        inserted=(inserted or "").upper(),
        stated_length=_stated_length(record),
    )


def _contradict(bases: str, others: str) -> bool:
    """Return whether two sequences differ at a base that both know."""
    pairs = zip(bases, others, strict=True)
    return any(one != other and "N" not in (one, other) for one, other in pairs)


def _names_absent_allele(record: Any, column: int) -> bool:
    """Return whether GT has an index beyond ALT, which pysam shows as it does a missing one."""
    sample_field = str(record).split("\t")[9 + column]
    written = sample_field.partition(":")[0]
    return any(int(index) >= len(record.alleles) for index in re.findall(r"\d+", written))


def _stated_length(record: Any) -> int | None:
    text = (_info_text(record, "SVLEN") or "").removeprefix("-")
    return int(text) if text.isdecimal() else None


def _info_text(record: Any, key: str) -> str | None:
    value = record.info.get(key) if key in record.header.info else None
    if isinstance(value, tuple):
        return str(value[0])
    return None if value is None else str(value)
