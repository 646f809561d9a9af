"""The stages from alignments to variants, which `run`, `call` and `repair` share."""

import logging
from dataclasses import replace
from functools import partial

from siren_genomics.aligner.index import Index
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.paralogs.gathering import Gatherer, wide_aligner
from siren_genomics.caller.ploidy import even_ploidy, ploidy_by_sex, read_ploidy
from siren_genomics.caller.settings import CallerSettings, read_targets
from siren_genomics.caller.sv.records import InsertSizes
from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.paralogs import paralog_sections
from siren_genomics.evaluation.report.run import sample_sections
from siren_genomics.genomeio.alignments.realignments import Realignments
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.reads.read_files import sample_name_of
from siren_genomics.genomeio.reference.genes import Genes, read_genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.primers import read_primers
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites
from siren_genomics.jobs.commands.align import choose_marking
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import count_index_partitions, find_circles
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import (
    call_conversions,
    call_paralogs,
    call_shards,
    estimate_copy_number,
    join_evidence,
    learn_errors,
    lift_reads,
    list_called,
    list_conversions,
    plan_paralogs,
    segment_depth,
    settle_structural,
    thin_pile_ups,
    weigh_shards,
    write_variants,
)
from siren_genomics.jobs.stages.call_shards import ShardExtras
from siren_genomics.jobs.stages.learn_errors import LearningSettings
from siren_genomics.jobs.stages.settle_structural import Findings
from siren_genomics.jobs.stages.write_variants import StoredParalogCalls

log = logging.getLogger("siren")


def read_caller_settings(options: Options, reference: Reference) -> CallerSettings:
    """Return what the options say to the caller, and check the files that they name."""
    if options.known_sites is not None:
        known_sites.check_sites(storage.locate(options.known_sites), reference)
    if options.genes is not None and not options.repair:
        log.warning("--genes names copy numbers in duplications, which --no-repair leaves out")
    _read_genes(options, reference)
    if options.ploidy_bed is not None:
        ploidy = read_ploidy(storage.locate(options.ploidy_bed), reference, options.ploidy)
    elif options.sex:
        ploidy = ploidy_by_sex(reference, options.sex, options.ploidy)
    else:
        ploidy = even_ploidy(options.ploidy)
    targets = None
    if options.regions is not None:
        targets = read_targets(storage.locate(options.regions), reference)
    primers = None
    if options.primers is not None:
        primers = read_primers(storage.locate(options.primers), reference)
    return options.select(
        CallerSettings,
        ploidy=ploidy,
        targets=targets,
        marking=choose_marking(options),
        primers=primers,
        circles=find_circles(reference, options),
        haplotype_sources=tuple(options.haplotypes.split(",")),
    )


def _read_genes(options: Options, reference: Reference) -> Genes | None:
    return None if options.genes is None else read_genes(storage.locate(options.genes), reference)


def choose_sample_name(options: Options, alignments: AlignmentSource, path: AnyPath) -> str:
    """Return the name from the options, or else from the read groups, or else from the path."""
    named = (group.sample for group in alignments.read_groups if group.sample)
    return options.sample or next(named, None) or sample_name_of(path)


def call_variants(
    job: Job,
    alignments: AlignmentSource,
    index: Index | None,
    sample: str,
    settings: CallerSettings,
    options: Options,
    *,
    downsample: bool = True,
) -> Realignments | None:
    """Call variants, and write them.

    Unless the options say otherwise, this also calls structural variants and paralog groups, and
    returns the reads that it realigned. With `downsample`, it takes only a share of a deep sample's
    fragments for that. The index is needed for those, and for ALT contigs.
    """
    reference = alignments.reference

    source = thin_pile_ups.run(job, alignments, marking=settings.marking)
    source = replace(source, primers=settings.primers)
    workload = weigh_shards.run(job, source, shard_reads=options.shard_reads)
    source = lift_reads.run(job, source, workload.shards(), index, settings.circles)
    learning = options.select(LearningSettings, downsample_paralogs=downsample and options.repair)
    learnt = learn_errors.run(job, source, workload.shards(), settings, learning)
    model = learnt.model

    extras = None
    if index and (options.repair or options.sv):
        extras = choose_extras(job, index, model, settings, options)
    gatherer = extras.gatherer if extras else None
    shards = workload.shards(gatherer.similar if gatherer else None)
    called = call_shards.run(job, source, shards, extras, settings, model)

    style.load_in_background()  # the next stages have few tasks
    large = None
    paralog_calls = None
    realignments = None
    if extras:
        fitted, junctions, candidates = join_evidence.run(job, called, extras, settings.ploidy)
        depth = segment_depth.run(job, reference, fitted, junctions) if fitted else None
        tracts = call_conversions.run(job, source, shards, candidates, settings.ploidy)
        findings = Findings(called, depth, junctions, tracts)
        large = settle_structural.run(job, reference, sample, findings, settings)
    if index and large and gatherer:
        plan = plan_paralogs.run(job, [shard.survey for shard in called])
        solved = call_paralogs.run(job, index, alignments.read_groups, plan, large, settings, model)
        genes = _read_genes(options, reference)
        estimate_copy_number.run(job, index, depth, settings.ploidy, genes)
        list_called.run(job, index, plan, solved, depth, settings.ploidy)
        list_conversions.run(job, reference, large.listed_tracts, solved.tracts, genes)
        paralog_calls = StoredParalogCalls(index, solved.calls, solved.called_tiles)
        realignments = solved.realignments
    tally = write_variants.run(job, reference, sample, called, paralog_calls, large, settings)

    counts = learnt.counts
    first_parts = [partial(sample_sections, counts.depths, counts.insert_sizes, tally)]
    if paralog_calls:
        similar = paralog_calls.index.directory
        families = job.results / list_called.FAMILY_TABLE
        first_parts.append(partial(paralog_sections, reference, similar, families, tally))
    job.summary.report_parts[:0] = first_parts
    return realignments


def choose_extras(
    job: Job, index: Index, model: SampleModel, settings: CallerSettings, options: Options
) -> ShardExtras:
    aligner = wide_aligner(index, model, count_index_partitions(job, index, options))
    return ShardExtras(
        aligner=aligner,
        sizes=InsertSizes(model.insert_density),
        gatherer=Gatherer.of(aligner, model) if options.repair else None,
        seeks_junctions=options.sv,
        counts_depth=settings.has_even_depth,
    )
