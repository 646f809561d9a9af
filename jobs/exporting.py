"""The stages that write BAM or CRAM: from the alignment table, or from another aligner's file, repaired."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pysam

from aligner.duplicates import find_duplicates
from caller.reads import LONGEST_SPAN
from genomeio import alignments, flags, sam
from genomeio.alignments import NOWHERE, AlignmentTable, Part, loci_of
from genomeio.columns import numbers
from genomeio.errors import SirenError
from genomeio.foreign import ForeignAlignments
from genomeio.region import Region
from genomeio.repairs import Repairs
from genomeio.sources import libraries_of, plan_shards
from jobs.job import Job
from jobs.tasks import whole_file
from jobs.version import VERSION


def export_alignments(job: Job, table: AlignmentTable, repairs: Repairs | None) -> None:
    """Write whichever of BAM and CRAM the options ask for."""
    for suffix in [suffix for suffix in ("bam", "cram") if getattr(job.options, suffix)]:
        scratch, fasta = job.folder(suffix), None
        if suffix == "cram":
            fasta = scratch / "reference.fa"
            table.reference.write_fasta(fasta)
        header = sam.header(table.reference, table.read_groups, VERSION, job.command_line)
        shards: list[tuple[int, int] | list[Part]] = [
            *plan_shards(table, job.options.shard_reads, job.session.cores())
        ]
        shards += _unplaced(table, job.options.shard_reads)
        paths = [scratch / f"{number}.{suffix}" for number in range(len(shards))]
        counts = job.map(
            f"encode {suffix.upper()}",
            _Encode(table, repairs, header, fasta, job.options.mark_duplicates),
            list(zip(paths, shards, strict=True)),
        )
        rows, job.counts["duplicate_reads"] = np.sum(counts, axis=0).tolist()
        if rows != table.rows:
            raise SirenError(f"{table.directory} has {table.rows} records, but {rows} were encoded")
        with job.step(f"join {suffix.upper()}"):
            sam.join_shards(paths, job.results / f"alignments.{suffix}", table.reference)


def _unplaced(table: AlignmentTable, reads_per_shard: int) -> list[list[Part]]:
    """The parts that have reads with no place, in groups of about a shard's worth of those."""
    shards: list[list[Part]] = []
    room = 0
    for part in table.parts:
        if rows := sum(rows for first, _, rows in part.groups if first == NOWHERE):
            if rows > room:
                shards.append([])
                room = reads_per_shard
            shards[-1].append(part)
            room -= rows
    return shards


@dataclass(frozen=True)
class _Encode:
    table: AlignmentTable
    repairs: Repairs | None
    header: str
    cram_reference: Path | None
    mark_duplicates: bool

    def __call__(self, unit: tuple[Path, tuple[int, int] | list[Part]]) -> tuple[int, int]:
        """The numbers of records and of duplicates."""
        path, shard = unit
        reads = (
            self._marked(*shard) if isinstance(shard, tuple) else pa.concat_tables(map(self._unplaced, shard))
        )
        with whole_file(path) as partial_path:
            sam.write_shard(reads, self.header, partial_path, self.cram_reference)
        return len(reads), int(np.count_nonzero(numbers(reads["flag"]) & flags.DUPLICATE))

    def _marked(self, start: int, end: int) -> pa.Table:
        reads = self.table.read(start - LONGEST_SPAN, end + LONGEST_SPAN, alignments.SCHEMA.names)
        if self.repairs:
            reads = self.repairs.apply(reads, start - LONGEST_SPAN, end + LONGEST_SPAN)
        duplicate = find_duplicates(reads, libraries_of(reads, self.table.read_groups)) & self.mark_duplicates
        flag = pa.array(numbers(reads["flag"]) | duplicate * np.int32(flags.DUPLICATE))
        first, last = np.searchsorted(loci_of(reads, self.table.reference), [start, end])
        return reads.drop_columns("flag").append_column("flag", flag).slice(first, last - first)

    def _unplaced(self, part: Part) -> pa.Table:
        groups = [number for number, (first, *_) in enumerate(part.groups) if first == NOWHERE]
        return self.table.read_row_groups(part, groups, alignments.SCHEMA.names)


def export_repaired(job: Job, source: ForeignAlignments, repairs: Repairs) -> None:
    """Every record of the file, in its own order of contigs."""
    order, scratch = (
        {contig: number for number, contig in enumerate(source.contig_of.tolist())},
        job.folder("bam"),
    )
    shards = plan_shards(source, job.options.shard_reads, job.session.cores())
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
    job.counts["records"] = sum(
        job.map(
            "encode BAM", _Rewrite(source, repairs, header), list(zip(paths, [*units, None], strict=True))
        )
    )
    if given not in (None, job.counts["records"]):
        raise SirenError(f"{source.given} has {given} records, but {job.counts['records']} were written")
    with job.step("join BAM"):
        sam.join_shards(paths, job.results / "alignments.bam", source.reference)


@dataclass(frozen=True)
class _Rewrite:
    source: ForeignAlignments
    repairs: Repairs
    header: str

    def __call__(self, unit: tuple[Path, list[Region] | None]) -> int:
        """Some regions, or the reads with no place. Returns the number of records."""
        (path, regions), count = unit, 0
        header = pysam.AlignmentHeader.from_text(self.header)
        with (
            self.source.file() as file,
            whole_file(path) as partial,
            pysam.AlignmentFile(str(partial), "wb", header=header, format_options=["level=4"]) as out,
        ):
            pieces = (
                [file.fetch("*")]
                if regions is None
                else (self.repairs.apply_to_file(self.source, file, r) for r in regions)
            )
            for record in itertools.chain.from_iterable(pieces):
                out.write(record)
                count += 1
        return count
