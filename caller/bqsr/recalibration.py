"""Base qualities as the sample's own mismatches show them (after DePristo and others, 2011).

A base's error rate is that of its read group and reported quality, times a factor for its cycle and one for
its context. native/caller/qualities.hpp has the tables' layout.
"""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.loading import Reads

QUALITIES = 64
_BANDS = np.array([0, 6, 15, 25, 33])  # reported qualities that share their factors
_PRIOR_ERRORS = 4  # with fewer expected errors than this, a cell stays near what its parent says
_EIGHTHS = 8


@dataclass(frozen=True)
class Recalibration:
    by_cycle: np.ndarray  # int16, in eighths of a Phred unit
    by_context: np.ndarray

    @classmethod
    def fit(cls, by_cycle: np.ndarray, by_context: np.ndarray) -> "Recalibration":
        """From counts by read group, quality, covariate, and whether the base is wrong."""
        rate = _rates(by_cycle)[:, :, None]
        cycle, context = rate * _factors(by_cycle, rate), _factors(by_context, rate)
        marks = slice(_BANDS[1])  # the lowest qualities mark bases as unusable, and are never raised
        cycle[:, marks] = np.maximum(cycle[:, marks], _reported()[marks, None])
        eighths = (np.rint(-10 * _EIGHTHS * np.log10(table)) for table in (cycle, context))
        return cls(*(table.astype(np.int16, order="C") for table in eighths))

    def apply(self, reads: Reads) -> Reads:
        letters = kernels.recalibrate(reads, len(self.by_cycle), self.by_cycle, self.by_context)
        return replace(reads, qualities=(reads.qualities[0], letters))


def describe(by_cycle: np.ndarray) -> list[dict[str, float]]:
    """For each reported quality in the sample, over all read groups, the quality that was observed."""
    pooled = by_cycle.sum(axis=0, keepdims=True)
    bases, observed = pooled.sum(axis=(0, 2, 3)), -10 * np.log10(_rates(pooled)[0])
    return [
        {"reported": int(q), "observed": round(float(observed[q]), 1), "bases": int(bases[q])}
        for q in np.flatnonzero(bases)
    ]


def _reported() -> np.ndarray:
    return np.minimum(0.75, 10 ** (np.arange(QUALITIES) / -10))


def _rates(counts: np.ndarray) -> np.ndarray:
    bases, errors = counts.sum(axis=(2, 3)), counts[..., 1].sum(axis=2)
    return np.minimum(0.75, _reported() * (errors + _PRIOR_ERRORS) / (bases * _reported() + _PRIOR_ERRORS))


def _factors(counts: np.ndarray, rate: np.ndarray) -> np.ndarray:
    errors, expected = (
        np.add.reduceat(table, _BANDS, axis=1) for table in (counts[..., 1], counts.sum(axis=3) * rate)
    )
    factors = (errors + _PRIOR_ERRORS) / (expected + _PRIOR_ERRORS)
    factors[:, 0] = 1
    return factors[:, np.searchsorted(_BANDS, np.arange(QUALITIES), "right") - 1]
