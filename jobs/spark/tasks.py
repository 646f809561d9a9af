"""What runs on executors around each unit of work. It imports little, as every worker loads it."""

import gc
import pickle
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.columns import from_native
from siren_genomics.genomeio.errors import SirenError, describe
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.checkpoints import Records

RESULT_SCHEMA = "unit long, result binary, seconds double"
# Spark hands the driver a failed task's traceback as text. An expected error travels in it between marks.
_MARKED_ERROR = re.compile(r"siren-error<([0-9a-f]+)>")


@dataclass(frozen=True)
class Stage:
    """The function for mapInArrow, over rows that number the tasks."""

    # The work and the unit are opened within the task, as that maps files and so may meet an expected error.
    pickled_work: bytes
    units: Parcels  # by the task's number; every task is sent this object, but reads only its own unit
    numbers: list[int]  # of the tasks to run
    records: Records

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for number in (self.numbers[row] for row in batch["id"].to_pylist()):
                gc.disable()  # tasks make many objects and no cycles
                began = time.monotonic()
                try:
                    [unit] = self.units.with_keys([number]).read()
                    result = self.records.run(number, partial(pickle.loads(self.pickled_work), unit))
                except (SirenError, OSError, MemoryError) as error:
                    raise RuntimeError(
                        f"siren-error<{describe(error).encode(errors='replace').hex()}>"
                    ) from None
                finally:
                    gc.enable()
                text = from_native((np.array([0, len(result)], np.int32), np.frombuffer(result, np.uint8)))
                seconds = from_native(np.array([time.monotonic() - began]))
                columns = [from_native(np.array([number])), text.view(pa.binary()), seconds]
                yield pa.record_batch(columns, ["unit", "result", "seconds"])


def expected_error(failure: BaseException) -> str | None:
    marked = _MARKED_ERROR.search(str(failure))
    return bytes.fromhex(marked[1]).decode() if marked else None


def call(task: Callable[[], Any]) -> Any:
    """The work of a stage whose units are themselves functions."""
    return task()


def save_array(array: np.ndarray, path: AnyPath) -> AnyPath:
    with storage.writing(path) as file:
        np.save(file, array)
    return path


def load_array(path: AnyPath) -> np.ndarray:
    with storage.local_copy(path) as local:
        return np.load(local, "r")


def save_object(value: object, path: AnyPath) -> None:
    """For a later task of the same job."""
    storage.write_bytes(path, pickle.dumps(value))


def load_object(path: AnyPath) -> Any:
    return pickle.loads(path.read_bytes())
