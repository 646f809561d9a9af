"""Files as streams, whatever their compression and text encoding. The content decides which."""

import bz2
import codecs
import io
import itertools
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

from isal import igzip, isal_zlib

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.storage import AnyPath

Chunks = Iterator[bytes]
BYTE_ORDER_MARK = codecs.BOM_UTF8
CHUNK = 1 << 20  # small enough to stay in cache from inflating to parsing
InflateError = cast(type[Exception], isal_zlib.error)  # its stub has the wrong type
# An empty block, with which every BGZF file ends.
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_HEAD = 1 << 16  # bytes that tell what a stream is
_REMOTE_CHUNK = 1 << 22
_MAX_LAYERS = 3  # browsers compress gzip files again
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_ARCHIVES = {
    "is a zip archive or a spreadsheet; unpack it, or save it as text": re.compile(rb"PK\x03\x04"),
    "is a spreadsheet or another Office file; save it as text": re.compile(rb"\xd0\xcf\x11\xe0"),
    "is a tar archive; unpack it": re.compile(rb".{257}ustar[\0 ]", re.S),
    "is an SRA archive; convert it with fasterq-dump": re.compile(rb"NCBI\.sra"),
}
_WIDE = {  # by a byte-order mark, or by the zeros beside ASCII letters
    "utf-32-le": re.compile(rb"\xff\xfe\0\0"),
    "utf-32-be": re.compile(rb"\0\0\xfe\xff"),
    "utf-16-le": re.compile(rb"\xff\xfe|([\t-~]\0){2}"),
    "utf-16-be": re.compile(rb"\xfe\xff|(\0[\t-~]){2}"),
}
_BGZF_BLOCK = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.S)


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


def damaged(path: AnyPath, compression: str) -> InputError:
    return InputError(
        path,
        f"the {compression} data is truncated or damaged; try `{compression} -t`, "
        "and fetch it again",
    )


def raw(path: AnyPath) -> Chunks:
    """Yield a file's bytes as they are stored."""
    with path.open("rb", buffering=_HEAD) as file:
        size = _HEAD  # often only the start is wanted
        while chunk := file.read(size):
            yield chunk
            size = min(2 * size, CHUNK if isinstance(path, Path) else _REMOTE_CHUNK)


def peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    """Return a stream's first bytes, and the whole stream again."""
    taken = []
    count = 0
    while count < _HEAD and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        count += len(chunk)
    return b"".join(taken)[:_HEAD], itertools.chain(taken, chunks)


def unpack(path: AnyPath, chunks: Chunks) -> tuple[list[str], bytes, Chunks]:
    """Return a stream's compressions, the outermost first, and what `peek` gives of the inside."""
    layers: list[str] = []
    head, chunks = peek(chunks)
    while (compression := compression_of(head)) and len(layers) < _MAX_LAYERS:
        layers.append(compression)
        head, chunks = peek(_decompress(path, compression, chunks))
    for cause, magic in _ARCHIVES.items():
        if magic.match(head):
            raise InputError(path, cause)
    return layers, head, chunks


def is_bgzf(head: bytes) -> bool:
    return bool(_BGZF_BLOCK.match(head))


def wide_encoding(head: bytes) -> str | None:
    return next((name for name, mark in _WIDE.items() if mark.match(head)), None)


def needs_decoding(head: bytes) -> bool:
    """Return whether text that begins so has wide letters or bare carriage returns."""
    return bool(wide_encoding(head)) or has_bare_returns(head)


def decode(path: AnyPath, head: bytes, chunks: Chunks) -> Chunks:
    """Yield text with a byte for each ASCII letter, no byte-order mark, and newlines."""
    encoding = wide_encoding(head)
    if encoding:
        head, chunks = peek(from_wide(path, encoding, chunks))
    to_skip = len(BYTE_ORDER_MARK) if head.startswith(BYTE_ORDER_MARK) else 0
    bare_returns = has_bare_returns(head)
    for chunk in chunks:
        text = chunk[to_skip:]
        to_skip = max(0, to_skip - len(chunk))
        if text:
            yield text.replace(b"\r", b"\n") if bare_returns else text


def stream(path: AnyPath) -> Chunks:
    """Yield a file's text. The file is opened once, so it may be a pipe."""
    _, head, chunks = unpack(path, raw(path))
    return decode(path, head, chunks)


def lacks_bgzf_end(tail: bytes) -> bool:
    """Return whether gzip data was cut between two BGZF blocks: its last is not the end mark."""
    if tail.endswith(BGZF_END):
        return False
    for block in _BGZF_BLOCK.finditer(tail):
        size = int.from_bytes(block[1], "little") + 1
        if block.start() + size == len(tail):
            return True
    return False


def has_bare_returns(head: bytes) -> bool:
    return b"\r" in head[:-1] and b"\n" not in head


def from_wide(path: AnyPath, encoding: str, chunks: Chunks) -> Chunks:
    try:
        yield from (text.encode() for text in codecs.iterdecode(chunks, encoding))
    except UnicodeError:
        raise InputError(
            path, f"begins as {encoding.upper()} text, but is truncated or damaged"
        ) from None


def _decompress(path: AnyPath, compression: str, chunks: Chunks) -> Chunks:
    try:
        if compression in ("bzip2", "xz"):
            yield from _members(
                bz2.BZ2Decompressor if compression == "bzip2" else lzma.LZMADecompressor, chunks
            )
            return
        source = _AsFile(chunks)
        if compression == "gzip":
            file = igzip.open(source)
        else:
            import pyarrow as pa

            file = pa.CompressedInputStream(pa.PythonFile(source, "r"), "zstd")
        yield from filter(None, [file.read(_HEAD)])
        yield from iter(partial(file.read, CHUNK), b"")
        if lacks_bgzf_end(source.tail):
            raise EOFError
    except (EOFError, OSError, InflateError, lzma.LZMAError):
        raise damaged(path, compression) from None


def _members(new_decompressor: Callable[[], Any], chunks: Chunks) -> Chunks:
    """Decompress member after member. `bz2.open` and `lzma.open` would stop at a damaged one."""
    member = new_decompressor()
    for data in chunks:
        while data or not (member.eof or member.needs_input):
            if member.eof:
                if not (data := data.lstrip(b"\0")):
                    break
                member = new_decompressor()
            yield member.decompress(data, CHUNK)
            data = member.unused_data if member.eof else b""
    if not member.eof:
        raise EOFError


class _AsFile(io.RawIOBase):
    """A stream as a file object, which remembers its last bytes."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")
        self.tail = b""  # as much as a BGZF block may take

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            chunk = next(self._chunks, b"")
            self._rest = memoryview(chunk)
            self.tail = (self.tail + chunk[-_HEAD:])[-_HEAD:]
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count
