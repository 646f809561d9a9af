"""A plain or gzip file whose text can be read from any offset.

A gzip stream can be entered at any deflate block, given the 32 kB of text before it. One pass with
rapidgzip records such seek points; after that each task inflates only its own range, with ISA-L.
"""

import contextlib
import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import compression, storage
from siren_genomics.genomeio.store.compression import InflateError
from siren_genomics.genomeio.store.storage import AnyPath

_TRAILER = 8  # a gzip member's checksum and length
_SMALL_READ = 1 << 16
# Text between seek points. rapidgzip holds all points in memory, so a large file has them further apart.
_LEAST_SPACING, _MOST_SPACING, _WANTED_POINTS = 4 << 20, 32 << 20, 2048

# The layout of indexed_gzip's seek-point file, which rapidgzip writes. The windows follow the points.
_SEEK_HEADER = struct.Struct("<7xQQIII")
_SEEK_POINT = np.dtype([("compressed", "<u8"), ("plain", "<u8"), ("bits", "u1"), ("has_window", "u1")])


@dataclass(frozen=True)
class Seekable:
    """It can be read once `first_pass` has run to its end."""

    path: AnyPath  # as errors name it
    stored: AnyPath  # the same, unless that had to be converted
    seek_points: AnyPath | None  # where they are kept, if it is gzip

    def first_pass(self, threads: int = 1) -> Iterator[bytes]:
        if self.seek_points is None:
            yield from compression.raw(self.stored)
            return
        import rapidgzip

        spacing = min(max(self.stored.stat().st_size // _WANTED_POINTS, _LEAST_SPACING), _MOST_SPACING)
        try:
            with (
                self.stored.open("rb") as opened,
                _Unfailing(opened) as remote,
                rapidgzip.RapidgzipFile(
                    str(self.stored) if isinstance(self.stored, Path) else remote, threads, chunk_size=spacing
                ) as file,
            ):
                while chunk := file.read(compression.CHUNK):
                    yield chunk
                with storage.writing(self.seek_points) as written, _Unfailing(written) as points:
                    file.export_index(points)
                self._check_end(file.tell())
        except (ValueError, RuntimeError, EOFError, InflateError):
            raise compression.damaged(self.path, "gzip") from None

    def _check_end(self, length: int) -> None:
        """rapidgzip can take a cut in the last deflate block for the end, so inflate that again."""
        point, window = self._point_before(length - 1)
        with self.stored.open("rb") as file:
            rest = sum(map(len, _inflate_from(file, int(point["compressed"]), int(point["bits"]), window)))
            file.seek(max(0, file.tell() - _SMALL_READ))
            if int(point["plain"]) + rest != length or compression.lacks_bgzf_end(file.read()):
                raise EOFError

    def read(self, start: int, end: int) -> np.ndarray:
        text = np.empty(end - start, np.uint8)
        if start == end:
            return text
        with self.stored.open("rb") as file:
            if self.seek_points:
                filled = self._inflate_into(text, file, start)
            else:
                file.seek(start)
                filled = file.readinto(text.data)  # type: ignore[attr-defined]
        if filled != len(text):
            raise InputError(self.path, "changed while it was being read")
        return text

    def _inflate_into(self, text: np.ndarray, file: BinaryIO, start: int) -> int:
        point, window = self._point_before(start)
        skip, filled = start - int(point["plain"]), 0
        with contextlib.suppress(InflateError, EOFError):  # the caller sees that text is missing
            for chunk in _inflate_from(file, int(point["compressed"]), int(point["bits"]), window):
                piece = np.frombuffer(chunk, np.uint8)[skip : skip + len(text) - filled]
                text[filled : filled + len(piece)] = piece
                skip, filled = max(0, skip - len(chunk)), filled + len(piece)
                if filled == len(text):
                    break
        return filled

    def _point_before(self, offset: int) -> tuple[np.void, bytes]:
        assert self.seek_points
        with self.seek_points.open("rb", buffering=_SMALL_READ) as file:
            *_, window_size, count = _SEEK_HEADER.unpack(file.read(_SEEK_HEADER.size))
            points = np.frombuffer(file.read(count * _SEEK_POINT.itemsize), _SEEK_POINT)
            chosen = int(np.searchsorted(points["plain"], offset, "right")) - 1
            file.seek(np.count_nonzero(points["has_window"][:chosen]) * window_size, io.SEEK_CUR)
            return points[chosen], file.read(window_size) if points[chosen]["has_window"] else b""


class _Unfailing(io.RawIOBase):
    """An exception that passed through rapidgzip would end the process. So it waits for the block's end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._failure: BaseException | None = None

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        return self._attempt(self._file.read, size) or b""

    def write(self, data: Any) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def _attempt(self, action: Callable[[Any], Any], argument: object) -> Any:
        try:
            return None if self._failure else action(argument)
        except (InputError, OSError) as error:
            self._failure = error


def _inflate_from(file: BinaryIO, byte: int, spare_bits: int, window: bytes) -> Iterator[bytes]:
    """Text from the deflate block that starts `spare_bits` before `byte`, through later gzip members."""
    file.seek(byte - (spare_bits > 0))
    data = _aligning_prefix(file.read(1)[0], 8 - spare_bits) if spare_bits else b""
    inflater = isal_zlib.decompressobj(-15, zdict=window) if window else isal_zlib.decompressobj(-15)
    unread_trailer = _TRAILER  # the first member is entered as bare deflate, which stops before it
    whole = False
    while data := data + file.read(max(0, (1 << 16) - len(data))):
        yield inflater.decompress(data)
        data, whole = b"", inflater.eof
        if whole:
            data = inflater.unused_data + file.read(unread_trailer)
            data, whole = data[unread_trailer:], len(data) >= unread_trailer
            inflater, unread_trailer = isal_zlib.decompressobj(31), 0
    if not whole:
        raise EOFError


def _aligning_prefix(first_byte: int, foreign_bits: int) -> bytes:
    """`first_byte` with its low bits replaced by the end of some empty deflate blocks (RFC 1951).

    Inflaters start at a whole byte, and shifting the stream would misalign its stored blocks.
    """
    fields: list[tuple[int, int]] = []  # value and width
    if foreign_bits % 2:  # a block of 95 bits, whose own Huffman code has just byte 0 and the end mark
        fields += [(0b100, 3), (0, 5), (1, 5), (15, 4)]
        fields += [(int(slot in (2, 17)), 3) for slot in range(19)]  # lengths are "many zeros" or "one"
        fields += [(0, 1), (1, 1), (138 - 11, 7), (1, 1), (117 - 11, 7), (0, 3), (1, 1)]
    while sum(width for _, width in fields) % 8 != foreign_bits:
        fields.append((0b010, 10))  # a block with the fixed code
    fields.append((first_byte >> foreign_bits, 8 - foreign_bits))
    bits = length = 0
    for value, width in fields:
        bits, length = bits | value << length, length + width
    return bits.to_bytes(length // 8, "little")
