"""The stage that finds each shard's candidate mutations and breakends, and gathers its paralogs."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from siren_genomics.caller.germline.shard import SHARD_FLANK, load_shard
from siren_genomics.caller.reads.loading import LoadedReads, ReadSource
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.pair import NORMAL, SAMPLE_NAMES, TUMOUR
from siren_genomics.caller.somatic.paralogs import keyed_by_sample
from siren_genomics.caller.somatic.shard import scan_shard
from siren_genomics.caller.somatic.structural import with_normal
from siren_genomics.caller.sv.breakends import BreakendFinder
from siren_genomics.caller.sv.pairs import DiscordantPairs
from siren_genomics.caller.sv.records import ShardRecords
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.scratch import save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count
from siren_genomics.jobs.stages.call_shards import ShardExtras

log = logging.getLogger("siren")


@dataclass(frozen=True)
class ScannedShard:
    start: int
    end: int
    candidates: AnyPath  # of its ShardCandidates
    junctions: AnyPath  # of the tumour's breakends, if it sought them
    surveys: list[AnyPath]  # by sample, if it gathered fragments
    alleles: int
    reads: list[int]  # by sample


class _PairUnit(NamedTuple):
    number: int
    start: int
    end: int
    sources: list[ReadSource]
    extras: list[ShardExtras]


def run(
    job: Job,
    sources: list[ReadSource],
    shards: list[LocusRange],
    extras: list[ShardExtras],
    finder: ContestFinder,
) -> list[ScannedShard]:
    """`sources` and `extras` are by sample."""
    units = [
        _PairUnit(
            number,
            start,
            end,
            [source.between(start - SHARD_FLANK, end + SHARD_FLANK) for source in sources],
            [each.between(start, end) for each in extras],
        )
        for number, (start, end) in enumerate(shards)
    ]
    scanned = job.map(
        "find candidates", partial(_scan, finder, job.scratch_folder("somatic")), units
    )
    for sample, (name, source) in enumerate(zip(SAMPLE_NAMES, sources, strict=True)):
        reads = sum(shard.reads[sample] for shard in scanned)
        if source.alignments.is_counted:
            check_count("find candidates", source.alignments.placed, reads)
        job.summary.counts[f"{name}_records"] = reads
        if not reads:
            log.warning("no read of the %s is aligned, so no mutation can be told", name)
    return scanned


def _scan(finder: ContestFinder, scratch: AnyPath, unit: _PairUnit) -> ScannedShard:
    number, start, end, sources, extras = unit
    reference = finder.reference
    loaded = [load_shard(source, start, end) for source in sources]
    found, indels = scan_shard(finder, loaded, start, end)
    shard = ScannedShard(
        start=start,
        end=end,
        candidates=scratch / f"candidates-{number}",
        junctions=scratch / f"junctions-{number}",
        surveys=_gather(unit, loaded, scratch),
        alleles=len(found.alleles),
        reads=[each.thinned.between(reference, start, end).count_reads() for each in loaded],
    )
    save_object(found, shard.candidates)

    own = extras[TUMOUR]
    if own.seeks_junctions:
        pairs = DiscordantPairs(
            ShardRecords(reference, loaded[TUMOUR].table), own.index.repeats, own.sizes
        )
        breakends = BreakendFinder(own.aligner, own.sizes).find(
            pairs, indels, finder.settings, start, end
        )
        normal = ShardRecords(reference, loaded[NORMAL].table)
        save_object(
            [with_normal(each, normal, extras[NORMAL].sizes) for each in breakends], shard.junctions
        )
    return shard


def _gather(unit: _PairUnit, loaded: list[LoadedReads], scratch: AnyPath) -> list[AnyPath]:
    """Gather both samples' fragments of the same tiles, lest the normal seem to lack alleles."""
    gatherers = [extras.gatherer for extras in unit.extras if extras.gatherer]
    if not gatherers:
        return []
    by_sample = list(zip(gatherers, loaded, strict=True))
    chosen = intervals.distinct(*(gatherer.choose_tiles(reads) for gatherer, reads in by_sample))
    paths = []
    for sample, (gatherer, reads) in enumerate(by_sample):
        gathered = scratch / f"gathered-{unit.number}-{sample}"
        survey, _ = gatherer.gather(reads, unit.start, unit.end, gathered, chosen)
        paths.append(scratch / f"survey-{unit.number}-{sample}")
        save_object(keyed_by_sample(survey, sample), paths[-1])
    return paths
