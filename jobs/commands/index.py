"""`siren index`: a FASTA file to an index directory."""

from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import build_index, check_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import build_fm_index, pack_fasta


def execute(session: Session, fasta: PathLike, output: PathLike, options: Options) -> Summary:
    fasta_path = check_reference(fasta)
    if fasta_path.is_dir():
        raise UsageError(f"{fasta} is an index already; give a FASTA file")

    def stages(job: Job) -> None:
        reference = pack_fasta.run(job, fasta_path, job.results)
        build_index(job, reference, options)
        if options.sensitive:
            build_fm_index.run(job, reference, job.results, memory=job.task_memory(options.memory))

    return run_job(session, Request("index", [fasta_path], output, options), stages)
