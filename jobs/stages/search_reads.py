"""The stages of `siren search`."""

import logging
from collections import Counter
from dataclasses import asdict, replace
from functools import partial

from siren_genomics.aligner import inserts
from siren_genomics.aligner.exhaustive import Searcher, error_profile
from siren_genomics.aligner.filters import Demand, ReadFilter
from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.hits import HitTable
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import Part, ReadGroup
from siren_genomics.genomeio.reads.fragments import Split
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.own_options import SearchOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import export_alignments as exporting
from siren_genomics.jobs.stages import scan_reads as reading
from siren_genomics.jobs.stages.align_reads import check_count
from siren_genomics.jobs.version import VERSION

log = logging.getLogger("siren")


def search(job: Job, source: AnyPath, sample: Sample, wanted: SearchOptions) -> None:
    lanes, reference = reading.scan_reads(job, sample), indexing.reference_for(job, source)
    mates = 1 + any(each.lane.paired for each in lanes)  # a pair is lost with either
    demand = Demand(wanted.max_errors, wanted.hamming, (1 - wanted.sensitivity / 100) / mates)
    if demand.most_loss:
        samples = [
            each.lane.split(*span) for each in lanes for span in inserts.sample_ranges(each.lane.fragments)
        ]
        demand = replace(
            demand, profile=job.once("learn errors", lambda: error_profile([s.read() for s in samples]))
        )
    searcher = Searcher(reference, demand, (wanted.min_insert, wanted.max_insert), wanted.max_hits)
    directory, units = (
        job.folder("results/hits.parquet"),
        [each.for_task() for each in reading.plan_splits(lanes, job.options.split_reads, job.cores)],
    )
    results = job.map("search", partial(_search_split, searcher, directory), list(enumerate(units)))
    counts, used = Counter[str](), dict[int, ReadFilter]()
    for _, found, chosen in results:
        counts.update(found)
        used |= chosen
    check_count("search", sum(each.lane.reads for each in lanes), counts["reads"])
    _describe(job, counts, used, wanted, mates)
    groups = list(dict.fromkeys(each.group for each in lanes))
    table = HitTable(directory, reference, groups, [part for parts, *_ in results for part in parts])
    table.write_manifest()
    header, scratch = sam.header(reference, groups, VERSION, job.command_line), job.folder("bam")
    shards = plan_shards(table, 2 * job.options.shard_reads, job.cores)  # most records have no bases
    encoded = job.map("encode BAM", partial(_encode, table, header, scratch), list(enumerate(shards)))
    exporting.join(job, encoded, table.rows, reference, "hits")


def _describe(
    job: Job, counts: Counter[str], used: dict[int, ReadFilter], wanted: SearchOptions, mates: int
) -> None:
    job.counts |= counts
    job.summary["filters"] = {str(length): asdict(used[length]) for length in sorted(used)}
    job.summary["expected_loss"] = loss = mates * max((each.loss for each in used.values()), default=0.0)
    if wanted.sensitivity < 100:
        log.info(
            "at most %.2f%% of hits with %d errors are expected to be lost", 100 * loss, wanted.max_errors
        )
    if counts["reads_too_short"]:
        log.warning(
            "%d reads were not searched: with at most %d bases, they or their mates would match anywhere",
            counts["reads_too_short"],
            2 * wanted.max_errors,
        )
    if counts["reads_over_the_cap"]:
        log.warning(
            "%d reads have more than %d hits, and %d hits were left out; `hits` (NH) has each read's total",
            counts["reads_over_the_cap"],
            wanted.max_hits,
            counts["hits_over_the_cap"],
        )


def _search_split(
    searcher: Searcher, directory: AnyPath, unit: tuple[int, tuple[Split, ReadGroup, int]]
) -> tuple[list[Part], Counter[str], dict[int, ReadFilter]]:
    number, (split, group, before) = unit
    parts, counts, used = [], Counter[str](), dict[int, ReadFilter]()
    for piece, found in enumerate(
        searcher.search(replace(split.read(), first=before + split.first), group.id)
    ):
        path = directory / f"part-{number:05}-{piece:03}.parquet"
        parts.append(alignments.write_part(found.rows, searcher.reference, path, HitTable.schema))
        counts.update(found.counts)
        used |= found.filters
    return parts, counts, used


def _encode(
    table: HitTable, header: str, scratch: AnyPath, unit: tuple[int, tuple[int, int]]
) -> tuple[sam.Shard, int]:
    records = table.records(*unit[1])
    return sam.write_shard(records, header, scratch / f"{unit[0]}.bam", None), len(records)
