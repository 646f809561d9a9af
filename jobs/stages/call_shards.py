"""The stage that calls each shard by itself, and gathers the fragments that may be of a paralog."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline.shard import SHARD_FLANK, call_shard, load_shard
from siren_genomics.caller.paralogs.gathering import Gatherer
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.intervals import LocusRange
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
    reads: int
    duplicates: int


class _ShardUnit(NamedTuple):
    number: int
    start: int
    end: int
    source: ReadSource
    gatherer: Gatherer | None


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    gatherer: Gatherer | None,
    settings: CallerSettings,
    model: SampleModel,
) -> list[CalledShard]:
    units = []
    for number, (start, end) in enumerate(shards):
        own_source = source.between(start - SHARD_FLANK, end + SHARD_FLANK)
        own_gatherer = gatherer.between(start, end) if gatherer else None
        units.append(_ShardUnit(number, start, end, own_source, own_gatherer))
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
    number, start, end, source, gatherer = unit
    calls_path = scratch / f"shard-{number}"
    survey_path = scratch / f"survey-{number}"
    loaded = load_shard(source, start, end)
    found = call_shard(source.reference, loaded, start, end, settings, model)
    save_object(found, calls_path)
    if gatherer:
        parcels_path = scratch / f"gathered-{number}"
        save_object(gatherer.gather(loaded, settings.ploidy, start, end, parcels_path), survey_path)
    return CalledShard(start, end, calls_path, survey_path, found.reads, found.duplicates)
