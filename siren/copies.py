"""The copy map: intervals that correspond base for base.

Each interval is mapped to the *first* copy of its substrings in the reference. So a family of n
copies takes n - 1 rows for a stretch, not n², and any two copies correspond through the first.
"""

from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.siren.clusters import Runs


@dataclass(frozen=True)
class Copies:
    start: np.ndarray  # loci
    first: np.ndarray  # where the first copy starts
    length: np.ndarray
    reverse: np.ndarray


def copy_map(runs: Runs, substring: int) -> Copies:
    """Return rows in order. Runs on one diagonal whose bases overlap or touch become one row."""
    diagonal = runs.root - runs.step * runs.start
    key = pack_pair(diagonal, runs.reverse, 1)
    order = np.lexsort([runs.start, key])
    key = key[order]
    start = runs.start[order]
    end = start + runs.length[order] + substring - 1

    opens_row = intervals.run_starts(key)
    opens_row[1:] |= start[1:] > end[:-1]
    start = start[opens_row]
    end = end[np.roll(opens_row, -1)]
    diagonal, strand = unpack_pair(key[opens_row], 1)
    reverse = strand == 1
    first = np.where(reverse, diagonal - (end - substring), diagonal + start)
    order = np.argsort(start)
    return Copies(start[order], first[order], (end - start)[order], reverse[order])
