"""The grid over all pairs of substrings, and the search of one of its cells."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.siren import kernels
from siren_genomics.siren.definition import Definition

Range = tuple[int, int]
# For each substring of a cell, at worst: 8 for its block, 4 for the union-find, 2 for its neighbourhood, and
# as much again for the results and for the substrings of the largest set.
_BYTES_PER_SUBSTRING = 24
_WORKER_BYTES = 300 << 20  # Python and its libraries
_LONGEST_RANGE = 500_000_000  # two must fit in 30 bits
_WORTH_SHARING = 4_000_000  # bases


@dataclass(frozen=True)
class Cell:
    definition: Definition
    rows: Range
    columns: Range
    skipped: np.ndarray  # the starts and ends of ALT contigs


@dataclass(frozen=True)
class Found:
    runs: np.ndarray  # a spanning forest; native/siren/forest.hpp has the layout
    neighbourhoods: dict[Range, Steps]  # of the cell's ranges, from this cell's pairs alone


def grid_size(reference: Reference, memory_bytes: int, cores: int) -> int:
    """The fewest ranges for which a cell fits the budget and each core has work. Work grows with it."""
    substrings = max(memory_bytes - _WORKER_BYTES, memory_bytes // 4) // _BYTES_PER_SUBSTRING
    if reference.size <= min(substrings, _LONGEST_RANGE) and (cores == 1 or reference.size < _WORTH_SHARING):
        return 1
    for_cores = min(math.ceil((math.sqrt(8 * cores + 1) - 1) / 2), math.ceil(reference.size / _WORTH_SHARING))
    return max(for_cores, math.ceil(reference.size / min(substrings // 2, _LONGEST_RANGE)))


def ranges(reference: Reference, size: int) -> list[Range]:
    cuts = np.linspace(MARGIN, reference.size - MARGIN, size + 1).astype(np.int64)
    return list(itertools.pairwise(np.unique(cuts).tolist()))


def cells(reference: Reference, definition: Definition, size: int) -> list[Cell]:
    """The upper triangle, with the larger cells first."""
    skipped = np.stack([reference.starts, reference.ends], 1)[reference.is_alt].ravel()
    pairs = itertools.combinations_with_replacement(ranges(reference, size), 2)
    return [
        Cell(definition, rows, columns, skipped)
        for rows, columns in sorted(pairs, key=lambda p: p[0] == p[1])
    ]


def search(reference: Reference, cell: Cell) -> Found:
    occurrences = kernels.repeated_blocks(reference, cell)
    occurrences.sort()
    found = kernels.compare_substrings(reference, cell, occurrences)
    steps = {cell.columns: Steps(found["column_starts"], found["column_values"])}
    return Found(found["runs"], steps | {cell.rows: Steps(found["row_starts"], found["row_values"])})
