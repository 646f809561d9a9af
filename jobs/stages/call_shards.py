"""The stage that calls each shard by itself, and gathers the fragments that may be of a paralog."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.duplicates import Marking
from siren_genomics.aligner.index import Index
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.conversion.candidates import find_candidates
from siren_genomics.caller.conversion.homology import CopyPair
from siren_genomics.caller.depth.bins import DEPTH_BIN, count_reads
from siren_genomics.caller.germline.shard import SHARD_FLANK, call_shard, load_shard
from siren_genomics.caller.paralogs.gathering import Gatherer
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.breakends import BreakendFinder
from siren_genomics.caller.sv.called_alleles import alleles_of
from siren_genomics.caller.sv.pairs import DiscordantPairs
from siren_genomics.caller.sv.records import InsertSizes, ShardRecords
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
    conversions: list[CopyPair]  # the candidates
    reads: int
    duplicates: int


@dataclass(frozen=True)
class ShardExtras:
    """What shards do besides calling small variants, while they have their reads in memory."""

    aligner: Aligner  # that finds all of a read's placements
    sizes: InsertSizes
    gatherer: Gatherer | None  # with it, they also seek conversions
    seeks_junctions: bool
    counts_depth: bool

    @property
    def index(self) -> Index:
        return self.aligner.index

    def between(self, start: int, end: int) -> "ShardExtras":
        return replace(self, gatherer=self.gatherer and self.gatherer.between(start, end))


class _ShardUnit(NamedTuple):
    number: int
    start: int
    end: int
    source: ReadSource
    extras: ShardExtras | None


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    extras: ShardExtras | None,
    settings: CallerSettings,
    model: SampleModel,
) -> list[CalledShard]:
    units = []
    for number, (start, end) in enumerate(shards):
        own_source = source.between(start - SHARD_FLANK, end + SHARD_FLANK)
        own_extras = extras.between(start, end) if extras else None
        units.append(_ShardUnit(number, start, end, own_source, own_extras))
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
    loaded = load_shard(source, start, end)
    found, calls = call_shard(source.reference, loaded, start, end, settings, model)
    shard = CalledShard(
        start=start,
        end=end,
        calls=scratch / f"shard-{number}",
        survey=scratch / f"survey-{number}",
        depths=scratch / f"depths-{number}",
        junctions=scratch / f"junctions-{number}",
        conversions=[],
        reads=found.reads,
        duplicates=found.duplicates,
    )
    save_object(found, shard.calls)
    if not extras:
        return shard

    index = extras.index
    records = ShardRecords(index.reference, loaded.table)
    pairs = DiscordantPairs(records, index.repeats, extras.sizes)
    if extras.seeks_junctions:
        finder = BreakendFinder(extras.aligner, extras.sizes)
        save_object(finder.find(pairs, alleles_of(calls), settings, start, end), shard.junctions)
    placed = None
    if extras.gatherer:
        gathered = scratch / f"gathered-{number}"
        survey, placed = extras.gatherer.gather(loaded, start, end, gathered)
        save_object(survey, shard.survey)
        shard.conversions.extend(find_candidates(index, pairs, calls, start, end))
    if extras.counts_depth:
        counts, shared = count_reads(
            index.reference, loaded, placed, model.paralog_share, start, end
        )
        loci = shared.bin * DEPTH_BIN
        parcels = Parcels.write_by_locus(scratch / f"shared-{number}", loci, shared.__getitem__)
        save_object((counts, parcels), shard.depths)
    return shard
