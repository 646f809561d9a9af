"""Another aligner's SAM, BAM or CRAM, read into the columns of the alignment table."""

import contextlib
import errno
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.alignments import bam, density, flags
from siren_genomics.genomeio.alignments.external_header import match_contigs, read_aligned_header
from siren_genomics.genomeio.alignments.profile import ReadProfile
from siren_genomics.genomeio.alignments.schema import ReadGroup, with_sort_columns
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


def check_start(path: AnyPath) -> None:
    """Refuse at once what is not alignments, if that takes no copy."""
    if isinstance(path, Path) and _is_for_htslib(path):
        read_aligned_header(path, path)


def _is_for_htslib(path: AnyPath) -> bool:
    """Return whether htslib can open the file as it is."""
    if storage.is_pipe(path):
        return False
    layers, head, _ = compression.unpack(path, compression.raw(path))
    if layers not in ([], ["gzip"]) or head.startswith(BYTE_ORDER_MARK):
        return False
    return _is_binary(head) or not compression.needs_decoding(head)


def _is_binary(head: bytes) -> bool:
    return head.startswith((b"BAM", b"CRAM"))


def _convert_for_htslib(path: AnyPath, copy: Path) -> Path:
    _, head, chunks = compression.unpack(path, compression.raw(path))
    htslib.save(chunks if _is_binary(head) else compression.decode(path, head, chunks), copy)
    return copy


def _indexes_of(path: AnyPath) -> list[AnyPath]:
    """Return each name that the file's index may have."""
    stems = (path.name, path.name.removesuffix(path.suffix))
    return [path.parent / f"{stem}{suffix}" for stem in stems for suffix in _INDEXES]


def _local(path: AnyPath) -> Path:
    return cache.fetched(path, _indexes_of(path))


def _has_stale_index(path: AnyPath) -> bool:
    """Return whether a file is newer than its index. In a store, times tell only of uploads."""
    if not isinstance(path, Path):
        return False
    written = path.stat().st_mtime_ns
    return any(index.exists() and index.stat().st_mtime_ns < written for index in _indexes_of(path))


def _sort_and_index(
    given: AnyPath, local: Path, fasta: AnyPath | None, work: AnyPath, threads: int
) -> AnyPath:
    """Write a sorted and indexed copy into the work folder, and return its path."""
    with (
        storage.whole_file(work / "sorted.bam.csi") as index,
        storage.whole_file(work / "sorted.bam") as copy,
    ):
        options = ["--no-PG", "-l", "1", "-@", str(threads), "-T", str(copy.with_suffix(""))]
        if fasta:
            options += ["--reference", str(local_fasta(fasta))]
        samtools(given, "sort", *options, "-o", str(copy), str(local))
        try:
            samtools(given, "index", "-c", "-@", str(threads), "-o", str(index), str(copy))
        except InputError as error:
            if os.strerror(errno.ERANGE) in str(error):
                raise InputError(given, "a record lies far beyond the end of its contig") from None
            raise
    return work / "sorted.bam"


@dataclass(frozen=True)
class ExternalAlignments:
    """An external file, as an `AlignmentSource`."""

    given: AnyPath
    path: AnyPath  # sorted and indexed: the given file, or a copy in the work directory
    reference: Reference
    read_groups: list[ReadGroup]
    contig_of: np.ndarray  # the reference's index for each of the file's contigs, then -1
    cram_reference: AnyPath | None

    @classmethod
    def open(
        cls, path: AnyPath, reference: Reference, work: AnyPath, threads: int
    ) -> "ExternalAlignments":
        """Check a file against the reference. One that is not sorted and indexed gets a copy."""
        with storage.scratch_folder() as folder:
            is_usable = _is_for_htslib(path)
            local = _local(path) if is_usable else _convert_for_htslib(path, Path(folder, "in"))
            header = read_aligned_header(path, local)
            contig_of = match_contigs(path, header, reference)
            fasta = None
            if header.is_cram:
                fasta = work / "reference.fa"
                reference.write_fasta(fasta)
            if is_usable and header.is_indexed and not _has_stale_index(path):
                return cls(path, path, reference, header.read_groups, contig_of, fasta)
            copy = _sort_and_index(path, local, fasta, work, threads)
        return cls(path, copy, reference, header.read_groups, contig_of, None)

    def check_positions(self) -> None:
        """Refuse a record beyond its contig's end, which would lie in no shard."""
        with self._blaming(), self.file() as file:
            for contig, length in enumerate(file.lengths):
                for record in file.fetch(tid=contig, start=length):
                    if record.reference_start >= length:
                        raise InputError(
                            self.given,
                            f"record {record.query_name} lies at {record.reference_start + 1}, "
                            f"beyond the {length} bases of {record.reference_name}",
                        )

    def check_all_contigs(self) -> None:
        """Refuse a file that lacks a contig, since a read may be realigned to any."""
        absent = set(range(len(self.reference.names))) - set(self.contig_of.tolist())
        if absent:
            raise InputError(
                self.given,
                f"has no @SQ line for {self.reference.names[min(absent)]!r}; "
                "give the reference that the reads were aligned to",
            )

    def file(self) -> pysam.AlignmentFile:
        pysam.set_verbosity(0)
        fasta = str(local_fasta(self.cram_reference)) if self.cram_reference else None
        return pysam.AlignmentFile(str(_local(self.path)), reference_filename=fasta)

    @property
    def umi_columns(self) -> tuple[str, ...]:
        return ("umi",)

    @property
    def placed(self) -> int:
        if not self.is_counted:
            return int(self.profile(1).before[-1])
        with self._blaming(), self.file() as file:
            return sum(contig.total for contig in file.get_index_statistics())

    @property
    def is_counted(self) -> bool:
        return self.cram_reference is None

    def profile(self, resolution: int) -> ReadProfile:
        with self._blaming(), self.file() as file:
            if file.is_cram:
                indexes = _indexes_of(_local(self.path))
                crai = next(each for each in indexes if each.suffix == ".crai" and each.exists())
                contig, starts, ends, reads = density.of_cram(crai)
            else:
                contig, starts, ends, reads = density.of_bam(file, resolution)
        offsets = self.reference.starts[self.contig_of[contig]]
        return ReadProfile.of_spans(offsets + starts, offsets + ends, reads, self.reference.size)

    def between(self, start: int, end: int) -> Self:
        return self

    def cheap_until(self, start: int) -> int:
        return start

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        names = with_sort_columns(columns)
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
        sort_keys = (records["flag"], records["fragment"], loci)
        order = np.lexsort([key[inside] for key in sort_keys])
        arrays = [from_native(records[name]) if name in records else table[name] for name in names]
        return pa.Table.from_arrays(arrays, names).take(inside[order])

    def _decode(self, start: int, end: int) -> Iterator[NativeColumns]:
        """Yield at least one batch of records."""
        present = set(self.contig_of.tolist())
        regions = [
            (self.reference.names[region.contig], region.start, region.end)
            for region in self.reference.regions(start, end)
            if region.contig in present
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
        """Report what htslib or a decoder raises as damage to the given file."""
        try:
            yield
        except FileNotFoundError:
            raise
        except (ValueError, OSError, struct.error, InflateError) as error:
            raise InputError(
                self.given, f"is damaged, or its index is of another file ({error})"
            ) from None

    def _from_cram(self, regions: list[tuple[str, int, int]], fasta: Path, copy: Path) -> Chunks:
        """Return the regions' records as an uncompressed BAM stream."""
        bed = copy.with_suffix(".bed")
        bed.write_text("".join(f"{name}\t{start}\t{end}\n" for name, start, end in regions))
        selection = ["--region-file", str(bed)] if regions else ["--header-only"]
        options = ["-u", "--no-PG", "--reference", str(fasta), *selection]
        samtools(self.given, "view", *options, "-o", str(copy), str(_local(self.path)))
        _, _, stream = compression.unpack(copy, compression.raw(copy))
        return stream


def _join_mates(records: NativeColumns) -> None:
    """Give both mates the same view of their pair, as duplicate marking needs.

    Near mates are read together, so each takes the other's true end and quality. Distant ones know
    only their MC tags. They get no quality, so that both choose the same survivor, by its name.
    """
    flag = records["flag"]
    is_paired = flags.has_mapped_mate(flag) & ~flags.has(flag, flags.UNMAPPED | flags.NOT_PRIMARY)
    one, other = _near_mates(records, np.flatnonzero(is_paired))

    own_quality = records["quality_sum"]
    quality = np.where(is_paired, 0, own_quality)
    pair_quality = own_quality[one] + own_quality[other]
    quality[other] = pair_quality
    quality[one] = pair_quality
    records["quality_sum"] = quality

    # Without its mate's CIGAR a read does not know where a reverse mate begins; TLEN says so.
    is_guessed = is_paired & flags.has(flag, flags.MATE_REVERSE)
    is_guessed &= records["has_mate_cigar"] == 0
    is_guessed &= records["template_length"] > 0
    fragment_last = records["start"] + records["template_length"] - 1
    mate_five_prime = records["mate_five_prime"]
    mate_five_prime[is_guessed] = fragment_last[is_guessed]
    mate_five_prime[one] = records["five_prime"][other]
    mate_five_prime[other] = records["five_prime"][one]


def _near_mates(records: NativeColumns, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of both mates, for the pairs that are always read together."""
    fragment = records["fragment"]
    contig = records["contig_index"]
    start = records["start"]
    rows = rows[np.argsort(fragment[rows], kind="stable")]
    one = rows[:-1]
    other = rows[1:]
    is_near = fragment[one] == fragment[other]
    is_near &= contig[one] == contig[other]
    is_near &= np.abs(start[one] - start[other]) < _MATE_REACH
    is_near &= records["mate_start"][one] == start[other]
    return one[is_near], other[is_near]
