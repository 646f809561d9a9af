"""A stage's tasks on Spark. This module imports little, as every worker loads it."""

import gc
import pickle
import re
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.columns import from_native
from siren_genomics.genomeio.errors import SirenError, describe
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.spark.session import Session

_RESULT_SCHEMA = "number long, result binary, seconds double"
# Spark hands the driver a failed task's traceback as text. An expected error travels in that text,
# in hexadecimal between marks.
_MARKED_ERROR = re.compile(r"siren-error<([0-9a-f]+)>")

Work = Callable[[int, Any], bytes]  # takes a task's number and its unit


class FinishedTask(NamedTuple):
    number: int
    result: bytes
    seconds: float


@dataclass(frozen=True)
class TaskRunner:
    """The function for mapInArrow. Every task is sent it, but reads only its own unit."""

    # Unpickling maps files and so may meet an expected error. It is therefore left to the task.
    pickled_work: bytes
    units: Parcels  # by the task's number
    task_numbers: list[int]

    @classmethod
    def of(cls, work: Work, units: dict[int, Any], folder: AnyPath) -> "TaskRunner":
        """Store the units in a folder that executors can reach."""
        # The name is new each time, as tasks of a driver that died may still be reading theirs.
        path = folder / f"units-{uuid.uuid4().hex}"
        return cls(pickle.dumps(work), Parcels.write(path, units.items()), list(units))

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for row in batch["id"].to_pylist():
                yield _as_batch(self.run(self.task_numbers[row]))

    def run(self, number: int) -> FinishedTask:
        began = time.monotonic()
        gc.disable()  # tasks make many objects and no cycles
        try:
            [unit] = self.units.with_keys([number]).read()
            work = pickle.loads(self.pickled_work)
            result = work(number, unit)
        except (SirenError, OSError, MemoryError) as error:
            encoded = describe(error).encode(errors="replace").hex()
            raise RuntimeError(f"siren-error<{encoded}>") from None
        finally:
            gc.enable()
        return FinishedTask(number, result, time.monotonic() - began)


def run_on_spark(session: Session, runner: TaskRunner) -> list[FinishedTask]:
    """Run each of the runner's tasks in a partition of its own."""
    count = len(runner.task_numbers)
    numbered = session.get().range(count, numPartitions=count)
    rows = numbered.mapInArrow(runner, _RESULT_SCHEMA).collect()
    return [FinishedTask(*row) for row in rows]


def expected_error(failure: BaseException) -> str | None:
    """Return the message of the SirenError or OSError that failed a task, if it was one."""
    marked = _MARKED_ERROR.search(str(failure))
    return bytes.fromhex(marked[1]).decode() if marked else None


def _as_batch(task: FinishedTask) -> pa.RecordBatch:
    """Make the task's row from buffers, since `pa.array` would import pandas into the worker."""
    offsets = np.array([0, len(task.result)], np.int32)
    result = from_native((offsets, np.frombuffer(task.result, np.uint8)))
    columns = [
        from_native(np.array([task.number])),
        result.view(pa.binary()),
        from_native(np.array([task.seconds])),
    ]
    return pa.record_batch(columns, FinishedTask._fields)
