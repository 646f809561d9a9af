"""The life of a job: claim its directory, run its stages, and publish what they made."""

import contextlib
import logging
from collections.abc import Callable, Iterator

from siren_genomics.genomeio import simd
from siren_genomics.genomeio.errors import SirenError, describe
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.runtime.job import SPARK_LOG, Job
from siren_genomics.jobs.runtime.output import OutputDirectory, claim_directory
from siren_genomics.jobs.runtime.reporting import write_reports
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary, with_released_names
from siren_genomics.jobs.spark.session import NoSession, Session
from siren_genomics.jobs.spark.workers import LocalWorkers, without_pandas

log = logging.getLogger("siren")

# Of input. One core is through with a small job before more would gain; and of a short one, Spark's
# start would be a tenth or more.
_SMALL_JOB_BYTES = 12 << 20
_SHORT_JOB_BYTES = 1 << 30

Stages = Callable[[Job], object]


def run_job(session: Session, request: Request, stages: Stages) -> Summary:
    """Run the stages, unless the output directory has their results, and return the summary."""
    files = request.files()
    simd.level()  # refuses a wrong SIREN_SIMD
    session.check()
    try:
        with (
            _quickest_session(session, request) as session,
            claim_directory(storage.locate(request.output), request.fingerprint()) as output,
        ):
            if summary := output.finished():
                log.info("%s has this job's results already", output.directory)
            else:
                summary = _run_stages(session, request, output, stages)
                output.publish(summary, files)
            output.clear()
    except OSError as error:
        raise SirenError(describe(error)) from error
    return summary


@contextlib.contextmanager
def _quickest_session(session: Session, request: Request) -> Iterator[Session]:
    """Yield the session; or, if it may be spared, what runs a job of this size sooner."""
    is_short = session.may_be_spared and request.is_smaller_than(_SHORT_JOB_BYTES)
    if is_short and request.is_smaller_than(_SMALL_JOB_BYTES):
        with without_pandas():
            yield NoSession()
    elif is_short and (workers := LocalWorkers.if_possible(session.cores())):
        with contextlib.closing(workers), without_pandas():
            yield workers
    else:
        yield session


def _run_stages(
    session: Session, request: Request, output: OutputDirectory, stages: Stages
) -> Summary:
    session.start()
    storage.remove(output.directory / SPARK_LOG)
    if output.begin():
        log.info(
            "the inputs or options are not those of the unfinished job there, "
            "so this one starts anew"
        )
    job = Job(session, output, request.command_line)
    collector = _WarningCollector(job.summary.warnings)
    log.addHandler(collector)
    try:
        stages(job)
    finally:
        log.removeHandler(collector)
    if job.summary.report_parts:
        with job.step("write report"):
            write_reports(job.results, job.summary.build(request), job.summary.report_parts)
    return with_released_names(job.summary.build(request))


class _WarningCollector(logging.Handler):
    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages = messages

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())
