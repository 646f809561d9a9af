"""The likeliest converted tract between two copies.

Each haplotype of each copy gives as many fragments. One that has taken a tract gives hybrids at its
edges, none of its own copy's within it, and as many more of the other's. A mixture weighs them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.conversion.alleles import CopyAlleles

_LOG_PRIOR = math.log(1e-6)
_ELSEWHERE = 1e-4  # the weight of fragments that fit no haplotype
# The haplotypes of further copies that are like the acceptor, for a fragment that is surely placed
# there and for one that is not.
_THIRD_IF_ANCHORED = 0.005
_THIRD_IF_UNSURE = 2.0
_MIXED = 0.1  # a fragment that fits both copies worse has bases of each
_SCANNED = 80  # differences on each side of an edge, to which it may move in one step
_MAX_STEPS = 6
_MIN_DIFFERENCES = 2
_MIN_HYBRIDS = 2  # at each edge
_HYBRID_CHANCE = 0.9
_LOG_EXTRA_COPY = math.log(0.005)  # that a copy which the reference lacks is just such a mosaic
_MIN_LOG_ODDS = 3.0


@dataclass(frozen=True)
class TractFit:
    acceptor: int  # 0 or 1: the copy that has taken the other's bases
    first: int  # differences
    end: int
    haplotypes: int
    gain: float  # in log likelihood
    log_odds: float
    by_haplotypes: np.ndarray  # log likelihoods, from none of them on
    site_nats: np.ndarray  # for each of its differences being converted
    chances: np.ndarray  # by fragment: that it is of a converted haplotype, and shows that


def fit_tract(alleles: CopyAlleles, ploidies: list[int]) -> TractFit | None:
    fits = [
        fit
        for acceptor in (0, 1)
        if ploidies[acceptor]
        and ploidies[1 - acceptor]
        and (fit := _Mixture(alleles, acceptor, ploidies).best())
    ]
    return max(fits, key=lambda fit: fit.gain, default=None)


class _Mixture:
    """Likelihoods are relative to the best that each fragment could have."""

    def __init__(self, alleles: CopyAlleles, acceptor: int, ploidies: list[int]) -> None:
        sign = -1 if acceptor else 1  # so that positive nats speak for the donor
        self._acceptor = acceptor
        self._is_anchored = alleles.is_sure[acceptor]
        self._nats = sign * alleles.nats
        self._sums = np.pad(np.cumsum(self._nats, axis=1), ((0, 0), (1, 0)))
        self._outside = sign * alleles.outside
        outside = self._outside.sum(axis=1)
        self._best = self._nats.clip(0).sum(axis=1) + outside.clip(0)
        self._own = np.exp(-self._best)
        self._ploidy = ploidies[acceptor]
        self._donor_ploidy = ploidies[1 - acceptor]
        as_donor = np.exp(self._sums[:, -1] + outside - self._best)
        third_copies = np.where(self._is_anchored, _THIRD_IF_ANCHORED, _THIRD_IF_UNSURE)
        self._others = self._donor_ploidy * as_donor + third_copies * self._own + _ELSEWHERE
        self._unconverted = self._others + self._ploidy * self._own

    def best(self) -> TractFit | None:
        found = [
            (*self._climbed(first, end, haplotypes), haplotypes)
            for haplotypes in range(1, self._ploidy + 1)
            for first, end in set(self._guesses(haplotypes))
        ]
        gain, first, end, haplotypes = max(found, default=(0.0, 0, 0, 0))
        if end - first < _MIN_DIFFERENCES:
            return None
        nats = self._sums[:, end] - self._sums[:, first]
        hybrid = haplotypes * np.exp(nats - self._best)
        overlaps = (self._nats[:, first:end] != 0).any(axis=1)
        chances = overlaps * hybrid / self._mixed(nats, haplotypes)
        # A deletion that joins the two copies would give hybrids at one edge only.
        before = self._outside[:, 0] + self._sums[:, first]
        after = self._outside[:, 1] + self._sums[:, -1] - self._sums[:, end]
        is_hybrid = (chances >= _HYBRID_CHANCE) & self._is_anchored
        if min(np.count_nonzero(is_hybrid & (side < 0)) for side in (before, after)) < _MIN_HYBRIDS:
            return None

        # An extra copy would give the same hybrids, and leave no hole.
        total = self._ploidy + self._donor_ploidy
        if_extra = np.log1p(hybrid / self._unconverted)[overlaps].sum()
        if_extra -= overlaps.sum() * math.log1p(haplotypes / total)
        log_odds = gain + _LOG_PRIOR - np.logaddexp(0, if_extra + _LOG_PRIOR + _LOG_EXTRA_COPY)
        if log_odds < _MIN_LOG_ODDS:
            return None
        without_each = nats[:, None] - self._nats[:, first:end]
        return TractFit(
            acceptor=self._acceptor,
            first=first,
            end=end,
            haplotypes=haplotypes,
            gain=gain,
            log_odds=float(log_odds),
            by_haplotypes=np.array([self._gain(nats, each) for each in range(self._ploidy + 1)]),
            site_nats=gain - self._gain(without_each, haplotypes),
            chances=chances,
        )

    def _mixed(
        self, nats: np.ndarray, haplotypes: int, rows: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return some fragments' likelihoods, given their nats within each of some tracts."""
        rest = self._others[rows] + (self._ploidy - haplotypes) * self._own[rows]
        return (rest + haplotypes * np.exp(nats.T - self._best[rows])).T

    def _gain(
        self, nats: np.ndarray, haplotypes: int, rows: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        return np.log(self._mixed(nats, haplotypes, rows).T / self._unconverted[rows]).sum(axis=-1)

    def _guesses(self, haplotypes: int) -> Iterator[tuple[int, int]]:
        """Yield where mixed fragments have the donor's bases, and where too many fragments do."""
        shown = np.sign(self._nats)
        is_mixed = self._unconverted < _MIXED
        of_own = math.log(max(self._ploidy - haplotypes, 0.05) / self._ploidy)
        of_donor = math.log1p(haplotypes / self._donor_ploidy)
        by_count = of_donor * (shown > 0).sum(axis=0) + of_own * (shown < 0).sum(axis=0)
        for values in (shown[is_mixed].sum(axis=0, dtype=float), by_count):
            _, first, end = kernels.best_stretch(values, np.zeros(len(values), np.int64))
            if first < end:
                yield first, end

    def _climbed(self, first: int, end: int, haplotypes: int) -> tuple[float, int, int]:
        """Move each edge in turn to its best place."""
        sums = self._sums
        for _ in range(_MAX_STEPS):
            before = first, end
            low = max(0, first - _SCANNED)
            high = min(end, first + _SCANNED)
            rows = np.flatnonzero(self._nats[:, low:high].any(axis=1))
            nats = sums[rows, end, None] - sums[rows, low:high]
            first = low + int(self._gain(nats, haplotypes, rows).argmax())

            low = max(first, end - _SCANNED)
            high = min(sums.shape[1] - 1, end + _SCANNED)
            rows = np.flatnonzero(self._nats[:, low:high].any(axis=1))
            nats = sums[rows, low + 1 : high + 1] - sums[rows, first, None]
            end = low + 1 + int(self._gain(nats, haplotypes, rows).argmax())
            if (first, end) == before:
                break
        return float(self._gain(sums[:, end] - sums[:, first], haplotypes)), first, end
