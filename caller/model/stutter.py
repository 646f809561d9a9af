"""STR stutter: how often a read gains or loses bases, by the short tandem repeat around them.

Tables of rates are by the repeat's unit (1 to MAX_UNIT) and its length (0 to MAX_REPEAT_LENGTH).
"""

from dataclasses import dataclass

import numpy as np

MAX_UNIT = 6
MAX_REPEAT_LENGTH = 40  # longer ones are taken to behave like this
_LIKE_LENGTHS = 0.15  # as a share of the length
_PRIOR_STUTTERS = 3
_MAX_RATE = 0.4
_UNITS = np.arange(1, MAX_UNIT + 1)[:, None]
_LENGTHS = np.arange(MAX_REPEAT_LENGTH + 1).clip(1)[None, :]


@dataclass(frozen=True)
class GapModel:
    """The pair-HMM's gap probabilities at one base."""

    open: np.ndarray  # float32, by unit and repeat length
    extend: np.ndarray  # float32, by unit


def typical_rates() -> np.ndarray:
    """Return the share of the reads across a repeat that stutter in it, in a typical library."""
    doublings = (_LENGTHS - _UNITS) / np.sqrt(_UNITS) / 1.5
    growth = 1e-4 * 2.0 ** np.minimum(doublings, 12)
    ceiling = 0.005 * _LENGTHS / _UNITS
    return np.minimum(growth, ceiling)


def fit_rates(reads: np.ndarray, stutters: np.ndarray) -> np.ndarray:
    """Return rates from counts. Where those are thin, like lengths help, and then other units."""
    expected = reads * typical_rates()
    log_lengths = np.log(_LENGTHS)
    nearness = np.exp(-0.5 * ((log_lengths - log_lengths.T) / _LIKE_LENGTHS) ** 2)
    overall = (stutters.sum() + _PRIOR_STUTTERS) / (expected.sum() + _PRIOR_STUTTERS)
    seen_nearby = stutters @ nearness + _PRIOR_STUTTERS
    expected_nearby = expected @ nearness + _PRIOR_STUTTERS / overall
    return np.minimum(typical_rates() * (seen_nearby / expected_nearby), _MAX_RATE)


def gap_model(rates: np.ndarray) -> GapModel:
    """Spread each rate over its repeat: a gap of one unit, of either kind, opens anywhere."""
    extend = np.where(_UNITS == 1, 0.2, 1 - 1 / _UNITS)
    one_unit = extend ** (_UNITS - 1) * (1 - extend)
    opening = (rates / (2 * _LENGTHS * one_unit)).clip(2e-6, 0.02)
    return GapModel(opening.astype(np.float32), extend.ravel().astype(np.float32))
