"""`siren call`: alignments to variants."""

from siren_genomics.genomeio.errors import PathLike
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
from siren_genomics.jobs.stages import open_alignments
from siren_genomics.jobs.stages.open_alignments import check_alignments


def execute(
    session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    reference_path = check_reference(reference)
    alignments_path = check_alignments(alignments)

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        settings = read_caller_settings(options, packed)
        source = open_alignments.run(job, alignments_path, packed)
        # Indexing takes long, so it follows all checks.
        needs_index = options.repair or options.sv or packed.is_alt.any()
        index = open_index(job, reference_path, packed, options) if needs_index else None
        sample = choose_sample_name(options, source, alignments_path)
        call_variants(job, source, index, sample, settings, options)

    request = Request("call", [reference_path, alignments_path], output, options)
    return run_job(session, request, stages)
