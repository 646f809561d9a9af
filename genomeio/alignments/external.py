"""Another aligner's SAM, BAM or CRAM, read through htslib into the columns of the alignment table."""

import contextlib
import errno
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.alignments import bam, density, flags
from siren_genomics.genomeio.alignments.table import Profile, ReadGroup, cumulative
from siren_genomics.genomeio.columns import NativeColumns, from_native, numbers, to_table
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference, local_fasta
from siren_genomics.genomeio.store import cache, compression, htslib, storage
from siren_genomics.genomeio.store.compression import BYTE_ORDER_MARK, Chunks, InflateError
from siren_genomics.genomeio.store.htslib import samtools
from siren_genomics.genomeio.store.storage import AnyPath

_ASSUMED_QUALITY = 20  # for reads stored without qualities
_MATE_REACH = 1000  # mates that start this near each other are always read together
_PAIR_COLUMNS = (  # what `_join_mates` reads and writes
    "flag",
    "fragment",
    "contig_index",
    "start",
    "five_prime",
    "quality_sum",
    "template_length",
    "mate_contig_index",
    "mate_start",
    "mate_five_prime",
    "has_mate_cigar",
)
_INDEXES = (".bai", ".csi", ".crai")


@dataclass(frozen=True)
class Header:
    contigs: list[dict[str, Any]]
    read_groups: list[ReadGroup]
    is_cram: bool
    is_indexed: bool


def read_header(path: AnyPath, local: Path) -> Header:
    """The checks that need no reference."""
    pysam.set_verbosity(0)
    try:
        with pysam.AlignmentFile(str(local), check_sq=False) as file:
            if not (file.is_sam or file.is_bam or file.is_cram):
                raise ValueError(f"it is {file.description}")
            header = file.header.to_dict()
            is_cram, is_indexed = file.is_cram, not file.is_sam and file.has_index()
    except (OSError, ValueError, AssertionError, KeyError, NotImplementedError) as error:
        raise InputError(path, f"is not whole SAM, BAM or CRAM ({error})") from None
    groups = [ReadGroup(str(g.get("ID", "")), g.get("SM", ""), g.get("LB", "")) for g in header.get("RG", [])]
    if len(samples := sorted({group.sample for group in groups if group.sample})) > 1:
        raise InputError(
            path, f"holds several samples ({', '.join(samples[:5])}); part them with `samtools split`"
        )
    for group in groups:
        if not f"{group.id}{group.sample}{group.library}".isprintable():
            raise InputError(path, f"read group {group.id!r} has a control character in its ID, SM or LB")
    return Header(header.get("SQ", []), groups, is_cram, is_indexed)


def check_start(path: AnyPath) -> None:
    """Refuse at once what is not alignments, if that takes no copy."""
    if isinstance(path, Path) and _is_for_htslib(path):
        _aligned_header(path, path)


def _aligned_header(path: AnyPath, local: Path) -> Header:
    if not (header := read_header(path, local)).contigs:
        raise InputError(
            path, "has no @SQ header lines; give aligned reads with their header, or use `siren run`"
        )
    return header


def _is_for_htslib(path: AnyPath) -> bool:
    if storage.is_pipe(path):
        return False
    layers, head, _ = compression.unpack(path, compression.raw(path))
    return layers in ([], ["gzip"]) and not (head.startswith(BYTE_ORDER_MARK) or _is_recoded_sam(head))


def _is_recoded_sam(head: bytes) -> bool:
    return not head.startswith((b"BAM", b"CRAM")) and compression.needs_decoding(head)


def _indexes_of(path: AnyPath) -> list[AnyPath]:
    stems = (path.name, path.name.removesuffix(path.suffix))
    return [path.parent / f"{stem}{suffix}" for stem in stems for suffix in _INDEXES]


def _local(path: AnyPath) -> Path:
    return cache.fetched(path, _indexes_of(path))


def _has_stale_index(path: AnyPath) -> bool:
    """In an object store, times tell only the order of uploads."""
    return isinstance(path, Path) and any(
        index.exists() and index.stat().st_mtime_ns < path.stat().st_mtime_ns for index in _indexes_of(path)
    )


@dataclass(frozen=True)
class ForeignAlignments:
    given: AnyPath
    path: AnyPath  # sorted and indexed: the given file, or a copy in the work directory
    reference: Reference
    read_groups: list[ReadGroup]
    contig_of: np.ndarray  # the reference's index for each of the file's contigs, then -1
    cram_reference: AnyPath | None

    @classmethod
    def open(cls, path: AnyPath, reference: Reference, work: AnyPath, threads: int) -> "ForeignAlignments":
        with storage.scratch_folder() as folder:
            if usable := _is_for_htslib(path):
                local = _local(path)
            else:
                _, head, chunks = compression.unpack(path, compression.raw(path))
                binary = head.startswith((b"BAM", b"CRAM"))
                htslib.save(
                    chunks if binary else compression.decode(path, head, chunks), local := Path(folder, "in")
                )
            header = _aligned_header(path, local)
            contig_of, fasta = _match_contigs(path, header, reference), None
            if header.is_cram:
                reference.write_fasta(fasta := work / "reference.fa")
            if usable and header.is_indexed and not _has_stale_index(path):
                return cls(path, path, reference, header.read_groups, contig_of, fasta)
            with (
                storage.whole_file(work / "sorted.bam.csi") as index,
                storage.whole_file(work / "sorted.bam") as copy,
            ):
                options = ["--no-PG", "-l", "1", "-@", str(threads), "-T", str(copy.with_suffix(""))]
                options += ["--reference", str(local_fasta(fasta))] if fasta else []
                samtools(path, "sort", *options, "-o", str(copy), str(local))
                try:
                    samtools(path, "index", "-c", "-@", str(threads), "-o", str(index), str(copy))
                except InputError as error:
                    if os.strerror(errno.ERANGE) in str(error):
                        raise InputError(path, "a record lies far beyond the end of its contig") from None
                    raise
        return cls(path, work / "sorted.bam", reference, header.read_groups, contig_of, None)

    def check_positions(self) -> None:
        """A record beyond its contig's end would lie in no shard."""
        with self._blaming(), self.file() as file:
            for contig, length in enumerate(file.lengths):
                for record in file.fetch(tid=contig, start=length):
                    if record.reference_start >= length:
                        raise InputError(
                            self.given,
                            f"record {record.query_name} lies at {record.reference_start + 1}, beyond the "
                            f"{length} bases of {record.reference_name}",
                        )

    def check_all_contigs(self) -> None:
        """Repair may move a read to any contig of the reference."""
        if absent := set(range(len(self.reference.names))) - set(self.contig_of.tolist()):
            name = self.reference.names[min(absent)]
            raise InputError(
                self.given, f"has no @SQ line for {name!r}; give the reference that the reads were aligned to"
            )

    def file(self) -> pysam.AlignmentFile:
        pysam.set_verbosity(0)
        fasta = str(local_fasta(self.cram_reference)) if self.cram_reference else None
        return pysam.AlignmentFile(str(_local(self.path)), reference_filename=fasta)

    @property
    def placed(self) -> int:
        if not self.is_counted:
            return int(self.profile(1).before[-1])
        with self._blaming(), self.file() as file:
            return sum(contig.total for contig in file.get_index_statistics())

    @property
    def is_counted(self) -> bool:
        return self.cram_reference is None

    def profile(self, resolution: int) -> Profile:
        with self._blaming(), self.file() as file:
            if file.is_cram:
                index = next(
                    index
                    for index in _indexes_of(_local(self.path))
                    if index.suffix == ".crai" and index.exists()
                )
                contig, *spans = density.of_cram(index)
            else:
                contig, *spans = density.of_bam(file, resolution)
        offset = self.reference.starts[self.contig_of[contig]]
        return cumulative(offset + spans[0], offset + spans[1], spans[2], self.reference.size)

    def between(self, start: int, end: int) -> Self:
        return self

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        names = list(dict.fromkeys([*columns, "contig_index", "start", "fragment", "flag"]))
        batches = []
        for batch in self._decode(start - _MATE_REACH, end + _MATE_REACH):
            table = to_table({name: batch[name] for name in (*names, *_PAIR_COLUMNS)})
            if fragments is not None:
                table = table.filter(from_native(np.isin(batch["fragment"], fragments)))
            batches.append(table)
        table = pa.concat_tables(batches)
        records = {name: np.array(numbers(table[name])) for name in _PAIR_COLUMNS}
        for name in ("contig_index", "mate_contig_index"):
            records[name] = self.contig_of[records[name]]
        _join_mates(records)
        loci = self.reference.starts[records["contig_index"]] + records["start"]
        inside = np.flatnonzero((loci >= start) & (loci < end))
        order = np.lexsort([records["flag"][inside], records["fragment"][inside], loci[inside]])
        arrays = [from_native(records[name]) if name in records else table[name] for name in names]
        return pa.Table.from_arrays(arrays, names).take(inside[order])

    def _decode(self, start: int, end: int) -> Iterator[NativeColumns]:
        """Yield at least one batch of records."""
        present = set(self.contig_of.tolist())
        regions = [
            (self.reference.names[r.contig], r.start, r.end)
            for r in self.reference.regions(start, end)
            if r.contig in present
        ]
        with self._blaming(), storage.scratch_folder() as scratch:
            copy = Path(scratch, "reads.bam")
            if self.cram_reference:
                stream = self._from_cram(regions, local_fasta(self.cram_reference), copy)
            else:
                stream = bam.read_records(_local(self.path), regions, copy)
            for batch in bam.batches(stream):
                yield _native.decode_bam(batch, _ASSUMED_QUALITY)

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except (ValueError, OSError, struct.error, InflateError) as error:
            raise InputError(self.given, f"is damaged, or its index is of another file ({error})") from None

    def _from_cram(self, regions: list[tuple[str, int, int]], fasta: Path, copy: Path) -> Chunks:
        bed = copy.with_suffix(".bed")
        bed.write_text("".join(f"{name}\t{start}\t{end}\n" for name, start, end in regions))
        selection = ["--region-file", str(bed)] if regions else ["--header-only"]
        options = ["-u", "--no-PG", "--reference", str(fasta), *selection]
        samtools(self.given, "view", *options, "-o", str(copy), str(_local(self.path)))
        return compression.unpack(copy, compression.raw(copy))[2]


def _match_contigs(path: AnyPath, header: Header, reference: Reference) -> np.ndarray:
    index_of = {name: index for index, name in enumerate(reference.names)}
    advice = f"give the reference that the reads were aligned to, not {reference.source}"
    if len({line.get("SN") for line in header.contigs}) < len(header.contigs):
        raise InputError(path, "has two @SQ lines with one name")
    for line in header.contigs:
        name = line.get("SN")
        if name not in index_of:
            known = ", ".join(reference.names[:3])
            raise InputError(path, f"contig {name!r} is not in the reference, which begins {known}; {advice}")
        contig = reference.contigs[index_of[name]]
        if line.get("LN") != contig.length:
            raise InputError(
                path,
                f"contig {name!r} has {line.get('LN')} bases, the reference's {contig.length}; {advice}",
            )
        if line.get("M5", contig.md5).lower() != contig.md5:
            raise InputError(
                path, f"contig {name!r} has other bases than the reference's (by its M5); {advice}"
            )
    return np.array([*(index_of[line["SN"]] for line in header.contigs), -1], np.int32)


def _join_mates(records: NativeColumns) -> None:
    """Give both mates the same view of their pair, as duplicate marking needs.

    Near mates are read together, so each takes the other's true end and quality. Distant ones know only
    their MC tags; they get no quality, so that both choose the same survivor, by its name.
    """
    flag, fragment, start = records["flag"], records["fragment"], records["start"]
    paired = (
        flag & (flags.PAIRED | flags.UNMAPPED | flags.MATE_UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY)
        == flags.PAIRED
    )
    rows = np.flatnonzero(paired)
    rows = rows[np.argsort(fragment[rows], kind="stable")]
    one, other = rows[:-1], rows[1:]
    near = (fragment[one] == fragment[other]) & (
        records["contig_index"][one] == records["contig_index"][other]
    )
    near &= (np.abs(start[one] - start[other]) < _MATE_REACH) & (records["mate_start"][one] == start[other])
    one, other = one[near], other[near]
    quality = np.where(paired, 0, records["quality_sum"])
    quality[one] = quality[other] = records["quality_sum"][one] + records["quality_sum"][other]
    records["quality_sum"] = quality
    # Without its mate's CIGAR a read does not know where a reverse mate begins; TLEN says so.
    guessed = (
        paired
        & (records["has_mate_cigar"] == 0)
        & (flag & flags.MATE_REVERSE != 0)
        & (records["template_length"] > 0)
    )
    records["mate_five_prime"][guessed] = (start + records["template_length"] - 1)[guessed]
    records["mate_five_prime"][one] = records["five_prime"][other]
    records["mate_five_prime"][other] = records["five_prime"][one]
