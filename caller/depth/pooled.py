"""Stretches of paralogs that share reads, laid end to end, under changes of copy number."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.depth.bins import SharedReads
from siren_genomics.caller.depth.coverage import Coverage, depth_ratios
from siren_genomics.caller.depth.segments import MIN_BINS
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.keys import pack_pair, unpack_pair

_REPEATED_SHARE = 0.6  # of a bin's reads, that lie in another bin too, for that to be its copy
_MIN_WEIGHT = 1e-3
_MIN_SHARED_READS = 10  # for two stretches to bear on each other


class BinChange(NamedTuple):
    """Haplotypes that are gained over some of a pool's bins."""

    first: int
    end: int
    change: int


class DepthPool:
    def __init__(self, stretches: list[Coverage]) -> None:
        sizes = np.array([len(each) for each in stretches])
        offsets = intervals.bounds(sizes)[:-1]
        first_bins = np.array([each.first_bin for each in stretches])
        self.bins = intervals.expand(first_bins, sizes)  # of the axis
        self.stretch_first = np.repeat(offsets, sizes)
        self.stretch_end = self.stretch_first + np.repeat(sizes, sizes)

        def joined(name: str) -> np.ndarray:
            return np.concatenate([operator.attrgetter(name)(each) for each in stretches])

        row_bins = np.searchsorted(self.bins, joined("shared.bin"))
        keys, read = np.unique(joined("shared.read"), return_inverse=True)
        shared = SharedReads(row_bins, read, joined("shared.chance"))
        reads, expected, ploidy = map(joined, ("reads", "expected", "ploidy"))
        self._usual = Coverage(stretches[0].curve, 0, reads, expected, ploidy, shared)
        self._row_bounds = np.searchsorted(row_bins, np.arange(len(self.bins) + 1))
        self._by_read = np.argsort(read, kind="stable")
        self._marks = np.zeros(len(keys), np.int64)  # scratch, by read
        self._read_bounds = intervals.bounds(np.bincount(read, minlength=len(keys)))
        self._changes = np.zeros(len(self.bins), np.int64)
        self._ratios = np.ones(len(self.bins))
        self._weights = np.ones(len(keys))  # by read: its likelihood over all its places
        self.earliest = np.maximum.accumulate(np.maximum(self.stretch_first, self._after_copies()))

    def _after_copies(self) -> np.ndarray:
        """Return, for each bin, the one after its last earlier copy; or 0.

        A change ends before it repeats itself, or its reads would count twice.
        """
        shared = self._usual.shared[self._by_read]
        is_again = ~intervals.run_starts(shared.read)
        earlier = np.full(len(shared.bin), -1)
        earlier[self._by_read[is_again]] = shared.bin[np.flatnonzero(is_again) - 1]
        earlier = earlier[np.lexsort([-earlier, self._usual.shared.bin])]
        rows = np.diff(self._row_bounds)
        rank = (_REPEATED_SHARE * (rows + self._usual.reads)).astype(np.int64)
        latest = np.append(earlier, -1).take(self._row_bounds[:-1] + rank, mode="clip")
        after = np.where(rank < rows, latest + 1, 0)
        return np.where(np.arange(len(after)) - after >= MIN_BINS, after, 0)

    def apply(self, first: int, end: int, change: int) -> float:
        """Change the copies of some bins, and return what the log likelihood gains."""
        usual = self._usual
        bins = np.arange(first, end)
        rises, gains = self._unshared_gains(bins, change)
        self._changes[bins] += change
        self._ratios[bins] += rises

        shared = usual.shared[self._row_bounds[first] : self._row_bounds[end]]
        rows = np.arange(len(shared.read))
        self._marks[shared.read] = rows
        reads = shared.read[self._marks[shared.read] == rows]  # each once
        before = np.maximum(self._weights[reads], _MIN_WEIGHT)
        np.add.at(self._weights, shared.read, rises[shared.bin - first] * shared.chance)
        of_shared = np.log(np.maximum(self._weights[reads], _MIN_WEIGHT) / before).sum()
        return float(gains.sum() + of_shared) / usual.curve.dispersion

    def gains(self, bins: np.ndarray, change: int) -> np.ndarray:
        """Return what the log likelihood would gain by a change of each bin alone."""
        usual = self._usual
        rises, gains = self._unshared_gains(bins, change)
        gains += kernels.shared_gains(self._row_bounds, usual.shared, self._weights, bins, rises)
        return gains / usual.curve.dispersion

    def _unshared_gains(self, bins: np.ndarray, change: int) -> tuple[np.ndarray, np.ndarray]:
        """Return how far a change would raise each bin's depth, and what its own reads say."""
        usual = self._usual
        expected = usual.expected[bins]
        before = self._ratios[bins]
        after = depth_ratios(usual.ploidy[bins], self._changes[bins] + change)
        rises = (after - before) * (expected > 0)
        return rises, usual.reads[bins] * np.log1p(rises / before) - rises * expected

    def coverage(self, first: int, end: int) -> Coverage:
        """Return some bins of one stretch, as though their present copies were the reference's."""
        usual = self._usual[first:end]
        shared = usual.shared
        weights = np.maximum(self._weights[shared.read], _MIN_WEIGHT)
        chance = (shared.chance * self._ratios[shared.bin] / weights).clip(0, 1)
        return replace(
            usual,
            first_bin=int(self.bins[first]),
            expected=usual.expected * self._ratios[first:end],
            ploidy=(usual.ploidy + self._changes[first:end]).clip(0),
            shared=SharedReads(self.bins[shared.bin], shared.read, chance),
        )

    def rows_shared_with(self, first: int, end: int) -> np.ndarray:
        """Return how many rows of each bin are of reads that may lie in some bins."""
        reads = intervals.distinct(self._usual.shared.between(first, end).read)
        sizes = self._read_bounds[reads + 1] - self._read_bounds[reads]
        rows = self._by_read[intervals.expand(self._read_bounds[reads], sizes)]
        return np.bincount(self._usual.shared.bin[rows], minlength=len(self.bins))

    def usual_ploidy(self, first: int, end: int) -> int:
        return int(self._usual.ploidy[first:end].max())


def pools_of(stretches: list[Coverage]) -> Iterator[DepthPool]:
    """Yield a pool for each set of stretches that shared reads tie together. They are in order."""
    keys = np.concatenate([np.zeros(0, np.int64), *(each.shared.read for each in stretches)])
    owners = np.repeat(np.arange(len(stretches)), [len(each.shared.read) for each in stretches])
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(~intervals.run_starts(keys[order]))
    pairs, reads = np.unique(
        pack_pair(owners[order[again - 1]], owners[order[again]]), return_counts=True
    )
    labels = np.arange(len(stretches))
    for one, other in zip(*unpack_pair(pairs[reads >= _MIN_SHARED_READS]), strict=True):
        labels[labels == labels[other]] = labels[one]
    for label in np.unique(labels):
        yield DepthPool([stretches[number] for number in np.flatnonzero(labels == label)])
