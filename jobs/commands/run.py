"""`siren run`: reads to alignments, and on to variants."""

from collections.abc import Callable

from siren_genomics.aligner.index import Index
from siren_genomics.evaluation.report.run import samples_overview
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.jobs.commands.align import align_lanes, export_table
from siren_genomics.jobs.commands.calling import (
    call_variants,
    choose_sample_name,
    read_caller_settings,
)
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs, run_for_each_sample
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import scan_reads
from siren_genomics.jobs.stages.scan_reads import ScanSettings


def execute(
    session: Session, reference: PathLike, reads: ReadInputs, output: PathLike, options: Options
) -> Summary:
    return run_for_each_sample(
        "run", session, reference, reads, output, options, align_and_call, samples_overview
    )


def align_and_call(
    job: Job, sample: Sample, get_index: Callable[[], Index], options: Options
) -> None:
    """Run all stages for one sample."""
    lanes = scan_reads.run(job, sample, options.select(ScanSettings), lambda: get_index().reference)
    index = get_index()
    settings = read_caller_settings(options, index.reference)  # its faults show before aligning
    table = align_lanes(job, index, lanes, options)
    name = choose_sample_name(options, table, table.directory)

    realignments = call_variants(job, table, index, name, settings, options)
    export_table(job, table, realignments, options)
