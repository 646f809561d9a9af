"""`siren compress`: FASTQ files to an archive."""

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.evaluation.report.archive import archive_sections
from siren_genomics.genomeio.errors import InputError, PathLike
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.reads.archive import is_archive
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import (
    check_reference,
    count_index_partitions,
    open_index,
    open_reference,
)
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import encode_blocks, scan_originals


def execute(
    session: Session,
    reference: PathLike,
    first: PathLike,
    second: PathLike | None,
    output: PathLike,
    options: Options,
) -> Summary:
    reference_path = check_reference(reference)
    paths: tuple[AnyPath, ...] = read_files.check_files(first, second)
    if is_archive(paths[0]):
        raise InputError(paths[0], "is an archive already")

    def stages(job: Job) -> None:
        originals, lane = scan_originals.run(job, paths)
        index = open_index(job, reference_path, open_reference(job, reference_path), options)
        model = Model.of(inserts.flat_density(), index.reference.bases)
        aligner = Aligner(index, model, partitions=count_index_partitions(job, index, options))
        encode_blocks.run(job, aligner, originals, lane)
        job.summary.report_parts.append(archive_sections)

    return run_job(session, Request("compress", [reference_path, *paths], output, options), stages)
