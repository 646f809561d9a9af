"""`siren align`: reads to the alignment table, and to BAM or CRAM."""

from collections.abc import Callable
from dataclasses import replace

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.duplicates import Marking
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import SHORT_READ, Model
from siren_genomics.genomeio.alignments.realignments import Realignments
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_TABLE
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.reads.splits import SampleLanes
from siren_genomics.jobs.commands.options import Options, parse_insert_size
from siren_genomics.jobs.commands.references import (
    count_index_partitions,
    find_circles,
    open_fm_index,
)
from siren_genomics.jobs.commands.samples import ReadInputs, run_for_each_sample
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import (
    align_reads,
    export_alignments,
    finish_table,
    learn_insert_sizes,
    scan_reads,
    weigh_splits,
)
from siren_genomics.jobs.stages.export_alignments import ExportSettings
from siren_genomics.jobs.stages.scan_reads import ScanSettings


def execute(
    session: Session, reference: PathLike, reads: ReadInputs, output: PathLike, options: Options
) -> Summary:
    return run_for_each_sample("align", session, reference, reads, output, options, align_sample)


def align_sample(
    job: Job, sample: Sample, get_index: Callable[[], Index], options: Options
) -> None:
    lanes = scan_reads.run(job, sample, options.select(ScanSettings), lambda: get_index().reference)
    table = align_lanes(job, get_index(), lanes, options)
    export_table(job, table, None, options)


def align_lanes(job: Job, index: Index, lanes: SampleLanes, options: Options) -> AlignmentTable:
    """Run the stages from scanned reads to the alignment table."""
    sensitive = options.sensitive
    if sensitive is None:
        sensitive = 0 < lanes.bases < SHORT_READ * lanes.reads
    job.summary.facts["sensitive"] = sensitive

    flat_model = Model.of(inserts.flat_density(), index.reference.bases)
    flat_model = replace(flat_model, circles=find_circles(index.reference, options))
    aligner = Aligner(index, flat_model, partitions=count_index_partitions(job, index, options))
    models = learn_insert_sizes.run(job, aligner, lanes, parse_insert_size(options.insert_size))
    splits = weigh_splits.run(job, aligner, lanes.plan_splits(options.split_reads, job.cores))
    if sensitive:
        aligner = replace(aligner, fm_index=open_fm_index(job, index, options))
    table = align_reads.run(job, aligner, models, lanes, splits)
    return finish_table.run(job, table, ALIGNMENT_TABLE, split_reads=options.split_reads)


def export_table(
    job: Job, table: AlignmentTable, realignments: Realignments | None, options: Options
) -> None:
    """Write whichever of BAM and CRAM the options ask for."""
    settings = options.select(ExportSettings, marking=choose_marking(options))
    if options.bam:
        export_alignments.run(job, table, realignments, "alignments.bam", settings)
    if options.cram:
        export_alignments.run(job, table, realignments, "alignments.cram", settings)


def choose_marking(options: Options) -> Marking:
    """Return how duplicates are marked. Amplicons share their ends, so only UMIs can tell there."""
    if not options.mark_duplicates:
        return Marking.FILE_FLAGS
    if options.umi:
        return Marking.ENDS_AND_UMI
    return Marking.ENDS if options.primers is None else Marking.FILE_FLAGS
