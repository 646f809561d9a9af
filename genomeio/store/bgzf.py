"""BGZF, the blocked gzip of BAM and of indexed VCF (SAM specification, section 4.1).

pysam's wheels compress with zlib. libdeflate compresses several times as fast, and ISA-L inflates
faster.
"""

import os
import shutil
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import deflate
from isal import isal_zlib

from siren_genomics.genomeio.store.compression import BGZF_END
from siren_genomics.genomeio.store.storage import AnyPath

_HEADER = struct.Struct("<16sH")  # what all blocks begin with, and this one's length less one
_TRAILER = struct.Struct("<II")  # the text's checksum and length
_MAX_TEXT = 0xFF00  # so that even text that does not compress fits a block


def read_blocks(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """Yield the text between two virtual offsets, a block at a time."""
    at = file.seek(start >> 16)
    while at << 16 < end:
        header = file.read(_HEADER.size)
        size = _HEADER.unpack(header)[1] + 1
        text = isal_zlib.decompress(header + file.read(max(0, size - len(header))), 31, 1 << 16)
        yield text[start & 0xFFFF if at == start >> 16 else 0 : end & 0xFFFF if at == end >> 16 else None]
        at += size


def write(path: Path, texts: Iterable[bytes], level: int) -> None:
    """Write a whole file, at one of libdeflate's levels. Each text begins a new block."""
    with path.open("wb") as file:
        for text in texts:
            for start in range(0, len(text), _MAX_TEXT):
                file.write(_block(text[start : start + _MAX_TEXT], level))
        file.write(BGZF_END)


def _block(text: bytes, level: int) -> bytes:
    packed = deflate.deflate_compress(text, level)
    header = _HEADER.pack(BGZF_END[:16], _HEADER.size + len(packed) + _TRAILER.size - 1)
    return header + packed + _TRAILER.pack(deflate.crc32(text), len(text))


def join(pieces: Iterable[tuple[AnyPath, int]], path: Path) -> None:
    """Concatenate files, each from a block's offset on."""
    with path.open("wb") as joined:
        for piece, offset in pieces:
            with piece.open("rb") as file:
                file.seek(offset)
                shutil.copyfileobj(file, joined, 1 << 22)
            joined.seek(-len(BGZF_END), os.SEEK_CUR)
        joined.write(BGZF_END)
