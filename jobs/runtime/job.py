"""One run of a command: its directory, its Spark session, its stages and its summary."""

import contextlib
import logging
import os
import pickle
import shlex
import statistics
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

from siren_genomics.genomeio import simd
from siren_genomics.genomeio.errors import PathLike, SirenError, describe
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options, as_arguments
from siren_genomics.jobs.runtime import checkpoints as restart
from siren_genomics.jobs.runtime import output, progress
from siren_genomics.jobs.runtime.checkpoints import Records
from siren_genomics.jobs.runtime.output import Summary
from siren_genomics.jobs.spark.session import Session, first_line
from siren_genomics.jobs.version import VERSION

log = logging.getLogger("siren")
Unit = TypeVar("Unit")
Result = TypeVar("Result")
_SPARK_LOG = "spark.log"


@dataclass(frozen=True)
class Request:
    """What a job is asked to do. The same request on the same files is the same job."""

    command: str
    inputs: Sequence[AnyPath]
    output: PathLike | AnyPath
    options: Options
    details: object = None  # whatever else decides the results
    own_options: Any = None  # a dataclass of those that only this command has
    other_inputs: Sequence[AnyPath] = ()  # the files that those name

    @property
    def all_options(self) -> dict[str, Any]:
        return asdict(self.options) | (asdict(self.own_options) if self.own_options else {})

    @property
    def command_line(self) -> str:
        """For headers. It is not the process's own, which may hold Spark's settings and so secrets."""
        own = as_arguments(self.own_options) if self.own_options else []
        return shlex.join(["siren", self.command, *map(str, self.inputs), *own, *as_arguments(self.options)])

    @property
    def fingerprint(self) -> str:
        chosen = self.all_options
        del chosen["max_index_memory"]  # so that it can be lowered after a failure
        return restart.fingerprint(
            [self.command, chosen, self.details], [*self.inputs, *self.other_inputs, *self.options.files()]
        )


class Job:
    """Stages must come in the same order, with the same units, whenever the job is run."""

    def __init__(self, session: Session, place: output.Output, request: Request) -> None:
        self.session, self.options, self.command_line = session, request.options, request.command_line
        self.directory, self.work = place.directory, place.work
        self.results, self.driver_results = place.results, place.driver_results
        self.counts: dict[str, Any] = {}
        self.summary: Summary = {}  # further top-level keys
        self.report: list[Callable[[Summary], list[Any]]] = []  # each gives sections of report.html
        self.seconds: dict[str, float] = {}
        self.task_seconds: dict[str, list[float]] = {}  # by stage
        self.warnings: list[str] = []
        self.skipped_tasks = 0
        self._check_held, self._stages = place.check_held, 0
        self._left_before = storage.files_under(self.work)  # by an earlier run of this job

    @cached_property
    def cores(self) -> int:
        """For cutting work into tasks. They are those of the job's first run, so that its tasks still fit."""
        records = Records(self.work, "cores")
        records.folder.mkdir(exist_ok=True)
        return records.finished(1, self._left_before).get(0) or pickle.loads(
            records.run(0, self.session.cores)
        )

    def folder(self, name: str) -> AnyPath:
        """A folder for scratch data; or, under results/, for those."""
        (self.work / name).mkdir(exist_ok=True)
        return self.work / name

    @contextlib.contextmanager
    def step(self, name: str, tasks: int | None = None, done: Callable[[], int] = int) -> Iterator[None]:
        """Time and show a piece of the job."""
        began = time.monotonic()
        with progress.watch(name, tasks, done):
            yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.monotonic() - began, 2)
        log.info("%s: done in %.1f s", name, time.monotonic() - began)

    def once(self, name: str, work: Callable[[], Result]) -> Result:
        """A stage of one task, on the driver. If it was finished before, its warnings are given again."""
        before = len(self.warnings)

        def with_warnings(_: None) -> tuple[Result, list[str]]:
            return work(), self.warnings[before:]

        [(result, warnings)] = self.map(name, with_warnings, [None], on_driver=True)
        if len(self.warnings) == before:  # it was skipped, or has none
            for warning in warnings:
                log.warning("%s", warning)
        return result

    def map(
        self, name: str, work: Callable[[Unit], Result], units: Sequence[Unit], *, on_driver: bool = False
    ) -> list[Result]:
        """A task for each unit that is not yet finished. Bulk data goes through files; results are small."""
        self._check_held()
        self._stages += 1
        records = Records(self.work, f"stage-{self._stages}")
        results = records.finished(len(units), self._left_before)
        if results:
            log.info("%s: %d of %d tasks were finished before", name, len(results), len(units))
            self.skipped_tasks += len(results)
        if waiting := {number: unit for number, unit in enumerate(units) if number not in results}:
            records.folder.mkdir(exist_ok=True)
            found = (self._on_driver if on_driver else self._on_spark)(name, work, waiting, records)
            results |= {number: pickle.loads(result) for number, result in found}
        return [results[number] for number in range(len(units))]

    def _on_driver(
        self, name: str, work: Callable[[Any], object], units: dict[int, Any], records: Records
    ) -> list[tuple[int, bytes]]:
        def run(number: int) -> tuple[int, bytes]:
            return number, records.run(number, partial(work, units[number]))

        with self.step(name):
            if len(units) == 1:  # in this thread, where Ctrl-C ends it
                return list(map(run, units))
            with ThreadPoolExecutor(max(1, self.cores // 2)) as pool:
                return list(pool.map(run, units))

    def _on_spark(
        self, name: str, work: Callable[[Any], object], units: dict[int, Any], records: Records
    ) -> list[tuple[int, bytes]]:
        from siren_genomics.genomeio.store.parcels import Parcels
        from siren_genomics.jobs.spark import tasks

        if "start Spark" not in self.seconds:
            with self.step("start Spark"):
                self.session.get()
        # Its name is new each time, as tasks of a driver that died may still be reading theirs.
        stored = Parcels.write(records.folder / f"units-{uuid.uuid4().hex}", units.items())
        stage, before = tasks.Stage(pickle.dumps(work), stored, list(units), records), records.count()
        with self.step(name, len(units), lambda: records.count() - before):
            try:
                numbered = self.session.get().range(len(units), numPartitions=len(units))
                rows = numbered.mapInArrow(stage, tasks.RESULT_SCHEMA).collect()
            except Exception as failure:
                raise SirenError(self._explain(name, failure, tasks.expected_error(failure))) from failure
        self.task_seconds.setdefault(name, []).extend(row.seconds for row in rows)
        return [(row.unit, row.result) for row in rows]

    def _explain(self, stage: str, failure: Exception, expected: str | None) -> str:
        if expected is None:
            message = f"the stage '{stage}' failed: {self.session.redact(first_line(failure))}"
            with contextlib.suppress(SirenError, OSError):
                details = self.session.redact(f"{self.session.log()}{failure}\n")
                storage.write_bytes(self.directory / _SPARK_LOG, details.encode(errors="replace"))
                message += f"\n{self.directory / _SPARK_LOG} has the details"
            return message
        if expected.startswith("/") and "no such file" in expected.lower() and not self.session.is_local:
            return (
                f"{expected}\nExecutors must reach every path: use a shared disk, or s3://, gs:// or hdfs://"
            )
        return expected


class _Warnings(logging.Handler):
    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages = messages

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def execute(session: Session, request: Request, body: Callable[[Job], object]) -> Summary:
    """Run `body` in a claimed directory, and publish what it leaves in the job's results."""
    simd.level()
    session.check()
    try:
        with output.claim(storage.locate(request.output), request.fingerprint) as place:
            if summary := place.finished():
                log.info("%s has this job's results already", place.directory)
            else:
                summary = _run(session, request, place, body)
                place.publish(summary, [*request.inputs, *request.other_inputs])
            place.clear()
    except OSError as error:
        raise SirenError(describe(error)) from error
    return summary


def _run(session: Session, request: Request, place: output.Output, body: Callable[[Job], object]) -> Summary:
    began = time.monotonic()
    session.start()
    storage.remove(place.directory / _SPARK_LOG)
    if place.begin():
        log.info("the inputs or options are not those of the unfinished job there, so this one starts anew")
    job = Job(session, place, request)
    log.addHandler(warnings := _Warnings(job.warnings))
    try:
        body(job)
    finally:
        log.removeHandler(warnings)
    if job.report:
        from siren_genomics.jobs.runtime import reporting

        with job.step("write report"):
            reporting.write(job.results, _summary(job, request, began), job.report)
    return _summary(job, request, began)


def _summary(job: Job, request: Request, began: float) -> Summary:
    return {
        "format": "siren summary",
        "format_version": 1,
        "version": VERSION,
        "command": request.command,
        "inputs": [str(path) for path in request.inputs],
        "options": {
            name: str(value) if isinstance(value, os.PathLike) else value
            for name, value in request.all_options.items()
        },
        "vector_level": simd.level(),
        **job.summary,
        "counts": job.counts,
        "warnings": job.warnings,
        "tasks_finished_before": job.skipped_tasks,
        "seconds": {**job.seconds, "total": round(time.monotonic() - began, 2)},
        "task_seconds": {
            stage: {
                "tasks": len(each),
                "median": round(statistics.median(each), 2),
                "longest": round(max(each), 2),
            }
            for stage, each in job.task_seconds.items()
        },
    }
