"""The grid over all pairs of substrings, and the search of one of its cells."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.intervals import LocusRange, Spans, Steps
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.siren import kernels
from siren_genomics.siren.definition import Definition

# For each substring of a cell: 4 for the union-find, 2 for its neighbourhood, and 16 for its block
# and the results if that block is repeated. This allows for three in eight to be.
_BYTES_PER_SUBSTRING = 12
_WORKER_BYTES = 300 << 20  # Python and its libraries
_MAX_RANGE = 500_000_000  # two must fit in 30 bits
_MIN_BASES_TO_SHARE = 4_000_000  # bases


@dataclass(frozen=True)
class GridCell:
    definition: Definition
    rows: LocusRange
    columns: LocusRange
    skipped: np.ndarray  # the starts and ends of ALT contigs


@dataclass(frozen=True)
class CellResult:
    runs: np.ndarray  # a spanning forest; native/siren/forest.hpp has the layout
    neighbourhoods: dict[LocusRange, Steps]  # of the cell's ranges, from this cell's pairs alone


def grid_size(reference: Reference, memory_bytes: int, cores: int) -> int:
    """Return the fewest ranges for which a cell fits the budget and each core has work.

    The total work grows with the ranges.
    """
    usable_bytes = max(memory_bytes - _WORKER_BYTES, memory_bytes // 4)
    cell_substrings = usable_bytes // _BYTES_PER_SUBSTRING
    fits_one_cell = reference.size <= min(cell_substrings, _MAX_RANGE)
    if fits_one_cell and (cores == 1 or reference.size < _MIN_BASES_TO_SHARE):
        return 1
    with_cell_for_each_core = math.ceil((math.sqrt(8 * cores + 1) - 1) / 2)
    for_cores = min(with_cell_for_each_core, math.ceil(reference.size / _MIN_BASES_TO_SHARE))
    for_memory = math.ceil(reference.size / min(cell_substrings // 2, _MAX_RANGE))
    return max(for_cores, for_memory)


def ranges(reference: Reference, size: int) -> list[LocusRange]:
    cuts = np.linspace(MARGIN, reference.size - MARGIN, size + 1).astype(np.int64)
    return list(itertools.pairwise(np.unique(cuts).tolist()))


def cells(reference: Reference, definition: Definition, size: int) -> list[GridCell]:
    """Return the upper triangle of the grid. The diagonal's cells, which are smaller, come last."""
    skipped = Spans(reference.starts[reference.is_alt], reference.ends[reference.is_alt]).edges()
    pairs = itertools.combinations_with_replacement(ranges(reference, size), 2)
    triangle = [GridCell(definition, rows, columns, skipped) for rows, columns in pairs]
    return sorted(triangle, key=lambda cell: cell.rows == cell.columns)


def search(reference: Reference, cell: GridCell) -> CellResult:
    occurrences = kernels.repeated_blocks(reference, cell)
    occurrences.sort()
    found = kernels.compare_substrings(reference, cell, occurrences)
    neighbourhoods = {
        cell.columns: Steps(found["column_starts"], found["column_values"]),
        cell.rows: Steps(found["row_starts"], found["row_values"]),
    }
    return CellResult(found["runs"], neighbourhoods)
