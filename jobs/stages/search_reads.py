"""The stage that finds every hit of every read, and writes the table of hits."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import partial

from siren_genomics.aligner import inserts
from siren_genomics.aligner.exhaustive import Searcher, error_profile
from siren_genomics.aligner.filters import Demand, ReadFilter
from siren_genomics.genomeio.alignments.hits import HIT_SCHEMA, HitTable
from siren_genomics.genomeio.alignments.parts import TablePart, write_table_part
from siren_genomics.genomeio.reads.splits import GroupedSplit, SampleLanes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count

log = logging.getLogger("siren")


@dataclass(frozen=True)
class SearchSettings:
    max_errors: int
    hamming: bool
    sensitivity: float  # in percent
    max_hits: int | None
    min_insert: int
    max_insert: int
    split_reads: int


@dataclass
class _SearchedSplit:
    parts: list[TablePart] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    filters: dict[int, ReadFilter] = field(default_factory=dict)  # by the length of the read


def run(job: Job, reference: Reference, lanes: SampleLanes, settings: SearchSettings) -> HitTable:
    mates = 2 if any(each.lane.paired for each in lanes) else 1
    max_loss = (1 - settings.sensitivity / 100) / mates  # a pair is lost with either mate
    profile = job.once("learn errors", partial(_learn_errors, lanes)) if max_loss else ()
    demand = Demand(settings.max_errors, settings.hamming, max_loss, profile)
    searcher = Searcher(
        reference, demand, settings.min_insert, settings.max_insert, settings.max_hits
    )
    directory = job.result_folder("hits.parquet")
    splits = lanes.plan_splits(settings.split_reads, job.cores)
    units = [(number, split.for_task()) for number, split in enumerate(splits)]

    total = _SearchedSplit()
    for searched in job.map("search", partial(_search_split, searcher, directory), units):
        total.parts += searched.parts
        total.counts.update(searched.counts)
        total.filters |= searched.filters
    check_count("search", lanes.reads, total.counts["reads"])
    _summarise(job, total, settings, mates)
    table = HitTable(directory, reference, lanes.read_groups, total.parts)
    table.write_manifest()
    return table


def _learn_errors(lanes: SampleLanes) -> tuple[float, ...]:
    samples = [
        each.lane.split(start, end).read()
        for each in lanes
        for start, end in inserts.sample_ranges(each.lane.fragments)
    ]
    return error_profile(samples)


def _search_split(
    searcher: Searcher, directory: AnyPath, unit: tuple[int, GroupedSplit]
) -> _SearchedSplit:
    number, split = unit
    searched = _SearchedSplit()
    for piece, batch in enumerate(searcher.search(split.read(), split.group.id)):
        path = directory / f"part-{number:05}-{piece:03}.parquet"
        searched.parts.append(write_table_part(batch.rows, searcher.reference, path, HIT_SCHEMA))
        searched.counts.update(batch.counts)
        searched.filters |= batch.filters
    return searched


def _summarise(job: Job, total: _SearchedSplit, settings: SearchSettings, mates: int) -> None:
    counts = total.counts
    filters = dict(sorted(total.filters.items()))
    loss = mates * max((each.loss for each in filters.values()), default=0.0)
    job.summary.counts |= counts
    job.summary.facts["filters"] = {str(length): asdict(each) for length, each in filters.items()}
    job.summary.facts["expected_loss"] = loss
    if settings.sensitivity < 100:
        log.info(
            "at most %.2f%% of hits with %d errors are expected to be lost",
            100 * loss,
            settings.max_errors,
        )
    if counts["reads_too_short"]:
        log.warning(
            "%d reads were not searched: "
            "with at most %d bases, they or their mates would match anywhere",
            counts["reads_too_short"],
            2 * settings.max_errors,
        )
    if counts["reads_over_the_cap"]:
        log.warning(
            "%d reads have more than %d hits, and %d hits were left out; "
            "`hits` (NH) has each read's total",
            counts["reads_over_the_cap"],
            settings.max_hits,
            counts["hits_over_the_cap"],
        )
