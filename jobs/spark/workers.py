"""Worker processes on this machine, for a job so short that Spark's start would be much of it."""

import contextlib
import gc
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.process import BaseProcess
from typing import cast

from siren_genomics.jobs.spark.session import NoSession
from siren_genomics.jobs.spark.settings import set_worker_environment
from siren_genomics.jobs.spark.tasks import FinishedTask, TaskRunner

_DIED = "a worker process died, perhaps for lack of memory; the same command goes on from there"


class LocalWorkers(NoSession):
    """Stands for a session, and runs its tasks as Spark's local mode would.

    The driver has threads, so it must not fork. Workers are forked from a server instead, which
    imports Siren while the driver scans its input.
    """

    def __init__(self, cores: int) -> None:
        set_worker_environment()
        context = multiprocessing.get_context("forkserver")
        loaded = [name for name in list(sys.modules) if name.startswith("siren_genomics.")]
        context.set_forkserver_preload(loaded)
        multiprocessing.forkserver.ensure_running()
        self._cores = cores
        self._pool = ProcessPoolExecutor(cores, context, initializer=_set_up_worker)

    @classmethod
    def if_possible(cls, cores: int) -> "LocalWorkers | None":
        """Return None on a machine with no semaphores, or too long a TMPDIR for a socket's path."""
        try:
            return cls(cores)
        except (OSError, NotImplementedError):
            return None

    def cores(self) -> int:
        return self._cores

    def run(self, runner: TaskRunner) -> list[FinishedTask]:
        """Run a stage's tasks. If one fails, none goes on; the error is text, as Spark's is."""
        try:
            futures = [self._pool.submit(runner.run, number) for number in runner.task_numbers]
            return [future.result() for future in as_completed(futures)]
        except BrokenProcessPool:
            raise RuntimeError(_DIED) from None
        except BaseException as error:
            self.close()
            if isinstance(error, Exception):
                raise RuntimeError(f"{error!r}\n{traceback.format_exc()}") from None
            raise

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        for worker in multiprocessing.active_children():
            worker.kill()
        self._pool.shutdown()


@contextlib.contextmanager
def without_pandas() -> Iterator[None]:
    """Keep Arrow from importing pandas, which takes a third of a second and serves only Spark."""
    finder = _PandasHider()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _PandasHider:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def _set_up_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver gets it too, and ends its workers
    threading.Thread(target=_exit_with_driver, daemon=True).start()
    sys.meta_path.insert(0, _PandasHider())
    gc.freeze()


def _exit_with_driver() -> None:
    cast(BaseProcess, multiprocessing.parent_process()).join()
    os._exit(1)
