"""How often a read gains or loses bases that its sample has not, by the tandem repeat around them."""

from dataclasses import dataclass

import numpy as np

LONGEST_UNIT = 6
LONGEST_REPEAT = 40  # longer ones are taken to behave like this
_LIKE_LENGTHS = 0.15  # as a share of the length
_PRIOR_SLIPS = 3
_HIGHEST_RATE = 0.4
_UNITS = np.arange(1, LONGEST_UNIT + 1)[:, None]
_LENGTHS = np.arange(LONGEST_REPEAT + 1).clip(1)[None, :]


@dataclass(frozen=True)
class GapModel:
    """The pair-HMM's gap probabilities at one base."""

    open: np.ndarray  # float32, by unit and repeat length
    extend: np.ndarray  # float32, by unit


def usual_rates() -> np.ndarray:
    """The share of reads across a repeat that slip in it, by unit and length, in a typical library."""
    growth = 1e-4 * 2.0 ** np.minimum((_LENGTHS - _UNITS) / np.sqrt(_UNITS) / 1.5, 12)
    return np.minimum(growth, 0.005 * _LENGTHS / _UNITS)


def fit_rates(reads: np.ndarray, slips: np.ndarray) -> np.ndarray:
    """From counts by unit and length. Like lengths, and then other units, help where counts are thin."""
    expected = reads * usual_rates()
    lengths = np.log(_LENGTHS)
    nearness = np.exp(-0.5 * ((lengths - lengths.T) / _LIKE_LENGTHS) ** 2)
    overall = (slips.sum() + _PRIOR_SLIPS) / (expected.sum() + _PRIOR_SLIPS)
    ratio = (slips @ nearness + _PRIOR_SLIPS) / (expected @ nearness + _PRIOR_SLIPS / overall)
    return np.minimum(usual_rates() * ratio, _HIGHEST_RATE)


def gap_model(rates: np.ndarray) -> GapModel:
    """A slip of one unit may be opened at any base of the repeat, as an insertion or a deletion."""
    extend = np.where(_UNITS == 1, 0.2, 1 - 1 / _UNITS)
    one_unit = extend ** (_UNITS - 1) * (1 - extend)
    opening = (rates / (2 * _LENGTHS * one_unit)).clip(2e-6, 0.02)
    return GapModel(opening.astype(np.float32), extend.ravel().astype(np.float32))
