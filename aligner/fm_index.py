"""The sensitive tier's FM-index: 9 bytes a base, in parts that are built apart and searched in turn.

native/aligner/fm_index.hpp has the layout.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.fastq import LONGEST_READ
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.genomeio.store.manifest import Files, Format, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren FM-index", 1, "fm-index.json", "make it with `siren index --sensitive`")
_BUILD_BYTES_PER_BASE = 13  # both strands: the text, its suffix array and its BWT
_LONGEST_PART = 2**30 - 1024  # both strands must fit in 31 bits
_CHUNK = 1 << 22


@dataclass(frozen=True)
class Part:
    start: int
    primary: int  # the row of the whole text
    blocks: np.ndarray
    suffixes: np.ndarray


@dataclass(frozen=True)
class FmIndex:
    """What a task is sent: it maps the files once per worker."""

    directory: AnyPath
    checksum: str

    @property
    def parts(self) -> list[Part]:
        return _open_parts(self.directory, self.checksum)


@functools.lru_cache(maxsize=1)
def _open_parts(directory: AnyPath, checksum: str) -> list[Part]:
    manifest, parts = FORMAT.read(directory), []
    if manifest["reference_checksum"] != checksum:
        raise InputError(directory, f"its FM-index is of another reference; {FORMAT.remedy}")
    for start, primary in manifest["parts"]:
        blocks, suffixes = _paths(directory, start)
        parts.append(
            Part(
                start,
                primary,
                FORMAT.map(blocks, manifest, np.uint64),
                FORMAT.map(suffixes, manifest, np.int32),
            )
        )
    return parts


def _paths(directory: AnyPath, start: int) -> tuple[AnyPath, AnyPath]:
    return directory / f"fm-{start}-blocks.bin", directory / f"fm-{start}-suffixes.bin"


def write_part(reference: Reference, directory: AnyPath, span: tuple[int, int]) -> tuple[int, int, Files]:
    part = build_part(reference, *span)
    files: Files = {}
    for array, path in zip((part.blocks, part.suffixes), _paths(directory, part.start), strict=True):
        with writing_listed(path, files) as file:
            file.write(array.data)
    return part.start, part.primary, files


def finish(reference: Reference, directory: AnyPath, parts: list[tuple[int, int, Files]]) -> FmIndex:
    """From what `write_part` returned for each span."""
    files = {name: listed for *_, own in parts for name, listed in own.items()}
    content = {
        "reference_checksum": reference.checksum,
        "parts": [part[:2] for part in parts],
        "files": files,
    }
    FORMAT.write(directory, content)
    return FmIndex(directory, reference.checksum)


def spans(reference: Reference, memory_bytes: int) -> list[tuple[int, int]]:
    """As few parts as can be built within the budget. They overlap by a read, so no seed is cut."""
    first, last = MARGIN, reference.size - MARGIN
    count = math.ceil((last - first) / min(memory_bytes * 0.9 / _BUILD_BYTES_PER_BASE, _LONGEST_PART))
    cuts = [first + (last - first) * part // count for part in range(count + 1)]
    return [(start, min(end + LONGEST_READ, last)) for start, end in itertools.pairwise(cuts)]


def build_part(reference: Reference, start: int, end: int) -> Part:
    from pydivsufsort import divsufsort

    text = np.empty(2 * (end - start), np.uint8)
    for at in range(start, end, _CHUNK):
        text[at - start :][: min(_CHUNK, end - at)] = _symbols(reference, at, min(at + _CHUNK, end))
    np.subtract(3, text[: end - start][::-1], out=text[end - start :])
    suffixes = divsufsort(text)
    primary = int(suffixes.argmin()) + 1
    transform = np.zeros(((len(text) + 1) // 64 + 1) * 64, np.uint8)
    transform[0] = text[-1]
    for at in range(0, len(text), _CHUNK):
        rows = suffixes[at : at + _CHUNK]
        transform[at + 1 :][: len(rows)] = text[rows - 1]
    transform[primary] = 0
    del text
    low, high = (np.packbits(transform & bit, bitorder="little").view(np.uint64) for bit in (1, 2))
    blocks = np.zeros((len(low), 4), np.uint64)
    blocks[:, 2], blocks[:, 3] = low, high
    for symbol, bits in enumerate((~low & ~high, low & ~high, ~low & high, low & high)):
        blocks.view(np.uint32)[1:, symbol] = np.cumsum(np.bitwise_count(bits[:-1]), dtype=np.uint32)
    return Part(start, primary, blocks, suffixes)


def _symbols(reference: Reference, start: int, end: int) -> np.ndarray:
    """Unknown bases become arbitrary ones, which match only by chance; extension sees them as they are."""
    letters = reference.letters(start, end)
    symbols = np.frombuffer(
        letters.tobytes().translate(bytes.maketrans(b"ACGT", bytes(range(4)))), np.uint8
    ).copy()
    unknown = np.flatnonzero(symbols > 3)
    noise = (unknown + start).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    symbols[unknown] = (noise ^ noise >> 29) * np.uint64(0xBF58476D1CE4E5B9) >> 62
    return symbols
