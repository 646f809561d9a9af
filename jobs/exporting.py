"""The stage that turns the alignment table into sorted, duplicate-marked BAM or CRAM."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from aligner.duplicates import find_duplicates
from caller.reads import LONGEST_SPAN
from genomeio import alignments, flags, sam
from genomeio.alignments import NOWHERE, AlignmentTable, Part, loci_of
from genomeio.columns import numbers
from genomeio.errors import SirenError
from genomeio.sources import libraries_of, plan_shards
from jobs.job import Job
from jobs.tasks import whole_file
from jobs.version import VERSION


def export_alignments(job: Job, table: AlignmentTable) -> None:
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
            _Encode(table, header, fasta, job.options.mark_duplicates),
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
        duplicate = find_duplicates(reads, libraries_of(reads, self.table.read_groups)) & self.mark_duplicates
        flag = pa.array(numbers(reads["flag"]) | duplicate * np.int32(flags.DUPLICATE))
        first, last = np.searchsorted(loci_of(reads, self.table.reference), [start, end])
        return reads.drop_columns("flag").append_column("flag", flag).slice(first, last - first)

    def _unplaced(self, part: Part) -> pa.Table:
        groups = [number for number, (first, *_) in enumerate(part.groups) if first == NOWHERE]
        return self.table.read_row_groups(part, groups, alignments.SCHEMA.names)
