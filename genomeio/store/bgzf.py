"""BGZF, the blocked gzip of BAM and of indexed VCF (SAM specification, section 4.1).

pysam's wheels compress with zlib. libdeflate compresses several times as fast, and ISA-L inflates
faster.
"""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import deflate
from isal import isal_zlib

from siren_genomics.genomeio.store.compression import BGZF_END

_HEADER = struct.Struct("<16sH")  # what all blocks begin with, and this one's length less one
_TRAILER = struct.Struct("<II")  # the text's checksum and length
_MAX_TEXT = 0xFF00  # so that even text that does not compress fits a block


def split_offset(virtual_offset: int) -> tuple[int, int]:
    """Return a virtual offset's block, as a byte of the file, and its place in the block's text."""
    return virtual_offset >> 16, virtual_offset & 0xFFFF


def read_blocks(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """Yield the text between two virtual offsets, a block at a time."""
    return (text for _, text in read_placed_blocks(file, start, end))


def read_placed_blocks(file: BinaryIO, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Yield what `read_blocks` does, each with the byte at which its block begins."""
    first_block, text_start = split_offset(start)
    last_block, text_end = split_offset(end)
    block = file.seek(first_block)
    while (block, 0) < (last_block, text_end):
        header = file.read(_HEADER.size)
        size = _HEADER.unpack(header)[1] + 1
        body = file.read(max(0, size - len(header)))
        text = isal_zlib.decompress(header + body, 31, 1 << 16)
        low = text_start if block == first_block else 0
        high = text_end if block == last_block else None
        yield block, text[low:high]
        block += size


def read_file(path: Path) -> Iterator[bytes]:
    """Yield all of a file's text, a block at a time."""
    with path.open("rb") as file:
        yield from read_blocks(file, 0, path.stat().st_size << 16)


def write(path: Path, texts: Iterable[bytes], level: int) -> None:
    """Write a whole file, at one of libdeflate's levels. Each text begins a new block."""
    with path.open("wb") as file:
        for text in texts:
            file.writelines(blocks(text, level))
        file.write(BGZF_END)


def blocks(text: bytes, level: int) -> Iterator[bytes]:
    for start in range(0, len(text), _MAX_TEXT):
        yield _block(text[start : start + _MAX_TEXT], level)


def _block(text: bytes, level: int) -> bytes:
    packed = deflate.deflate_compress(text, level)
    header = _HEADER.pack(BGZF_END[:16], _HEADER.size + len(packed) + _TRAILER.size - 1)
    return header + packed + _TRAILER.pack(deflate.crc32(text), len(text))
