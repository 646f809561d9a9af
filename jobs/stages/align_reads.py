"""The stage that aligns reads: each split becomes one part of the alignment table."""

import logging
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.parts import TablePart, table_part_name, write_table_part
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_TABLE
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reads.splits import FragmentRange, GroupedSplit, SampleLanes
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count
from siren_genomics.jobs.stages.finish_table import folder_for_parts

log = logging.getLogger("siren")

_MIN_MAPPED_SHARE = 0.5  # less gets a warning


class _AlignedSplit(NamedTuple):
    part: TablePart
    counts: dict[str, int]


def run(
    job: Job,
    aligner: Aligner,
    models: dict[str, Model],
    lanes: SampleLanes,
    splits: list[FragmentRange],
) -> AlignmentTable:
    """Return the table, which has no manifest yet. `models` are those of the paired libraries."""
    directory = folder_for_parts(job, ALIGNMENT_TABLE, len(splits))
    units = [(number, split.for_task()) for number, split in enumerate(splits)]
    results = job.map("align", partial(_align_split, aligner, models, directory), units)

    counts = Counter[str]()
    for result in results:
        counts.update(result.counts)
    check_count("align", lanes.reads, counts["reads"])
    job.summary.counts |= counts
    if not lanes.reads:
        log.warning("there are no reads")
    elif counts["mapped_reads"] < _MIN_MAPPED_SHARE * lanes.reads:
        log.warning(
            "only %d of %d reads align; is this the right reference?",
            counts["mapped_reads"],
            lanes.reads,
        )
    parts = [result.part for result in results]
    return AlignmentTable(directory, aligner.index.reference, lanes.read_groups, parts)


def _align_split(
    aligner: Aligner, models: dict[str, Model], directory: AnyPath, unit: tuple[int, GroupedSplit]
) -> _AlignedSplit:
    number, split = unit
    aligner = replace(aligner, model=models.get(split.group.library, aligner.model))
    reads = aligner.align(split.read(), split.group.id)
    part = write_table_part(reads, aligner.index.reference, directory / table_part_name(number))
    return _AlignedSplit(part, _count_reads(reads))


def _count_reads(reads: pa.Table) -> dict[str, int]:
    flag = numbers(reads["flag"])
    primary = ~flags.has(flag, flags.SUPPLEMENTARY)
    kinds = {
        "reads": primary,
        "mapped_reads": primary & ~flags.has(flag, flags.UNMAPPED),
        "properly_paired_reads": primary & flags.has(flag, flags.PROPER_PAIR),
        "reads_with_mapq_20": primary & (numbers(reads["mapq"]) >= 20),
    }
    return {kind: int(rows.sum()) for kind, rows in kinds.items()}
