"""Arrow arrays to and from the NumPy buffers that kernels take, without copying."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

NativeStrings = tuple[np.ndarray, np.ndarray]  # int32 offsets, one more than strings; uint8 text
NativeColumns = dict[str, Any]  # each value a NumPy array or NativeStrings
_LINES_AT_ONCE = 50_000


def to_native(column: pa.Array | pa.ChunkedArray) -> NativeStrings:
    """Return a string column's buffers. A null is an empty string."""
    array = column
    if isinstance(column, pa.ChunkedArray):
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if array.type != pa.string():
        raise TypeError(f"expected a string column, not {array.type}")
    if len(array) == 0:
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, offset_buffer, text_buffer = array.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(array) + 1, offset=4 * array.offset)
    return offsets, np.frombuffer(text_buffer, np.uint8)


def from_native(column: np.ndarray | NativeStrings, valid: np.ndarray | None = None) -> pa.Array:
    """Return an Arrow array over a kernel's output, null where `valid` is false."""
    bitmap = None if valid is None else _as_bitmap(valid)
    if isinstance(column, tuple):
        offsets, text = column
        buffers = [bitmap, pa.py_buffer(offsets), pa.py_buffer(text)]
        return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
    values = _as_bitmap(column) if column.dtype == bool else pa.py_buffer(column)
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [bitmap, values])


def _as_bitmap(truths: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(truths, bitorder="little"))


def from_strings(texts: list[str]) -> pa.Array:
    """Return a string column, as `pa.array` would, but without importing pandas into a worker."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return from_native((offsets, np.frombuffer(b"".join(encoded), np.uint8)))


def repeat_string(text: str, rows: int) -> pa.Array:
    """Return a column that has the same string in every row."""
    return pa.repeat(from_strings([text])[0], rows)


def string_lengths(column: NativeStrings) -> np.ndarray:
    offsets, _ = column
    return np.diff(offsets)


def joined_text(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Return the bytes of all of a column's strings, end to end."""
    offsets, text = to_native(column)
    return text[offsets[0] : offsets[-1]]


def to_table(columns: NativeColumns) -> pa.Table:
    return pa.Table.from_arrays([from_native(column) for column in columns.values()], list(columns))


def numbers(column: pa.ChunkedArray, missing: int = -1) -> np.ndarray:
    """Return an integer column as one NumPy array, with `missing` for a null."""
    return (column.fill_null(missing) if column.null_count else column).to_numpy()


def write_lines(file: BinaryIO, table: pa.Table | pa.RecordBatch) -> None:
    """Write a line of tab-separated text for each row, leaving nulls out."""
    for first in range(0, len(table), _LINES_AT_ONCE):
        rows = table.slice(first, _LINES_AT_ONCE)
        fields = [column.cast(pa.string()) for column in rows.columns]
        fields[-1] = pc.binary_join_element_wise(fields[-1], "\n", "")
        lines = pc.binary_join_element_wise(*fields, "\t", null_handling="skip")
        file.write(joined_text(lines).data)


def with_columns(table: pa.Table, columns: dict[str, Any]) -> pa.Table:
    """Replace some columns by lists of strings or arrays of numbers, keeping their types."""
    for name, values in columns.items():
        field = table.schema.field(name)
        is_text = isinstance(values, list)
        array = from_strings(values) if is_text else from_native(np.ascontiguousarray(values))
        table = table.set_column(table.column_names.index(name), field, array.cast(field.type))
    return table
