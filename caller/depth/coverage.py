"""The reads along a stretch of bins, and what they say for each change of its copy number.

If a stretch has r times the reference's copies, a read that lies there with chance p becomes
1 + (r - 1) p times likelier, and the stretch should have r times the reads. That holds for unique
sequence, where p is 1, and among paralogs, whose differences make p differ from place to place.
"""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.depth.bins import DEPTH_BIN, SHARED, SharedReads
from siren_genomics.caller.depth.curve import BinTraits, DepthCurve

# The haplotypes that a place may have beyond its ploidy. Some of the losses may be the same.
CHANGES = np.array([0, -1, -2, 1, 2, 3, 4, 6, 10])
_STRAY_READS = 0.02  # of the usual depth, where there is no copy at all
_MAX_BIN_EVIDENCE = 3.0  # nats; no few bins make a change


def depth_ratios(ploidy: np.ndarray, change: np.ndarray | int) -> np.ndarray:
    """Return the depth after a change, as a multiple of the usual one."""
    return np.maximum(_STRAY_READS, 1 + change / np.maximum(ploidy, np.float32(1)))


@dataclass(frozen=True)
class Coverage:
    curve: DepthCurve
    first_bin: int
    reads: np.ndarray  # by bin, without the shared ones
    expected: np.ndarray  # with the reference's copies; 0 where depth says nothing
    ploidy: np.ndarray
    shared: SharedReads

    @classmethod
    def of(
        cls,
        curve: DepthCurve,
        first_bin: int,
        counts: np.ndarray,
        traits: BinTraits,
        shared: SharedReads,
    ) -> "Coverage":
        return cls(
            curve=curve,
            first_bin=first_bin,
            reads=counts[:SHARED].sum(axis=0, dtype=np.float32),
            expected=(curve.by_gc[traits.gc] * traits.ploidy).astype(np.float32),
            ploidy=traits.ploidy,
            shared=shared.between(first_bin, first_bin + counts.shape[1]),
        )

    def __len__(self) -> int:
        return len(self.reads)

    def __getitem__(self, bins: slice) -> "Coverage":
        """Return some bins, counted from the first of these."""
        first, last, _ = bins.indices(len(self))
        return replace(
            self,
            first_bin=self.first_bin + first,
            reads=self.reads[bins],
            expected=self.expected[bins],
            ploidy=self.ploidy[bins],
            shared=self.shared.between(self.first_bin + first, self.first_bin + last),
        )

    def within(self, start: int, end: int) -> "Coverage":
        """Return the bins that lie wholly between two loci."""
        first = max(0, -(-start // DEPTH_BIN) - self.first_bin)
        return self[first : max(first, end // DEPTH_BIN - self.first_bin)]

    def sum_shared(self, values: np.ndarray) -> np.ndarray:
        """Add up, by bin, a value for each row of the shared reads."""
        return np.bincount(self.shared.bin - self.first_bin, values, len(self))

    @property
    def found(self) -> np.ndarray:
        """The reads of each bin, with the shared ones by their chances."""
        return (self.reads + self.sum_shared(self.shared.chance)) * (self.expected > 0)

    @property
    def is_mostly_shared(self) -> bool:
        return bool(len(self.shared.bin) > self.reads.sum())

    def ratios(self, change: int) -> np.ndarray:
        """Return each bin's depth after a change, as a multiple of the usual one."""
        return depth_ratios(self.ploidy, change)

    def evidence(self, changes: np.ndarray = CHANGES) -> np.ndarray:
        """Return log likelihood ratios against no change, by bin and change. The first is 0."""
        row_bins = self.shared.bin - self.first_bin
        by_change = np.zeros((len(self), len(changes)), np.float32)
        for column, change in enumerate(changes.tolist()[1:], 1):
            ratio = self.ratios(change)
            of_shared = self.sum_shared(np.log1p((ratio[row_bins] - 1) * self.shared.chance))
            poisson = self.reads * np.log(ratio) - (ratio - 1) * self.expected
            by_change[:, column] = (poisson + of_shared) * (self.expected > 0)
        by_change /= self.curve.dispersion
        by_change = np.maximum(by_change, by_change.max(axis=1, keepdims=True) - _MAX_BIN_EVIDENCE)
        return by_change - by_change[:, :1]

    @property
    def reliability(self) -> float:
        """The share of the evidence over all these bins that is left, as depth comes in waves."""
        pooled = self.reads + self.sum_shared(np.ones(len(self.shared.bin)))
        reads = float(pooled[self.expected > 0].sum())
        return self.curve.dispersion / self.curve.tempering(reads)

    def total_evidence(self, changes: np.ndarray) -> np.ndarray:
        """Return the log likelihood ratio for each change over all these bins."""
        return self.evidence(changes).sum(axis=0, dtype=float) * self.reliability
