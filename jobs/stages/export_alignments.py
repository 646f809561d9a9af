"""The stages that write BAM or CRAM: from the alignment table, or from another aligner's file, repaired."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.aligner import duplicates
from siren_genomics.caller.reads import pile_ups
from siren_genomics.caller.reads.selection import LONGEST_SPAN
from siren_genomics.genomeio.alignments import flags, sam
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.external import ForeignAlignments
from siren_genomics.genomeio.alignments.realignments import Repairs
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable, loci_of
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.reference.packed import Reference, local_fasta
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import available_cores
from siren_genomics.jobs.stages.align_reads import check_count
from siren_genomics.jobs.version import VERSION


def export_alignments(job: Job, table: AlignmentTable, repairs: Repairs | None) -> None:
    """Write whichever of BAM and CRAM the options ask for."""
    for suffix in ("bam", "cram"):
        if getattr(job.options, suffix):
            export_as(job, table, repairs, "alignments", suffix)


def export_as(job: Job, table: AlignmentTable, repairs: Repairs | None, name: str, suffix: str) -> None:
    scratch, fasta = job.folder(suffix), None
    if suffix == "cram":
        fasta = scratch / "reference.fa"
        job.once("write FASTA", partial(table.reference.write_fasta, fasta))
    header = sam.header(table.reference, table.read_groups, VERSION, job.command_line)
    shards = _plan_shards(job, table, repairs)
    paths = [scratch / f"{number}.{suffix}" for number in range(len(shards))]
    task = _Encode(header, fasta, job.options.mark_duplicates)
    results = job.map(f"encode {suffix.upper()}", task, list(zip(paths, shards, strict=True)))
    job.counts["duplicate_reads"] = sum(marked for *_, marked in results)
    join(job, [result[:2] for result in results], table.rows, table.reference, name)


def join(
    job: Job,
    encoded: list[tuple[sam.Shard, int]],
    given: int | None,
    reference: Reference,
    name: str = "alignments",
) -> None:
    shards, suffix = [shard for shard, _ in encoded], encoded[0][0].path.suffix
    job.counts["records"] = sum(records for _, records in encoded)
    if given is not None:
        check_count(f"encode {suffix[1:].upper()}", given, job.counts["records"])
    with job.step(f"join {suffix[1:].upper()}"):
        sam.join_shards(shards, job.driver_results / f"{name}{suffix}", reference, available_cores())


@dataclass(frozen=True)
class _PlacedShard:
    table: AlignmentTable
    repairs: Repairs | None
    start: int
    end: int
    beside_pile_up: bool

    def read(self, mark_duplicates: bool) -> pa.Table:
        """Return the shard's rows, repaired and with their duplicate flags."""
        left, right = self.start - LONGEST_SPAN, self.end + LONGEST_SPAN
        if self.beside_pile_up:  # the flanks may hold far more than the shard
            reads = self._repaired(self.start, self.end, alignments.SCHEMA.names)
            spans = (left, self.start), (self.end, right)
            flanks: Iterable[pa.Table] = (self._repaired(*span, duplicates.COLUMNS) for span in spans)
        else:
            padded = self._repaired(left, right, alignments.SCHEMA.names)
            first, last = np.searchsorted(loci_of(padded, self.table.reference), [self.start, self.end])
            reads = padded[first:last]
            flanks = padded[:first], padded[last:]
        duplicate = np.zeros(len(reads), bool)
        if mark_duplicates:
            duplicate = duplicates.find_duplicates_beside(reads, flanks, self.table.read_groups)
        flag = from_native(numbers(reads["flag"]) | duplicate * np.int32(flags.DUPLICATE))
        return reads.drop_columns("flag").append_column("flag", flag)

    def _repaired(self, start: int, end: int, columns: Sequence[str]) -> pa.Table:
        reads = self.table.read(start, end, columns)
        return self.repairs.apply(reads, start, end) if self.repairs else reads


def _plan_shards(
    job: Job, table: AlignmentTable, repairs: Repairs | None
) -> list[_PlacedShard | AlignmentTable]:
    """Return the shards in the file's order. The last are tables, for their reads with no place."""
    deep = pile_ups.find(pile_ups.profile_of(table))
    shards: list[_PlacedShard | AlignmentTable] = []
    for start, end in plan_shards(table, job.options.shard_reads, job.cores):
        padded = start - LONGEST_SPAN, end + LONGEST_SPAN
        own_repairs = repairs and repairs.between(*padded)
        shards.append(
            _PlacedShard(table.between(*padded), own_repairs, start, end, bool(deep.overlapping(*padded)))
        )
    return shards + table.unplaced_shards(job.options.shard_reads)


@dataclass(frozen=True)
class _Encode:
    header: str
    cram_reference: AnyPath | None
    mark_duplicates: bool

    def __call__(self, unit: tuple[AnyPath, _PlacedShard | AlignmentTable]) -> tuple[sam.Shard, int, int]:
        """The file, and the numbers of its records and of its duplicates."""
        path, shard = unit
        reads = shard.read(self.mark_duplicates) if isinstance(shard, _PlacedShard) else shard.read_unplaced()
        written = sam.write_shard(
            reads, self.header, path, local_fasta(self.cram_reference) if self.cram_reference else None
        )
        return written, len(reads), int(np.count_nonzero(numbers(reads["flag"]) & flags.DUPLICATE))


def export_repaired(job: Job, source: ForeignAlignments, repairs: Repairs) -> None:
    """Every record of the file, in its own order of contigs."""
    order, scratch = (
        {contig: number for number, contig in enumerate(source.contig_of.tolist())},
        job.folder("bam"),
    )
    shards = plan_shards(source, job.options.shard_reads, job.cores)
    pieces = sorted(
        (order[r.contig], r, number)
        for number, span in enumerate(shards)
        for r in source.reference.regions(*span)
    )
    units = [[region for _, region, _ in run] for _, run in itertools.groupby(pieces, lambda piece: piece[2])]
    paths = [scratch / f"{number}.bam" for number in range(len(units) + 1)]
    with source.file() as file:
        header = sam.with_program(str(file.header), VERSION, job.command_line)
        given = None if file.is_cram else file.mapped + file.unmapped
    task = _Rewrite(source, repairs, header)
    join(
        job,
        job.map("encode BAM", task, list(zip(paths, [*units, None], strict=True))),
        given,
        source.reference,
    )


@dataclass(frozen=True)
class _Rewrite:
    source: ForeignAlignments
    repairs: Repairs
    header: str

    def __call__(self, unit: tuple[AnyPath, list[Region] | None]) -> tuple[sam.Shard, int]:
        """Some regions, or the reads with no place. Returns the file and the number of its records."""
        (path, regions), count = unit, 0
        header = pysam.AlignmentHeader.from_text(self.header)
        with self.source.file() as file, storage.whole_file(path) as written:
            with pysam.AlignmentFile(str(written), "wb", header=header, format_options=["level=4"]) as out:
                for region in [None] if regions is None else regions:
                    for record in (
                        self.repairs.apply_to_file(self.source, file, region)
                        if region is not None
                        else file.fetch("*")
                    ):
                        out.write(record)
                        count += 1
            return sam.Shard.of(path, written), count
