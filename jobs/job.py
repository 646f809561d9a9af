"""One run of a command: its directory, its Spark session, its stages and its summary."""

import contextlib
import logging
import os
import pickle
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from genomeio import simd
from genomeio.errors import PathLike, SirenError, local_path
from jobs import output, progress
from jobs.options import Options
from jobs.session import Session, first_line
from jobs.version import VERSION

log = logging.getLogger("siren")
Summary = dict[str, Any]
Unit = TypeVar("Unit")
Result = TypeVar("Result")
_SPARK_LOG = "spark.log"


class Job:
    def __init__(self, session: Session, place: output.Output, options: Options) -> None:
        self.session, self.options = session, options
        self.work, self.results, self._directory = place.work, place.results, place.directory
        self.command_line = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
        self.counts: dict[str, Any] = {}
        self.summary: Summary = {}  # further top-level keys
        self.seconds: dict[str, float] = {}

    def folder(self, name: str) -> Path:
        """A new folder for scratch data."""
        (self.work / name).mkdir()
        return self.work / name

    @contextlib.contextmanager
    def step(self, name: str, tasks: int | None = None, done: Callable[[], int] = int) -> Iterator[None]:
        """Time and show a piece of the job."""
        began = time.monotonic()
        with progress.watch(name, tasks, done):
            yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.monotonic() - began, 2)
        log.info("%s: done in %.1f s", name, time.monotonic() - began)

    def map(self, name: str, work: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]:
        """A Spark job with a task for each unit. Bulk data goes through files; results must be small."""
        from jobs import tasks

        if "start Spark" not in self.seconds:
            with self.step("start Spark"):
                self.session.get()
        if not units:
            return []
        stage = tasks.Stage(
            work, list(units), self.folder(f"finished-{len(list(self.work.glob('finished-*')))}")
        )
        with self.step(name, len(units), lambda: sum(1 for _ in stage.finished.iterdir())):
            try:
                numbered = self.session.get().range(len(units), numPartitions=len(units))
                rows = numbered.mapInArrow(stage, tasks.RESULT_SCHEMA).collect()
            except Exception as failure:
                raise tasks.expected_error(failure) or self._unexpected(name, failure) from failure
        results = {row.unit: pickle.loads(row.result) for row in rows}
        return [results[unit] for unit in range(len(units))]

    def _unexpected(self, stage: str, failure: Exception) -> SirenError:
        kept = self._directory / _SPARK_LOG
        if (self.work / _SPARK_LOG).exists():
            shutil.copyfile(self.work / _SPARK_LOG, kept)
        with kept.open("a") as file:
            print(failure, file=file)
        return SirenError(f"the stage '{stage}' failed: {first_line(failure)}\n{kept} has the details")


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def execute(
    name: str,
    session: Session,
    directory: PathLike,
    options: Options,
    inputs: list[Path],
    body: Callable[[Job], object],
) -> Summary:
    """Run `body` in a claimed directory, and publish what it leaves in `job.results`."""
    began, warnings, level = time.monotonic(), _Warnings(), simd.level()
    session.check()
    with output.claim(local_path(directory)) as place:
        (place.directory / _SPARK_LOG).unlink(missing_ok=True)
        job = Job(session, place, options)
        session.start(job.work / _SPARK_LOG)
        log.addHandler(warnings)
        try:
            body(job)
        finally:
            log.removeHandler(warnings)
        summary = {
            "format": "siren summary",
            "format_version": 1,
            "version": VERSION,
            "command": name,
            "inputs": [str(path) for path in inputs],
            "options": {
                name: str(value) if isinstance(value, os.PathLike) else value
                for name, value in asdict(options).items()
            },
            "vector_level": level,
            **job.summary,
            "counts": job.counts,
            "warnings": warnings.messages,
            "seconds": {**job.seconds, "total": round(time.monotonic() - began, 2)},
        }
        place.publish(summary, inputs)
    return summary
