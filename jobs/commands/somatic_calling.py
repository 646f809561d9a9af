"""The stages from the alignments of a tumour and its normal to their somatic variants."""

import logging
from collections.abc import Sequence
from functools import partial

from siren_genomics.aligner.index import Index
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.identity import check_pair
from siren_genomics.caller.somatic.pair import SAMPLE_NAMES, TUMOUR
from siren_genomics.caller.somatic.purity import estimate_purity
from siren_genomics.evaluation.report.somatic import (
    SPECTRUM_CLASSES,
    GenomePoints,
    MutationTally,
    somatic_sections,
)
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.jobs.commands.calling import choose_extras
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import (
    fit_pair,
    plan_paralogs,
    prepare_pair,
    scan_pair,
    scan_pair_paralogs,
    write_somatic,
    write_somatic_structural,
)
from siren_genomics.jobs.stages.fit_pair import FittedPair
from siren_genomics.jobs.stages.learn_errors import LearningSettings
from siren_genomics.jobs.stages.write_somatic import Resources

log = logging.getLogger("siren")


def call_pair(
    job: Job,
    alignments: Sequence[AlignmentSource],
    names: list[str],
    index: Index,
    settings: CallerSettings,
    resources: Resources,
    options: Options,
) -> None:
    """The alignments and the names are the tumour's, and then the normal's."""
    learning = options.select(LearningSettings, downsample_paralogs=False)
    pair = prepare_pair.run(job, alignments, index, settings, learning, options.shard_reads)
    finder = ContestFinder(index.reference, settings, pair.model)
    extras = [choose_extras(job, index, model, settings, options) for model in pair.model.samples]
    gatherer = extras[TUMOUR].gatherer
    shards = pair.workload.shards(gatherer.similar if gatherer else None)
    scanned = scan_pair.run(job, pair.sources, shards, extras, finder)

    pooled = None
    if gatherer:
        plan = plan_paralogs.run(job, [path for shard in scanned for path in shard.surveys])
        groups = [each.read_groups for each in alignments]
        pooled = scan_pair_paralogs.run(job, index, groups, plan, finder)
    fitted = fit_pair.run(job, scanned, finder)
    tally = write_somatic.run(job, index, names, scanned, pooled, finder, fitted.mixture, resources)
    if options.sv:
        write_somatic_structural.run(job, names, scanned, extras[TUMOUR], fitted, settings)

    _summarise(job, names, fitted, tally)
    profile = fitted.profile
    segments = [(each.start, each.end, each.ratio) for each in profile.segments]
    points = GenomePoints(profile.loci, profile.ratios, profile.b_fractions, segments)
    job.summary.report_parts.append(partial(somatic_sections, index.reference, tally, points))


def _summarise(job: Job, names: list[str], fitted: FittedPair, tally: MutationTally) -> None:
    mutations = tally.kinds.total()
    if warning := check_pair(fitted.likeness, mutations):
        log.warning("%s", warning)
    purity, source = estimate_purity(fitted.profile, fitted.mixture, mutations)
    job.summary.counts |= {
        "passing_snps": tally.kinds["snps"],
        "passing_indels": tally.kinds["indels"],
        "ambiguous_events": tally.kinds["events"],
    }
    job.summary.facts |= {
        **dict(zip(SAMPLE_NAMES, names, strict=True)),
        "purity": purity,
        "purity_source": source,
        "tumour_ploidy": fitted.profile.mean_copies,
        "tumour_in_normal": fitted.mixture.contamination,
        "filtered": dict(sorted(tally.filters.items())),
        "spectrum": {name: tally.spectrum[name] for name in SPECTRUM_CLASSES},
    }
