"""What a shard tells the plan of the fragments that it gathered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.paralogs import tiles
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels

CONFUSABLE_PENALTY = 110  # a placement with no higher penalty ties its tile to that of the best
# What a read adds to that link, by the penalty up to which it does: one, two or three mismatches.
FULL_WEIGHT = 8
_PENALTIES = np.array([40, 75, CONFUSABLE_PENALTY])
_WEIGHTS = np.array([FULL_WEIGHT, 3, 1])
CROWDED_ODDS = 0.05  # of unlisted placements, from which a fragment has too many to weigh


@dataclass(frozen=True)
class PlacementCounts:
    """Each array's first row is keys, in order. The others add up over any division of reads."""

    # By tile: reads in all placements, in best placements, and in those of crowded fragments.
    placed: np.ndarray
    # By a packed pair of tiles, the lower first: the reads that confuse them, and their weight.
    links: np.ndarray

    @classmethod
    def of(cls, placements: pa.Table, reference: Reference) -> "PlacementCounts":
        """Count placements, in which each read's best comes first."""
        tile = tiles.of_read_middles(placements, reference)
        read = numbers(placements["read"])
        _, first_rows, read_number = np.unique(read, return_index=True, return_inverse=True)
        best_row = first_rows[read_number]
        is_best = np.arange(len(tile)) == best_row
        is_crowded = is_best & (numbers(placements["unlisted"]) > CROWDED_ODDS)
        placed = np.stack([tile, np.ones_like(tile), is_best, is_crowded])

        penalty = numbers(placements["penalty"])
        is_confusable = ~is_best & (penalty <= CONFUSABLE_PENALTY)
        best_tile = tile[best_row]
        pairs = pack_pair(np.minimum(tile, best_tile), np.maximum(tile, best_tile))[is_confusable]
        weights = _WEIGHTS[np.searchsorted(_PENALTIES, penalty[is_confusable])]
        links = np.stack([pairs, np.ones_like(pairs), weights])
        return cls(_summed(placed), _summed(links))

    @classmethod
    def total(cls, parts: Sequence["PlacementCounts"]) -> "PlacementCounts":
        placed = np.hstack([np.zeros((4, 0), np.int64), *(part.placed for part in parts)])
        links = np.hstack([np.zeros((3, 0), np.int64), *(part.links for part in parts)])
        return cls(_summed(placed), _summed(links))


@dataclass(frozen=True)
class Survey:
    gathered: np.ndarray  # the tiles whose fragments were all taken, but for tandem repeats
    counts: PlacementCounts
    parcels: Parcels  # of the fragments: each has a packed table of reads, and one of placements
    parcels_by_tile: np.ndarray  # two rows: a tile, and the key of a parcel with a placement there

    unresolved_repeats: np.ndarray  # the tandem repeats that hold a read of no sure place


def _summed(rows: np.ndarray) -> np.ndarray:
    """Add up the columns that have one key in the first row."""
    ordered = rows[:, np.argsort(rows[0])]
    keys = ordered[0]
    firsts = intervals.run_firsts(keys)
    return np.vstack([keys[firsts], np.add.reduceat(ordered[1:], firsts, axis=1)])
