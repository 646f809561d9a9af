"""The depth to expect in a tile, from unique tiles with the same GC content."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Steps, divide_up
from siren_genomics.genomeio.reference.packed import WORD_BASES, Reference

_GC_BINS = 21
_MAX_FRAGMENTS = 2047  # in a tile
_DEPTH_BINS = _MAX_FRAGMENTS + 1
# For depth to say anything:
_MIN_TILES = 30
_MIN_MEDIAN_FRAGMENTS = 3
_MAX_SPREAD = 0.3  # beyond chance, as a share of the median
_PRIOR_TILES = 10  # a GC bin with fewer stays near the overall depth
_IQR_PER_DEVIATION = 1.35  # of a normal distribution


def count_depths(
    reference: Reference,
    table: pa.Table,
    is_counted: np.ndarray,
    ploidy: Steps,
    not_unique: np.ndarray,
    start: int,
    end: int,
) -> np.ndarray:
    """Count the unique tiles that start between two loci, by GC content and diploid depth.

    Return two rows: cells of that table, and the tiles in each.
    """
    first_tile = divide_up(start, TILE)
    end_tile = min(divide_up(end, TILE), reference.size // TILE)
    own_tiles = np.arange(first_tile, max(first_tile, end_tile))
    is_first_read = is_counted & ~flags.has(numbers(table["flag"]), flags.SECOND_MATE)
    middles = tiles.of_fragment_middles(table, reference)[is_first_read] - first_tile
    middles = middles[(middles >= 0) & (middles < len(own_tiles))]
    fragments = np.bincount(middles, minlength=len(own_tiles))

    tile_ploidy = ploidy.at(own_tiles * TILE)
    gc = _gc_bins(reference, own_tiles)
    kept = (gc >= 0) & (tile_ploidy > 0)
    kept &= ~intervals.among(own_tiles, not_unique)
    kept &= ~reference.is_alt[reference.contig_at(own_tiles * TILE)]
    diploid_depth = (2 * fragments[kept] // tile_ploidy[kept]).clip(0, _MAX_FRAGMENTS)
    cells = gc[kept] * _DEPTH_BINS + diploid_depth
    return np.stack(np.unique(cells, return_counts=True))


@dataclass(frozen=True)
class DepthModel:
    by_gc: np.ndarray  # the fragments that one haplotype gives a tile
    dispersion: float  # their variance over their mean

    @classmethod
    def fit(cls, counted: list[np.ndarray]) -> "DepthModel | None":
        """Fit what `count_depths` gave. Too little or unevenly covered sequence gives None."""
        cells, counts = np.hstack(counted)
        table = np.bincount(cells, counts, _GC_BINS * _DEPTH_BINS).reshape(_GC_BINS, -1)
        total = table.sum()
        tiles_up_to = np.cumsum(table.sum(axis=0))
        low, median, high = np.searchsorted(tiles_up_to, np.array([0.25, 0.5, 0.75]) * total)
        if total < _MIN_TILES or not _MIN_MEDIAN_FRAGMENTS <= median < _MAX_FRAGMENTS:
            return None
        variance_beyond_chance = ((high - low) / _IQR_PER_DEVIATION) ** 2 - median
        if variance_beyond_chance > (_MAX_SPREAD * median) ** 2:
            return None

        depth = np.arange(_DEPTH_BINS)
        table *= np.abs(depth - median) <= 3 * max(high - low, 2)  # drops its own gains and losses
        fragments = table @ depth
        overall_mean = fragments.sum() / table.sum()
        means = (fragments + _PRIOR_TILES * overall_mean) / (table.sum(axis=1) + _PRIOR_TILES)
        squares = table * (depth - means[:, None]) ** 2
        dispersion = (squares / means[:, None]).sum() / table.sum()
        return cls(means / 2, max(1.0, float(dispersion)))

    def thinned(self, share: float) -> "DepthModel":
        """Return the model for a random share of the fragments."""
        return DepthModel(self.by_gc * share, 1 + (self.dispersion - 1) * share)

    def expected(self, reference: Reference, some_tiles: np.ndarray, ploidy: Steps) -> np.ndarray:
        """Return the fragments to expect in each tile, or 0 if that is not known."""
        gc = _gc_bins(reference, some_tiles)
        return np.where(gc >= 0, self.by_gc[gc] * ploidy.at(some_tiles * TILE), 0)


def _gc_bins(reference: Reference, some_tiles: np.ndarray) -> np.ndarray:
    """Return each tile's bin of GC content, or -1 if it or a neighbour has an unknown base."""
    words_per_tile = TILE // WORD_BASES
    planes = reference.words.reshape(-1, 3)
    whole_tiles = len(planes) // words_per_tile
    by_tile = planes[: whole_tiles * words_per_tile].reshape(whole_tiles, words_per_tile, 3)
    low_bits = by_tile[:, :, 0]  # C and G are the bases that have it
    unknown_bits = by_tile[:, :, 2]

    gc_bases = np.bitwise_count(low_bits[some_tiles]).sum(axis=1, dtype=np.int64)
    near_unknown = np.zeros(len(some_tiles), bool)
    for step in (-1, 0, 1):
        neighbours = (some_tiles + step).clip(0, whole_tiles - 1)
        near_unknown |= unknown_bits[neighbours].any(axis=1)
    return np.where(near_unknown, -1, gc_bases * (_GC_BINS - 1) // TILE)
