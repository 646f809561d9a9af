"""`siren repair`: alignments to variants, and to a BAM that is realigned among paralogs."""

from dataclasses import replace

from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.jobs.commands.align import export_table
from siren_genomics.jobs.commands.calling import (
    call_variants,
    choose_sample_name,
    read_caller_settings,
)
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_index, open_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import open_alignments, rewrite_bam
from siren_genomics.jobs.stages.open_alignments import check_alignments


def execute(
    session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    options = replace(options, repair=True, bam=True, sv=False)
    reference_path = check_reference(reference)
    alignments_path = check_alignments(alignments)

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        settings = read_caller_settings(options, packed)
        source = open_alignments.run(job, alignments_path, packed)
        if isinstance(source, ExternalAlignments):
            source.check_all_contigs()
        # Indexing takes long, so it follows all checks.
        index = open_index(job, reference_path, packed, options)
        sample = choose_sample_name(options, source, alignments_path)
        realignments = call_variants(
            job, source, index, sample, settings, options, downsample=False
        )
        assert realignments
        if isinstance(source, ExternalAlignments):
            rewrite_bam.run(job, source, realignments, shard_reads=options.shard_reads)
        else:
            export_table(job, source, realignments, options)

    request = Request("repair", [reference_path, alignments_path], output, options)
    return run_job(session, request, stages)
