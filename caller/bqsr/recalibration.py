"""Base qualities as the sample's own mismatches show them (after DePristo and others, 2011).

A base's error rate is that of its read group and reported quality, times a factor for its cycle and
one for its context. Counts are by read group, quality, covariate, and whether the base is wrong.
native/caller/qualities.hpp has the tables' layout.
"""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.prepared import Reads

QUALITIES = 64
_BANDS = np.array([0, 6, 15, 25, 33])  # reported qualities that share their factors
_PRIOR_ERRORS = 4  # with fewer expected errors than this, a cell stays near what its parent says
_MAX_ERROR_RATE = 0.75
_REPORTED_RATES = np.minimum(_MAX_ERROR_RATE, 10 ** (np.arange(QUALITIES) / -10))


@dataclass(frozen=True)
class Recalibration:
    by_cycle: np.ndarray  # int16, in eighths of a Phred unit
    by_context: np.ndarray

    @classmethod
    def fit(cls, cycle_counts: np.ndarray, context_counts: np.ndarray) -> "Recalibration":
        rate = _error_rates(cycle_counts)[:, :, None]
        by_cycle = rate * _factors(cycle_counts, rate)
        by_context = _factors(context_counts, rate)
        # The lowest qualities mark bases as unusable, and are never raised.
        lowest = slice(_BANDS[1])
        by_cycle[:, lowest] = np.maximum(by_cycle[:, lowest], _REPORTED_RATES[lowest, None])
        return cls(_phred_eighths(by_cycle), _phred_eighths(by_context))

    def without_context(self) -> "Recalibration":
        return replace(self, by_context=np.zeros_like(self.by_context))

    def apply(self, reads: Reads) -> Reads:
        read_groups = len(self.by_cycle)
        letters = kernels.recalibrate(reads, read_groups, self.by_cycle, self.by_context)
        offsets, _ = reads.qualities
        return replace(reads, qualities=(offsets, letters))


def describe_qualities(cycle_counts: np.ndarray) -> list[dict[str, float]]:
    """Return, for each quality that was reported in any read group, the one that was observed."""
    pooled = cycle_counts.sum(axis=0, keepdims=True)
    bases = pooled.sum(axis=(0, 2, 3))
    observed = -10 * np.log10(_error_rates(pooled)[0])
    return [
        {
            "reported": quality,
            "observed": round(float(observed[quality]), 1),
            "bases": int(bases[quality]),
        }
        for quality in np.flatnonzero(bases).tolist()
    ]


def _phred_eighths(rates: np.ndarray) -> np.ndarray:
    return np.rint(-80 * np.log10(rates)).astype(np.int16, order="C")


def _error_rates(counts: np.ndarray) -> np.ndarray:
    """Return the error rate by read group and reported quality."""
    bases = counts.sum(axis=(2, 3))
    errors = counts[..., 1].sum(axis=2)
    expected = bases * _REPORTED_RATES
    rates = _REPORTED_RATES * (errors + _PRIOR_ERRORS) / (expected + _PRIOR_ERRORS)
    return np.minimum(_MAX_ERROR_RATE, rates)


def _factors(counts: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return by how much each value of a covariate multiplies the rate."""
    errors = np.add.reduceat(counts[..., 1], _BANDS, axis=1)
    expected = np.add.reduceat(counts.sum(axis=3) * rate, _BANDS, axis=1)
    by_band = (errors + _PRIOR_ERRORS) / (expected + _PRIOR_ERRORS)
    by_band[:, 0] = 1
    band_of_quality = np.searchsorted(_BANDS, np.arange(QUALITIES), "right") - 1
    return by_band[:, band_of_quality]
