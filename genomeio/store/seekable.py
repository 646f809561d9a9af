"""A plain or gzip file whose text can be read from any offset.

A gzip stream can be entered at any deflate block, given the 32 kB of text before it. One pass with
rapidgzip records such seek points; after that each task inflates only its own range, with ISA-L.
"""

import contextlib
import functools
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
_PAGE = 1 << 22
# Text between seek points. rapidgzip holds all points in memory, so a large file has fewer.
_MIN_SPACING = 4 << 20
_MIN_REMOTE_SPACING = 1 << 19  # each task fetches half of one for nothing
_MAX_SPACING = 32 << 20
_WANTED_POINTS = 2048
_RAW_DEFLATE = -15  # as zlib's window bits
_GZIP = 31

# The layout of indexed_gzip's seek-point file, which rapidgzip writes. Windows follow the points.
_SEEK_HEADER = struct.Struct("<7xQQIII")
_SEEK_POINT = np.dtype(
    [("compressed", "<u8"), ("plain", "<u8"), ("bits", "u1"), ("has_window", "u1")]
)


@dataclass(frozen=True)
class Seekable:
    """A file that can be read at any offset, once `first_pass` has run to its end."""

    path: AnyPath  # as errors name it
    stored: AnyPath  # the same, unless that had to be converted
    seek_points: AnyPath | None  # where they are kept, if it is gzip

    def first_pass(self, threads: int = 1) -> Iterator[bytes]:
        """Yield all the text, and store the seek points."""
        if self.seek_points is None:
            yield from compression.raw(self.stored)
            return
        import rapidgzip

        spacing = self.stored.stat().st_size // _WANTED_POINTS
        is_remote = not isinstance(self.stored, Path)
        spacing = min(
            max(spacing, _MIN_REMOTE_SPACING if is_remote else _MIN_SPACING), _MAX_SPACING
        )
        try:
            with (
                self.stored.open("rb", buffering=0) as opened,
                _Unfailing(_Paged(opened, (2 * threads + 4) * spacing)) as remote,
            ):
                source = str(self.stored) if isinstance(self.stored, Path) else remote
                with rapidgzip.RapidgzipFile(source, threads, chunk_size=spacing) as file:
                    while chunk := file.read(compression.CHUNK):
                        yield chunk
                    with (
                        storage.writing(self.seek_points) as written,
                        _Unfailing(written) as points,
                    ):
                        file.export_index(points)
                    self._check_end(file.tell())
        except (ValueError, RuntimeError, EOFError, InflateError):
            raise compression.damaged(self.path, "gzip") from None

    def _check_end(self, length: int) -> None:
        """Inflate the last deflate block again, as rapidgzip can take a cut in it for the end."""
        point, window, _ = self._points_around(length - 1, length)
        with self.stored.open("rb", buffering=_SMALL_READ) as file:
            rest = sum(map(len, _inflate_from(file, point, window)))
            file.seek(max(0, file.tell() - _SMALL_READ))
            if int(point["plain"]) + rest != length or compression.lacks_bgzf_end(file.read()):
                raise EOFError

    def read(self, start: int, end: int) -> np.ndarray:
        """Return the bytes of the text between two offsets."""
        text = np.empty(end - start, np.uint8)
        if start == end:
            return text
        if self.seek_points:
            filled = self._inflate_into(text, start)
        else:
            with self.stored.open("rb", buffering=_SMALL_READ) as file:
                file.seek(start)
                filled = file.readinto(text.data)  # type: ignore[attr-defined]
        if filled != len(text):
            raise InputError(self.path, "changed while it was being read")
        return text

    def _inflate_into(self, text: np.ndarray, start: int) -> int:
        """Fill `text` from an offset on, and return how many bytes there were."""
        point, window, needed = self._points_around(start, start + len(text))
        to_skip = start - int(point["plain"])
        filled = 0
        with (
            self.stored.open("rb", buffering=_SMALL_READ) as file,
            contextlib.suppress(InflateError, EOFError),  # the caller sees that text is missing
        ):
            for chunk in _inflate_from(_Prefetched(file, needed), point, window):
                wanted = len(text) - filled
                piece = np.frombuffer(chunk, np.uint8)[to_skip : to_skip + wanted]
                text[filled : filled + len(piece)] = piece
                to_skip = max(0, to_skip - len(chunk))
                filled += len(piece)
                if filled == len(text):
                    break
        return filled

    def _points_around(self, offset: int, end: int) -> tuple[np.void, bytes, int]:
        """Return the last seek point at or before an offset of the text, and its window.

        Also return a byte of the file up to which all is needed, to read on to `end`.
        """
        assert self.seek_points
        with self.seek_points.open("rb", buffering=_SMALL_READ) as file:
            *_, window_size, count = _SEEK_HEADER.unpack(file.read(_SEEK_HEADER.size))
            points = np.frombuffer(file.read(count * _SEEK_POINT.itemsize), _SEEK_POINT)
            chosen = int(np.searchsorted(points["plain"], offset, "right")) - 1
            windows_before = np.count_nonzero(points["has_window"][:chosen])
            file.seek(windows_before * window_size, io.SEEK_CUR)
            point = points[chosen]
            needed = int(points["compressed"][np.searchsorted(points["plain"], end, "right") - 1])
            return point, file.read(window_size) if point["has_window"] else b"", needed


class _Paged(io.RawIOBase):
    """A file that keeps its last pages, so that threads which read in turns fetch each once."""

    def __init__(self, file: BinaryIO, kept_bytes: int) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._at = 0
        self._page = functools.lru_cache(kept_bytes // _PAGE + 4)(self._fetch)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._size}[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        start = self._at
        self._at = end = max(start, self._size if size < 0 else min(self._size, start + size))
        pages = range(start // _PAGE * _PAGE, end, _PAGE)
        return b"".join(self._page(first)[max(0, start - first) : end - first] for first in pages)

    def _fetch(self, first: int) -> bytes:
        self._file.seek(first)
        return self._file.read(_PAGE)


class _Prefetched(io.RawIOBase):
    """A file that is read in large requests up to a byte, and beyond it in those that are asked."""

    def __init__(self, file: BinaryIO, needed: int) -> None:
        self._file = file
        self._needed = needed
        self._ahead = io.BytesIO()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._ahead = io.BytesIO()
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        data = self._ahead.read(size)
        if len(data) < size:
            wanted = max(size, min(_PAGE, self._needed - self._file.tell()))
            self._ahead = io.BytesIO(self._file.read(wanted))
            data += self._ahead.read(size - len(data))
        return data


class _Unfailing(io.RawIOBase):
    """A file that holds its errors back until the `with` ends: rapidgzip would crash on one."""

    def __init__(self, file: BinaryIO | _Paged) -> None:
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


def _inflate_from(file: BinaryIO | _Prefetched, point: np.void, window: bytes) -> Iterator[bytes]:
    """Yield the text from a seek point on, through any later gzip members."""
    byte = int(point["compressed"])
    spare_bits = int(point["bits"])  # the block starts so many bits before that byte
    if spare_bits:
        file.seek(byte - 1)
        data = _aligning_prefix(file.read(1)[0], 8 - spare_bits)
    else:
        file.seek(byte)
        data = b""
    if window:
        inflater = isal_zlib.decompressobj(_RAW_DEFLATE, zdict=window)
    else:
        inflater = isal_zlib.decompressobj(_RAW_DEFLATE)
    unread_trailer = _TRAILER  # the first member is entered as raw deflate, which stops before it
    is_whole = False
    while data := data + file.read(max(0, _SMALL_READ - len(data))):
        yield inflater.decompress(data)
        data = b""
        is_whole = inflater.eof
        if is_whole:
            following = inflater.unused_data + file.read(unread_trailer)
            is_whole = len(following) >= unread_trailer
            data = following[unread_trailer:]
            inflater = isal_zlib.decompressobj(_GZIP)
            unread_trailer = 0
    if not is_whole:
        raise EOFError


def _aligning_prefix(first_byte: int, unwanted_bits: int) -> bytes:
    """Return `first_byte` with its low bits replaced by the end of some empty deflate blocks.

    Inflaters start at a whole byte, and shifting the stream would misalign its stored blocks.
    RFC 1951 has the blocks' fields.
    """
    fields: list[tuple[int, int]] = []  # value and width
    if unwanted_bits % 2:
        # A block of 95 bits, whose own Huffman code has just byte 0 and the end mark.
        fields += [(0b100, 3), (0, 5), (1, 5), (15, 4)]
        # Its lengths are "many zeros" or "one".
        fields += [(int(slot in (2, 17)), 3) for slot in range(19)]
        fields += [(0, 1), (1, 1), (138 - 11, 7), (1, 1), (117 - 11, 7), (0, 3), (1, 1)]
    while sum(width for _, width in fields) % 8 != unwanted_bits:
        fields.append((0b010, 10))  # a block with the fixed code
    fields.append((first_byte >> unwanted_bits, 8 - unwanted_bits))
    bits = 0
    length = 0
    for value, width in fields:
        bits |= value << length
        length += width
    return bits.to_bytes(length // 8, "little")
