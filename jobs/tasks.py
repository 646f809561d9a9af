"""What runs on executors around each unit of work. It imports little, as every worker loads it."""

import contextlib
import gc
import pickle
import re
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from genomeio.columns import from_native
from genomeio.errors import SirenError

RESULT_SCHEMA = "unit long, result binary"
# Spark hands the driver a failed task's traceback as text. An expected error travels in it between marks.
_MARKED_ERROR = re.compile(r"siren-error<([0-9a-f]+)>")


@dataclass(frozen=True)
class Stage:
    """The function for mapInArrow, over rows that number the units."""

    work: Callable[[Any], Any]
    units: list[Any]
    finished: Path  # gets an empty file for each unit, by which the driver shows progress

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for unit in batch["id"].to_pylist():
                gc.disable()  # tasks make many objects and no cycles
                try:
                    result = pickle.dumps(self.work(self.units[unit]))
                    (self.finished / str(unit)).touch()
                except (SirenError, OSError) as error:
                    raise RuntimeError(f"siren-error<{str(error).encode(errors='replace').hex()}>") from error
                finally:
                    gc.enable()
                text = from_native((np.array([0, len(result)], np.int32), np.frombuffer(result, np.uint8)))
                yield pa.record_batch(
                    [from_native(np.array([unit])), text.view(pa.binary())], ["unit", "result"]
                )


def expected_error(failure: BaseException) -> SirenError | None:
    marked = _MARKED_ERROR.search(str(failure))
    return SirenError(bytes.fromhex(marked[1]).decode()) if marked else None


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` once all is written. Spark may run a task twice."""
    partial = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_array(array: np.ndarray, path: Path) -> Path:
    with whole_file(path) as partial, partial.open("wb") as file:
        np.save(file, array)
    return path


def write_array(array: np.ndarray, path: Path) -> None:
    """Its bare bytes, to be mapped."""
    with whole_file(path) as partial:
        array.tofile(partial)


def save_table(table: pa.Table, path: Path) -> None:
    """As an Arrow file, which `columns.map_table` reads."""
    with whole_file(path) as partial, pa.ipc.new_file(partial, table.schema) as file:
        file.write_table(table)


def save_object(value: object, path: Path) -> None:
    """For a later task of the same job."""
    with whole_file(path) as partial:
        partial.write_bytes(pickle.dumps(value))


def load_object(path: Path) -> Any:
    return pickle.loads(path.read_bytes())
