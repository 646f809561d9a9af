"""`siren decompress`: an archive to its FASTQ files."""

import tempfile
import uuid

from siren_genomics.evaluation.report.archive import archive_sections
from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.genomeio.reads.archive import ReadArchive, find_archive
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import decode_blocks


def execute(
    session: Session,
    reference: PathLike,
    given: PathLike,
    output: PathLike | None,
    check: bool,
    options: Options,
) -> Summary:
    if output is None and not (check and session.is_local):
        raise UsageError("give -o; only --check in local mode does without a directory")
    if output is None:
        with tempfile.TemporaryDirectory(prefix="siren-") as folder:
            return execute(session, reference, given, folder, check, options) | {"outputs": {}}
    reference_path = check_reference(reference, only_bases=True)
    archive = ReadArchive.open(find_archive(storage.locate(given)))

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        archive.check_reference(packed)
        decode_blocks.run(job, packed, archive, writes=not check)
        job.summary.report_parts.append(archive_sections)

    # A check is never answered by an earlier one.
    details = uuid.uuid4().hex if check else None
    inputs = [reference_path, archive.directory]
    return run_job(session, Request("decompress", inputs, output, options, details=details), stages)
