"""What a shard tells the plan of the fragments that it gathered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.table import loci_of
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels

CONFUSABLE = 110  # a placement with no higher penalty ties its tile to that of the best
# What a read adds to that link, by the penalty up to which it does: one, two or three mismatches.
FULL_WEIGHT = 8
_PENALTIES = np.array([40, 75, CONFUSABLE])
_WEIGHTS = np.array([FULL_WEIGHT, 3, 1])
_CROWDED = 0.05  # the odds of unlisted placements, from which a fragment has too many to weigh


@dataclass(frozen=True)
class PlacementCounts:
    """The first row of each array is keys, in order. The other rows add up over any division of the reads."""

    # By tile: reads in all placements, in best placements, and in those of crowded fragments.
    placed: np.ndarray
    # By a pair of tiles, the lower in the high 32 bits: the reads that confuse them, and their weight.
    links: np.ndarray

    @classmethod
    def of(cls, placements: pa.Table, reference: Reference) -> "PlacementCounts":
        tile = middle_tiles(placements, reference)
        _, first, read = np.unique(numbers(placements["read"]), return_index=True, return_inverse=True)
        best_row = first[read]
        is_best = np.arange(len(tile)) == best_row
        is_crowded = is_best & (numbers(placements["unlisted"]) > _CROWDED)
        penalty = numbers(placements["penalty"])
        confusable = ~is_best & (penalty <= CONFUSABLE)
        pairs = (np.minimum(tile, tile[best_row]) << 32 | np.maximum(tile, tile[best_row]))[confusable]
        weights = _WEIGHTS[np.searchsorted(_PENALTIES, penalty[confusable])]
        return cls(
            _summed(np.stack([tile, np.ones_like(tile), is_best, is_crowded])),
            _summed(np.stack([pairs, np.ones_like(pairs), weights])),
        )

    @classmethod
    def total(cls, parts: Sequence["PlacementCounts"]) -> "PlacementCounts":
        placed = np.hstack([np.zeros((4, 0), np.int64), *(part.placed for part in parts)])
        links = np.hstack([np.zeros((3, 0), np.int64), *(part.links for part in parts)])
        return cls(_summed(placed), _summed(links))


@dataclass(frozen=True)
class Survey:
    gathered: np.ndarray  # the shard's tiles whose fragments were all taken, but for those in tandem repeats
    counts: PlacementCounts
    parcels: Parcels  # of the fragments: each has a packed table of reads, and one of their placements
    parcels_by_tile: np.ndarray  # two rows: a tile, and the key of a parcel that has a placement there
    depths: np.ndarray  # of the other tiles, for `copy_number.DepthModel`
    unresolved_repeats: np.ndarray  # the numbers of the tandem repeats that hold a read of no sure place


def middle_tiles(placements: pa.Table, reference: Reference) -> np.ndarray:
    lengths = numbers(placements["end"]) - numbers(placements["start"])
    return (loci_of(placements, reference) + lengths // 2) // TILE


def end_tiles(placements: pa.Table, reference: Reference) -> tuple[np.ndarray, np.ndarray]:
    """Return the tiles of each row's first and last aligned bases."""
    loci = loci_of(placements, reference)
    lengths = numbers(placements["end"]) - numbers(placements["start"])
    return loci // TILE, (loci + lengths - 1) // TILE


def _summed(rows: np.ndarray) -> np.ndarray:
    """Columns with one key, in the first row, become one."""
    ordered = rows[:, np.argsort(rows[0])]
    firsts = np.flatnonzero(intervals.run_starts(ordered[0]))
    return np.vstack([ordered[0, firsts], np.add.reduceat(ordered[1:], firsts, axis=1)])
