"""The stage that calls each shard by itself, and gathers the fragments that may be of a paralog."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.depth.bins import DEPTH_BIN, count_reads
from siren_genomics.caller.germline.shard import SHARD_FLANK, call_shard, load_shard
from siren_genomics.caller.paralogs.gathering import Gatherer
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.breakends import BreakendFinder
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count

log = logging.getLogger("siren")

_MAX_DUPLICATE_SHARE = 0.5  # more gets a warning


@dataclass(frozen=True)
class CalledShard:
    start: int
    end: int
    calls: AnyPath  # of its ShardCalls
    survey: AnyPath  # of its Survey, if it gathered fragments
    depths: AnyPath  # of its BinCounts and the parcels of its SharedReads, if it counted them
    junctions: AnyPath  # of its breakends, if it sought them
    reads: int
    duplicates: int


@dataclass(frozen=True)
class ShardExtras:
    """What shards do besides calling small variants, while they have their reads in memory."""

    gatherer: Gatherer | None = None
    breakend_finder: BreakendFinder | None = None
    counts_depth: bool = False


class _ShardUnit(NamedTuple):
    number: int
    start: int
    end: int
    source: ReadSource
    extras: ShardExtras


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    extras: ShardExtras,
    settings: CallerSettings,
    model: SampleModel,
) -> list[CalledShard]:
    units = []
    for number, (start, end) in enumerate(shards):
        own_source = source.between(start - SHARD_FLANK, end + SHARD_FLANK)
        gatherer = extras.gatherer.between(start, end) if extras.gatherer else None
        units.append(_ShardUnit(number, start, end, own_source, replace(extras, gatherer=gatherer)))
    called = job.map("call", partial(_call, settings, model, job.scratch_folder("calls")), units)

    reads = sum(shard.reads for shard in called)
    duplicates = sum(shard.duplicates for shard in called)
    if source.alignments.is_counted:
        check_count("call", source.alignments.placed, reads)
    job.summary.counts["placed_records"] = reads
    job.summary.counts["duplicate_reads"] = duplicates
    if not reads:
        log.warning("no read is aligned, so the VCF has only its header")
    elif duplicates > _MAX_DUPLICATE_SHARE * reads and settings.marking is not Marking.ENDS_AND_UMI:
        log.warning(
            "%d of %d reads are duplicates, and were not used; "
            "for amplicons, give --primers or --no-mark-duplicates; for UMIs, --umi",
            duplicates,
            reads,
        )
    return called


def _call(
    settings: CallerSettings, model: SampleModel, scratch: AnyPath, unit: _ShardUnit
) -> CalledShard:
    number, start, end, source, extras = unit
    reference = source.reference

    def path(name: str) -> AnyPath:
        return scratch / f"{name}-{number}"

    loaded = load_shard(source, start, end)
    found = call_shard(reference, loaded, start, end, settings, model)
    save_object(found, path("shard"))
    if extras.breakend_finder:
        breakends = extras.breakend_finder.find(loaded, found.calls, settings, start, end)
        save_object(breakends, path("junctions"))
    placed = None
    if extras.gatherer:
        survey, placed = extras.gatherer.gather(
            loaded, settings.ploidy, start, end, path("gathered")
        )
        save_object(survey, path("survey"))
    if extras.counts_depth:
        counts, shared = count_reads(reference, loaded, placed, model.paralog_share, start, end)
        parcels = Parcels.write_by_locus(path("shared"), shared.bin * DEPTH_BIN, shared.__getitem__)
        save_object((counts, parcels), path("depths"))
    return CalledShard(
        start=start,
        end=end,
        calls=path("shard"),
        survey=path("survey"),
        depths=path("depths"),
        junctions=path("junctions"),
        reads=found.reads,
        duplicates=found.duplicates,
    )
