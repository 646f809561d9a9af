"""The stage that finishes an alignment table: it merges many parts, and writes the manifest."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from siren_genomics.genomeio.alignments.parts import TablePart, table_part_name, write_table_part
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count

# A shard reads a whole row group of each part that spans it. With more, merging first costs less.
_MAX_OVERLAPPING_PARTS = 100


class _Merge(NamedTuple):
    number: int
    parts: AlignmentTable
    loci: LocusRange | None  # none for the reads that have no place


def folder_for_parts(job: Job, name: str, parts: int) -> AnyPath:
    """Return where tasks write a table's parts, each of which may span the whole reference."""
    if parts > _MAX_OVERLAPPING_PARTS:
        return job.scratch_folder("aligned")
    return job.result_folder(name)


def run(job: Job, table: AlignmentTable, name: str, *, split_reads: int) -> AlignmentTable:
    """Return the table as it stands among the job's results, under this name."""
    if len(table.parts) > _MAX_OVERLAPPING_PARTS:
        directory = job.result_folder(name)
        merges = _plan_merges(table, split_reads)
        parts = job.map("merge alignments", partial(_merge, directory), merges)
        merged = replace(table, directory=directory, parts=parts)
        check_count("merge alignments", table.rows, merged.rows)
        table = merged
    table.write_manifest()
    return table


def _plan_merges(table: AlignmentTable, reads_per_part: int) -> list[_Merge]:
    """Make each √n consecutive parts into as many that do not overlap, so √n span a locus."""
    fan_in = math.isqrt(len(table.parts) - 1) + 1
    merges: list[_Merge] = []
    for first in range(0, len(table.parts), fan_in):
        batch = replace(table, parts=table.parts[first : first + fan_in])
        for loci in plan_shards(batch, reads_per_part, cores=1):
            merges.append(_Merge(len(merges), batch.between(*loci), loci))
        for unplaced in batch.unplaced_shards(reads_per_part):
            merges.append(_Merge(len(merges), unplaced, None))
    return merges


def _merge(directory: AnyPath, merge: _Merge) -> TablePart:
    if merge.loci:
        reads = merge.parts.read(*merge.loci, ALIGNMENT_SCHEMA.names).cast(ALIGNMENT_SCHEMA)
    else:
        reads = merge.parts.read_unplaced()
    return write_table_part(reads, merge.parts.reference, directory / table_part_name(merge.number))
