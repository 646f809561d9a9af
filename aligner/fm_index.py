"""The sensitive tier's FM-index: 9 bytes a base, in parts that are built apart.

native/aligner/fm_index.hpp has the layout.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.keys import scramble
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren FM-index", 1, "fm-index.json", "make it with `siren index --sensitive`")
_BUILD_BYTES_PER_BASE = 13  # both strands: the text, its suffix array and its BWT
_MAX_PART_BASES = 2**30 - 1024  # both strands must fit in 31 bits
_CHUNK = 1 << 22
_SYMBOLS = bytes.maketrans(b"ACGT", bytes(range(4)))


@dataclass(frozen=True)
class FmPart:
    start: int
    primary: int  # the row of the whole text
    blocks: np.ndarray
    suffixes: np.ndarray


@dataclass(frozen=True)
class FmIndex:
    """An FM-index as a task is sent it. Each worker maps the files once."""

    directory: AnyPath
    checksum: str

    @property
    def parts(self) -> list[FmPart]:
        return _open_parts(self.directory, self.checksum)


@functools.lru_cache(maxsize=1)
def _open_parts(directory: AnyPath, checksum: str) -> list[FmPart]:
    manifest = FORMAT.read(directory)
    if manifest["reference_checksum"] != checksum:
        raise InputError(directory, f"its FM-index is of another reference; {FORMAT.remedy}")
    parts = []
    for start, primary in manifest["parts"]:
        blocks_path, suffixes_path = _paths(directory, start)
        blocks = FORMAT.map(blocks_path, manifest, np.uint64)
        suffixes = FORMAT.map(suffixes_path, manifest, np.int32)
        parts.append(FmPart(start, primary, blocks, suffixes))
    return parts


def _paths(directory: AnyPath, start: int) -> tuple[AnyPath, AnyPath]:
    return directory / f"fm-{start}-blocks.bin", directory / f"fm-{start}-suffixes.bin"


class WrittenFmPart(NamedTuple):
    start: int
    primary: int
    files: Files


def write_part(reference: Reference, directory: AnyPath, span: LocusRange) -> WrittenFmPart:
    part = build_part(reference, *span)
    files: Files = {}
    blocks_path, suffixes_path = _paths(directory, part.start)
    with writing_listed(blocks_path, files) as file:
        file.write(part.blocks.data)
    with writing_listed(suffixes_path, files) as file:
        file.write(part.suffixes.data)
    return WrittenFmPart(part.start, part.primary, files)


def finish(reference: Reference, directory: AnyPath, parts: list[WrittenFmPart]) -> FmIndex:
    """Write the manifest, once all parts are there."""
    files: Files = {}
    for part in parts:
        files |= part.files
    content = {
        "reference_checksum": reference.checksum,
        "parts": [[part.start, part.primary] for part in parts],
        "files": files,
    }
    FORMAT.write(directory, content)
    return FmIndex(directory, reference.checksum)


def spans(reference: Reference, memory_bytes: int) -> list[LocusRange]:
    """Return as few parts as fit the budget. They overlap by a read, so that no seed is cut."""
    last = reference.size - MARGIN
    bases = last - MARGIN
    bases_per_part = min(memory_bytes * 0.9 / _BUILD_BYTES_PER_BASE, _MAX_PART_BASES)
    count = math.ceil(bases / bases_per_part)
    cuts = [MARGIN + bases * part // count for part in range(count + 1)]
    return [(start, min(end + MAX_READ_LENGTH, last)) for start, end in itertools.pairwise(cuts)]


def build_part(reference: Reference, start: int, end: int) -> FmPart:
    """Index both strands of the reference between two loci."""
    from pydivsufsort import divsufsort

    length = end - start
    text = np.empty(2 * length, np.uint8)
    forward = text[:length]
    for offset in range(0, length, _CHUNK):
        first = start + offset
        forward[offset : offset + _CHUNK] = _symbols(reference, first, min(first + _CHUNK, end))
    np.subtract(3, forward[::-1], out=text[length:])
    suffixes = divsufsort(text)
    primary = int(suffixes.argmin()) + 1
    transform = _burrows_wheeler(text, suffixes, primary)
    del text, forward
    return FmPart(start, primary, _occurrence_blocks(transform), suffixes)


def _burrows_wheeler(text: np.ndarray, suffixes: np.ndarray, primary: int) -> np.ndarray:
    """Return the transform, with a first row for the empty suffix, padded to whole blocks."""
    block_count = (len(text) + 1) // 64 + 1
    transform = np.zeros(block_count * 64, np.uint8)
    transform[0] = text[-1]
    for first in range(0, len(text), _CHUNK):
        starts = suffixes[first : first + _CHUNK]
        transform[first + 1 : first + 1 + len(starts)] = text[starts - 1]
    transform[primary] = 0
    return transform


def _occurrence_blocks(transform: np.ndarray) -> np.ndarray:
    """Return, for every 64 rows, the count of each symbol before them and their two bit planes."""
    low = np.packbits(transform & 1, bitorder="little").view(np.uint64)
    high = np.packbits(transform & 2, bitorder="little").view(np.uint64)
    blocks = np.zeros((len(low), 4), np.uint64)
    blocks[:, 2] = low
    blocks[:, 3] = high
    counts = blocks.view(np.uint32)
    by_symbol = (~low & ~high, low & ~high, ~low & high, low & high)
    for symbol, bits in enumerate(by_symbol):
        counts[1:, symbol] = np.cumsum(np.bitwise_count(bits[:-1]), dtype=np.uint32)
    return blocks


def _symbols(reference: Reference, start: int, end: int) -> np.ndarray:
    """Return 0 to 3 for each base. An unknown one gets any, which matches only by chance."""
    text = reference.letters(start, end).tobytes().translate(_SYMBOLS)
    symbols = np.frombuffer(text, np.uint8).copy()
    unknown = np.flatnonzero(symbols > 3)
    noise = scramble(unknown + start)
    symbols[unknown] = (noise ^ noise >> 29) * np.uint64(0xBF58476D1CE4E5B9) >> 62
    return symbols
