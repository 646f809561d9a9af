"""The copy map: intervals that correspond base for base.

Each interval is mapped to the *first* copy of its substrings in the reference. So a family of n copies
takes n - 1 rows for a stretch, not n², and any two copies correspond through the first.
"""

from dataclasses import dataclass

import numpy as np

from siren_genomics.siren.clusters import Runs


@dataclass(frozen=True)
class Copies:
    start: np.ndarray  # loci
    first: np.ndarray  # where the first copy starts
    length: np.ndarray
    reverse: np.ndarray


def copy_map(runs: Runs, substring: int) -> Copies:
    """Runs on one diagonal whose bases overlap or touch become one row. Rows are in order."""
    diagonal = (runs.root - runs.step * runs.start) * 2 + runs.reverse
    order = np.lexsort([runs.start, diagonal])
    diagonal, start, end = (
        diagonal[order],
        runs.start[order],
        (runs.start + runs.length + substring - 1)[order],
    )
    opens = np.append(True, (diagonal[1:] != diagonal[:-1]) | (start[1:] > end[:-1]))[: len(start)]
    diagonal, start, end = diagonal[opens], start[opens], end[np.roll(opens, -1)]
    reverse = diagonal & 1 == 1
    first = np.where(reverse, (diagonal >> 1) - (end - substring), (diagonal >> 1) + start)
    order = np.argsort(start)
    return Copies(start[order], first[order], (end - start)[order], reverse[order])
