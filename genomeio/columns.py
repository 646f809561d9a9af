"""Arrow arrays to and from the NumPy buffers that kernels take, without copying."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath

NativeStrings = tuple[np.ndarray, np.ndarray]  # int32 offsets, one more than the strings; uint8 text
NativeColumns = dict[str, Any]  # each value a NumPy array or NativeStrings
_LINES_AT_ONCE = 50_000


def to_native(column: pa.Array | pa.ChunkedArray) -> NativeStrings:
    """A string column's buffers. A null is an empty string."""
    array = column
    if isinstance(column, pa.ChunkedArray):
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if array.type != pa.string():
        raise TypeError(f"expected a string column, not {array.type}")
    if len(array) == 0:
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, offsets, text = array.buffers()
    return np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset), np.frombuffer(text, np.uint8)


def from_native(column: np.ndarray | NativeStrings, valid: np.ndarray | None = None) -> pa.Array:
    """An Arrow array over a kernel's output, null where `valid` is false."""
    bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    if isinstance(column, tuple):
        buffers = [bitmap, *map(pa.py_buffer, column)]
        return pa.Array.from_buffers(pa.string(), len(column[0]) - 1, buffers)
    if column.dtype == bool:
        bits = pa.py_buffer(np.packbits(column, bitorder="little"))
        return pa.Array.from_buffers(pa.bool_(), len(column), [bitmap, bits])
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(column.dtype), len(column), [bitmap, pa.py_buffer(column)]
    )


def from_strings(texts: list[str]) -> pa.Array:
    """As `pa.array`, which would import pandas into every worker."""
    encoded = [text.encode() for text in texts]
    return from_native(
        (np.cumsum([0, *map(len, encoded)], dtype=np.int32), np.frombuffer(b"".join(encoded), np.uint8))
    )


def to_table(columns: NativeColumns) -> pa.Table:
    return pa.Table.from_arrays([from_native(column) for column in columns.values()], list(columns))


def save_table(table: pa.Table, path: AnyPath) -> None:
    """As an Arrow file, which `map_table` reads."""
    with storage.whole_file(path) as partial, pa.ipc.new_file(str(partial), table.schema) as file:
        file.write_table(table)


def map_table(path: AnyPath) -> pa.Table:
    """From a disk, only what is used gets read."""
    with storage.local_copy(path) as local:
        return pa.ipc.open_file(pa.memory_map(str(local))).read_all()


def numbers(column: pa.ChunkedArray, missing: int = -1) -> np.ndarray:
    """An integer column as one NumPy array."""
    return (column.fill_null(missing) if column.null_count else column).to_numpy()


def write_lines(file: BinaryIO, table: pa.Table | pa.RecordBatch) -> None:
    """Write a line of tab-separated text for each row, leaving nulls out."""
    for first in range(0, len(table), _LINES_AT_ONCE):
        fields = [column.cast(pa.string()) for column in table.slice(first, _LINES_AT_ONCE).columns]
        fields[-1] = pc.binary_join_element_wise(fields[-1], "\n", "")
        offsets, text = to_native(pc.binary_join_element_wise(*fields, "\t", null_handling="skip"))
        file.write(text[offsets[0] : offsets[-1]].data)
