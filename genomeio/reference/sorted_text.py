"""BGZF text whose lines begin with a contig and a position, in the reference's order.

One pass finds where its loci lie. So no index is needed, and a task fetches only its own bytes.
"""

import contextlib
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf
from siren_genomics.genomeio.store.compression import BGZF_END, InflateError
from siren_genomics.genomeio.store.storage import AnyPath


@dataclass(frozen=True)
class TextRange:
    """Whole lines of a file, between two virtual offsets."""

    path: AnyPath
    start: int
    end: int

    def read(self) -> bytes:
        with _blaming(self.path), self.path.open("rb") as file:
            return b"".join(bgzf.read_blocks(file, self.start, self.end))


def first_lines(path: AnyPath) -> Iterator[bytes]:
    """Yield a file's lines, and inflate no more of it than is taken."""
    unfinished = b""
    with _blaming(path), path.open("rb") as file:
        for _, text in _all_blocks(path, file):
            *lines, unfinished = (unfinished + text).split(b"\n")
            yield from lines


def _all_blocks(path: AnyPath, file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - len(BGZF_END)))
    if file.read() != BGZF_END:
        raise InputError(path, "is cut short, or was not compressed by bgzip")
    return bgzf.read_placed_blocks(file, 0, size << 16)


def find_ranges(path: AnyPath, reference: Reference, wanted: Sequence[LocusRange]) -> np.ndarray:
    """Return two virtual offsets for each range of loci.

    Between them lie the lines that start in the range, the line before those, and perhaps more.
    """
    with _blaming(path):
        marks = list(_marks(path, reference))
    loci, offsets = np.array(marks, np.int64).T
    if (np.diff(loci) < 0).any():
        raise InputError(path, "is not in the order of the reference's contigs and positions")
    starts, ends = np.array(wanted, np.int64).reshape(-1, 2).T
    first = (np.searchsorted(loci, starts) - 1).clip(0)
    last = np.searchsorted(loci, ends, "right").clip(None, len(loci) - 1)
    return np.stack([offsets[first], offsets[last]], axis=1)


def _marks(path: AnyPath, reference: Reference) -> Iterator[tuple[int, int]]:
    """Yield the locus and the offset of the first record, of one in each block, and of the end."""
    names = (name.encode() for name in reference.names)
    contig_starts = dict(zip(names, reference.starts.tolist(), strict=True))
    with path.open("rb") as file:
        unfinished = b""  # the start of a line that began in an earlier block
        line_offset = 0
        for block, text in _all_blocks(path, file):
            at = 0
            while (line_end := text.find(b"\n", at)) >= 0:
                line = unfinished + text[at:line_end]
                unfinished = b""
                if line and not line.startswith((b"#", b"track type=")):
                    yield _locus_of(path, line, contig_starts), line_offset
                    line_end = text.rfind(b"\n")
                at = line_end + 1
                line_offset = block << 16 | at
            unfinished += text[at:]
    yield reference.size, path.stat().st_size << 16


def _locus_of(path: AnyPath, line: bytes, contig_starts: dict[bytes, int]) -> int:
    contig, position, *_ = [*line.split(b"\t", 2), b""]
    if contig not in contig_starts or not position.isdigit():
        raise InputError(path, f"a line names no place of the reference: {line[:60]!r}")
    return contig_starts[contig] + int(position)


@contextlib.contextmanager
def _blaming(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except (InflateError, struct.error) as error:
        raise InputError(path, f"is damaged ({error})") from None
