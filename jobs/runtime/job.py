"""A running job, as its stages see it: folders to write in, and tasks to run."""

import contextlib
import logging
import operator
import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from siren_genomics.genomeio.errors import SirenError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime import progress
from siren_genomics.jobs.runtime.checkpoints import Checkpoints
from siren_genomics.jobs.runtime.output import OutputDirectory
from siren_genomics.jobs.runtime.summary import SummaryBuilder
from siren_genomics.jobs.spark import tasks
from siren_genomics.jobs.spark.session import NoSession, Session, available_memory, first_line
from siren_genomics.jobs.spark.workers import LocalWorkers

log = logging.getLogger("siren")

Unit = TypeVar("Unit")
Result = TypeVar("Result")
SPARK_LOG = "spark.log"
_USUAL_GIGABYTES = 4.0
_USABLE_MEMORY = 0.9
_START_SPARK = "start Spark"


class Job:
    """Runs stages, and skips the tasks that an earlier run of the same job finished.

    So a stage must be given the same units whenever the job is run.
    """

    def __init__(self, session: Session, output: OutputDirectory, command_line: str) -> None:
        self.session = session
        self.command_line = command_line
        self.directory = output.directory
        self.results = output.results
        self.summary = SummaryBuilder()
        if isinstance(session, NoSession):
            self.summary.add_seconds(_START_SPARK, 0)
        self._work = output.work
        self._scratch_prefix = ""
        self._check_held = output.check_held
        self._occurrences = Counter[str]()  # of each stage's name so far
        self._left_before = storage.files_under(output.work)  # by an earlier run

    @cached_property
    def cores(self) -> int:
        """The cores to cut work for. They are the first run's, so that its tasks still fit."""
        checkpoints = Checkpoints.of_stage(self._work, "cores")
        if earlier := checkpoints.finished(1, self._left_before):
            return earlier[0]
        checkpoints.folder.mkdir(parents=True, exist_ok=True)
        return pickle.loads(checkpoints.run(0, self.session.cores))

    @property
    def is_in_process(self) -> bool:
        return type(self.session) is NoSession  # and not LocalWorkers

    def task_memory(self, stated: float | None) -> float:
        """Return the GB that a task may use to build an index. Like `cores`, they are kept."""
        checkpoints = Checkpoints.of_stage(self._work, "memory")
        if stated or (earlier := checkpoints.finished(1, self._left_before)):
            return stated or earlier[0]
        share = _USABLE_MEMORY * available_memory() / self.cores / 2**30
        gigabytes = max(_USUAL_GIGABYTES, share) if self.session.is_local else _USUAL_GIGABYTES
        checkpoints.folder.mkdir(parents=True, exist_ok=True)
        return pickle.loads(checkpoints.run(0, lambda: gigabytes))

    def scratch_folder(self, name: str) -> AnyPath:
        """Make a folder for data that lasts until the job ends."""
        return _made(self._work / f"{self._scratch_prefix}{name}")

    @contextlib.contextmanager
    def scratch_of(self, owner: str) -> Iterator[None]:
        """Give the stages within their own scratch folders, as they run for several samples."""
        self._scratch_prefix = f"{owner}-"
        try:
            yield
        finally:
            self._scratch_prefix = ""

    def result_folder(self, name: str) -> AnyPath:
        """Make a folder that is published with the job's results."""
        return _made(self.results / name)

    @contextlib.contextmanager
    def step(
        self, name: str, total: int | None = None, count_done: Callable[[], int] = lambda: 0
    ) -> Iterator[None]:
        """Time a piece of the job, and show its progress towards `total` tasks."""
        began = time.monotonic()
        with progress.watch(name, total, count_done):
            yield
        seconds = time.monotonic() - began
        self.summary.add_seconds(name, seconds)
        log.info("%s: done in %.1f s", name, seconds)

    def once(self, name: str, work: Callable[[], Result]) -> Result:
        """Run a stage of one task on the driver. If it was finished before, repeat its warnings."""
        all_warnings = self.summary.warnings
        warned_before = len(all_warnings)

        def with_warnings(_: None) -> tuple[Result, list[str]]:
            return work(), all_warnings[warned_before:]

        [(result, warnings)] = self.map(name, with_warnings, [None], on_driver=True)
        if len(all_warnings) == warned_before:  # it was skipped, or has none
            for warning in warnings:
                log.warning("%s", warning)
        return result

    def map(
        self,
        name: str,
        work: Callable[[Unit], Result],
        units: Sequence[Unit],
        *,
        on_driver: bool = False,
    ) -> list[Result]:
        """Run a task for each unit, and return the results in the units' order.

        Results travel to the driver, so they are small. Bulk data goes through files.
        """
        self._check_held()
        self._occurrences[name] += 1
        checkpoints = Checkpoints.of_stage(self._work, name, self._occurrences[name])
        results = checkpoints.finished(len(units), self._left_before)
        if results:
            log.info("%s: %d of %d tasks were finished before", name, len(results), len(units))
            self.summary.tasks_finished_before += len(results)

        waiting = {number: unit for number, unit in enumerate(units) if number not in results}
        if waiting:
            checkpoints.folder.mkdir(parents=True, exist_ok=True)
            run_tasks = self._on_driver if on_driver or self.is_in_process else self._on_workers
            for number, pickled in run_tasks(name, work, waiting, checkpoints):
                results[number] = pickle.loads(pickled)
        return [results[number] for number in range(len(units))]

    def run_all(
        self, name: str, functions: Sequence[Callable[[], Result]], *, on_driver: bool = False
    ) -> list[Result]:
        """Run a task for each function, as `map` does for each unit."""
        return self.map(name, operator.call, functions, on_driver=on_driver)

    def join(self, name: str, work: Callable[[], Result]) -> Result:
        """Run one task that joins files. The driver does it only on its own disk."""
        on_driver = self.session.is_local and isinstance(self.results, Path)
        [result] = self.run_all(name, [work], on_driver=on_driver)
        return result

    def _on_driver(
        self, name: str, work: Callable[[Any], object], units: dict[int, Any], saved: Checkpoints
    ) -> list[tuple[int, bytes]]:
        def run(number: int) -> tuple[int, bytes]:
            began = time.monotonic()
            result = _run_task(saved, work, number, units[number])
            if self.is_in_process:
                self.summary.task_seconds[name].append(time.monotonic() - began)
            return number, result

        with self.step(name):
            if len(units) == 1 or self.is_in_process:  # in this thread, where Ctrl-C ends it
                return list(map(run, units))
            with ThreadPoolExecutor(max(1, self.cores // 2)) as pool:
                return list(pool.map(run, units))

    def _on_workers(
        self, name: str, work: Callable[[Any], object], units: dict[int, Any], saved: Checkpoints
    ) -> list[tuple[int, bytes]]:
        if _START_SPARK not in self.summary.seconds:
            with self.step(_START_SPARK):
                self.session.get()
        runner = tasks.TaskRunner.of(partial(_run_task, saved, work), units, saved.folder)
        done_before = saved.count()
        with self.step(name, len(units), lambda: saved.count() - done_before):
            try:
                if isinstance(self.session, LocalWorkers):
                    finished = self.session.run(runner)
                else:
                    finished = tasks.run_on_spark(self.session, runner)
            except Exception as failure:
                raise SirenError(self._explain(name, failure)) from failure
        self.summary.task_seconds[name] += [task.seconds for task in finished]
        return [(task.number, task.result) for task in finished]

    def _explain(self, stage: str, failure: Exception) -> str:
        """Return the message for a failed stage. An unexpected failure also leaves a log."""
        expected = tasks.expected_error(failure)
        if expected is None:
            cause = self.session.redact(first_line(failure))
            return f"the stage '{stage}' failed: {cause}{self._save_log(failure)}"
        is_missing_file = expected.startswith("/") and "no such file" in expected.lower()
        if is_missing_file and not self.session.is_local:
            advice = "use a shared disk, or s3://, gs:// or hdfs://"
            return f"{expected}\nExecutors must reach every path: {advice}"
        return expected

    def _save_log(self, failure: Exception) -> str:
        """Write what Spark printed, if that can be done, and return a line that says where."""
        path = self.directory / SPARK_LOG
        try:
            details = self.session.redact(f"{self.session.log()}{failure}\n")
            storage.write_bytes(path, details.encode(errors="replace"))
        except (SirenError, OSError):
            return ""
        return f"\n{path} has the details"


def check_count(stage: str, went_in: int, came_out: int) -> None:
    """Raise if a stage has lost or gained records."""
    if went_in != came_out:
        raise SirenError(
            f"{went_in} records went into '{stage}', but {came_out} came out; did a file change?"
        )


def _run_task(saved: Checkpoints, work: Callable[[Any], object], number: int, unit: Any) -> bytes:
    return saved.run(number, partial(work, unit))


def _made(folder: AnyPath) -> AnyPath:
    folder.mkdir(exist_ok=True)
    return folder
