"""Plain and gzip files, told apart by content, read from the start or from anywhere.

A gzip stream can be entered at any deflate block, given the 32 kB of text before it. One pass with
rapidgzip records such seek points; after that each task inflates only its own range, with ISA-L.
"""

import contextlib
import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from isal import igzip, isal_zlib

from genomeio.errors import InputError

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_GZIP = b"\x1f\x8b"
_UNREADABLE = {
    b"BZh": "is compressed with bzip2",
    b"\xfd7zXZ": "is compressed with xz",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd",
    b"PK\x03\x04": "is a zip archive",
    b"\xff\xfe": "is UTF-16 text",
    b"\xfe\xff": "is UTF-16 text",
}
_DAMAGED = "the gzip data is truncated or damaged; check it with `gzip -t`, and fetch it again"
_CHUNK = 1 << 20  # small enough to stay in cache from inflating to parsing
InflateError = cast(type[Exception], isal_zlib.error)  # its stub has the wrong type
_TRAILER = 8  # a gzip member's checksum and length

# The layout of indexed_gzip's seek-point file, which rapidgzip writes. The windows follow the points.
_SEEK_HEADER = struct.Struct("<7xQQIII")
_SEEK_POINT = np.dtype([("compressed", "<u8"), ("plain", "<u8"), ("bits", "u1"), ("has_window", "u1")])


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        magic = file.read(6)
    for prefix, cause in _UNREADABLE.items():
        if magic.startswith(prefix):
            raise InputError(path, f"{cause}; give it as plain ASCII text or gzip")
    return magic.startswith(_GZIP)


def stream(path: Path) -> Iterator[bytes]:
    """The file's text, in chunks."""
    with igzip.open(path) if is_gzip(path) else path.open("rb") as file:
        try:
            while chunk := file.read(_CHUNK):
                yield chunk
        except (EOFError, igzip.BadGzipFile, InflateError):
            raise InputError(path, _DAMAGED) from None


@dataclass(frozen=True)
class Seekable:
    """A file whose text can be read at any offset, once `first_pass` has run to its end."""

    path: Path
    seek_points: Path  # where a gzip file's are kept

    def first_pass(self) -> Iterator[bytes]:
        if not is_gzip(self.path) or not next(stream(self.path), b""):  # no text needs no seek points
            yield from stream(self.path)
            return
        import rapidgzip  # only the driver pays for this import

        try:
            with rapidgzip.RapidgzipFile(str(self.path), parallelization=1) as file:
                while chunk := file.read(_CHUNK):
                    yield chunk
                with self.seek_points.open("wb") as points:
                    file.export_index(points)
                self._check_end(file.tell())
        except (ValueError, RuntimeError, EOFError, InflateError):
            raise InputError(self.path, _DAMAGED) from None

    def _check_end(self, length: int) -> None:
        """rapidgzip can take a cut in the last deflate block for the end, so inflate that again."""
        point, window = self._point_before(length - 1)
        with self.path.open("rb") as file:
            rest = sum(map(len, _inflate_from(file, int(point["compressed"]), int(point["bits"]), window)))
        if int(point["plain"]) + rest != length:
            raise EOFError

    def read(self, start: int, end: int) -> np.ndarray:
        text = np.empty(end - start, np.uint8)
        if start == end:
            return text
        with self.path.open("rb") as file:
            if is_gzip(self.path):
                filled = self._inflate_into(text, file, start)
            else:
                file.seek(start)
                filled = file.readinto(text.data)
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
        with self.seek_points.open("rb") as file:
            *_, window_size, count = _SEEK_HEADER.unpack(file.read(_SEEK_HEADER.size))
            points = np.frombuffer(file.read(count * _SEEK_POINT.itemsize), _SEEK_POINT)
            chosen = int(np.searchsorted(points["plain"], offset, "right")) - 1
            file.seek(np.count_nonzero(points["has_window"][:chosen]) * window_size, io.SEEK_CUR)
            return points[chosen], file.read(window_size) if points[chosen]["has_window"] else b""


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
