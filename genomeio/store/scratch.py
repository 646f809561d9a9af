"""Scratch files, which a task writes for a later task of the same job."""

import pickle
from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath


def save_object(value: object, path: AnyPath) -> None:
    storage.write_bytes(path, pickle.dumps(value))


def load_object(path: AnyPath) -> Any:
    return pickle.loads(path.read_bytes())


def save_array(array: np.ndarray, path: AnyPath) -> AnyPath:
    """Write an array for `load_array`, and return its path."""
    with storage.writing(path) as file:
        np.save(file, array)
    return path


def load_array(path: AnyPath) -> np.ndarray:
    """Map an array into memory, read-only."""
    with storage.local_copy(path) as local:
        return np.load(local, "r")


def save_table(table: pa.Table, path: AnyPath) -> None:
    """Write a table as an Arrow file, for `map_table`."""
    with storage.whole_file(path) as partial, pa.ipc.new_file(str(partial), table.schema) as file:
        file.write_table(table)


def map_table(path: AnyPath) -> pa.Table:
    """Map a table into memory. From a disk, only what is used gets read."""
    with storage.local_copy(path) as local:
        return pa.ipc.open_file(pa.memory_map(str(local))).read_all()
