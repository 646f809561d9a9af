"""The stages that make a tumour and its normal ready for calling: each one's reads and errors."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from siren_genomics.aligner.index import Index
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.reads.loading import PADDING, ReadSource
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.damage import DamageCounts, DamageModel, good_quality_of
from siren_genomics.caller.somatic.pair import SAMPLE_NAMES, PairModel
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import learn_errors, lift_reads, thin_pile_ups, weigh_shards
from siren_genomics.jobs.stages.learn_errors import LearningSettings
from siren_genomics.jobs.stages.weigh_shards import Workload

# Deeper samples have their duplications called from a share of the fragments that gives these.
_PARALOG_DEPTHS = 150, 75


@dataclass(frozen=True)
class PreparedPair:
    sources: list[ReadSource]  # by sample
    workload: Workload  # of both
    model: PairModel


def run(
    job: Job,
    alignments: Sequence[AlignmentSource],
    index: Index,
    settings: CallerSettings,
    learning: LearningSettings,
    shard_reads: int,
) -> PreparedPair:
    sources = []
    workloads = []
    models = []
    damages = []
    learnt_facts = {}
    for name, own, paralog_depth in zip(SAMPLE_NAMES, alignments, _PARALOG_DEPTHS, strict=True):
        with job.scratch_of(name):
            source = thin_pile_ups.run(job, own, marking=settings.marking)
            source = replace(source, primers=settings.primers)
            workload = weigh_shards.run(job, source, shard_reads=shard_reads)
            source = lift_reads.run(job, source, workload.shards(), index, settings.circles)
        learnt = learn_errors.run(job, source, workload.shards(), settings, learning)
        model = _for_pair(learnt.model, paralog_depth)
        good_quality = good_quality_of(learnt.counts)
        count = partial(_count_damage, source, settings, model, good_quality)
        counts = functools.reduce(operator.add, job.map("learn damage", count, learnt.sampled))
        damage = DamageModel.fit(counts, good_quality)
        learnt_facts[name] = {**learnt.counts.describe(), "damage": damage.by_substitution()}
        sources.append(source)
        workloads.append(workload)
        models.append(model)
        damages.append(damage)
    job.summary.facts["learnt"] = learnt_facts
    return PreparedPair(
        sources, workloads[0].with_others(workloads[1:]), PairModel(models, damages)
    )


def _for_pair(model: SampleModel, paralog_depth: int) -> SampleModel:
    """Context is left to the model of damage, which also knows what a base became."""
    share = min(1.0, round(paralog_depth / (model.median_depth or 1), 3))
    recalibration = model.recalibration and model.recalibration.without_context()
    return replace(model, paralog_share=share, recalibration=recalibration)


def _count_damage(
    source: ReadSource,
    settings: CallerSettings,
    model: SampleModel,
    good_quality: int,
    spans: list[LocusRange],
) -> DamageCounts:
    def count(span: LocusRange) -> DamageCounts:
        reads = model.recalibrated(source.load(span[0] - PADDING, span[1] + PADDING).reads)
        return DamageCounts.of(source.reference, reads, settings.ploidy, good_quality, span)

    return functools.reduce(operator.add, map(count, spans))
