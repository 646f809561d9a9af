"""Candidate mutations: what is kept of a contest, once its reads are gone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.evidence import SiteFragments
from siren_genomics.caller.model.marks import CLEAR_RATIO, MARKS, weigh_marks, weigh_traits
from siren_genomics.caller.somatic.contests import MIN_NATS, Contest
from siren_genomics.caller.somatic.pair import SAMPLES, TUMOUR, sample_of
from siren_genomics.caller.sv.called_alleles import CalledAllele

# The shares of a place's fragments for which an allele's likelihood is kept.
FRACTIONS = np.array(
    [
        *(0.0005, 0.001, 0.002, 0.0035, 0.005, 0.007, 0.01, 0.014, 0.02, 0.028, 0.038, 0.05),
        *(0.065, 0.085, 0.11, 0.14, 0.175, 0.21, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5),
        *(0.57, 0.65, 0.75, 0.85, 0.93, 0.99),
    ]
)
SOMATIC_MARKS = (*MARKS, "orientation", "mapping")
_DOUBTFUL_MAPQ = 40
_USUAL_SHARES = np.array([0.05, 0.05])
_ONE_SIDED = 0.98
_SKEWED_PLACES = 0.1  # whose sides are not even, as at an amplicon's or a capture probe's end
_UNSEEN_DAMAGE = 0.02  # how often a place has damage of a kind that the library hardly shows
_MAX_LOG_RATIO = 50
_POOR_ODDS = 40


@dataclass(frozen=True)
class SomaticAllele:
    """An allele at one place."""

    allele: CalledAllele
    log_likelihoods: np.ndarray  # by sample and fraction, against no fragment having it
    depths: np.ndarray  # by sample, by F1R2 or F2R1, and by whether the fragment has it
    elsewhere: tuple[float, ...]  # by sample: how many of those are of other copies
    marks: np.ndarray  # the likelihood ratio for each of SOMATIC_MARKS, in the tumour
    log_prior: float  # of the allele in a germline
    may_be_damage: bool
    is_paralog_aware: bool = False

    @classmethod
    def of(cls, contest: Contest, presence: np.ndarray | None = None) -> "SomaticAllele | None":
        """Return None for too weak a contest. `presence` is each fragment's chance to lie here."""
        fragments = contest.fragments
        odds = contest.odds
        sample = sample_of(fragments.fragment)
        absence = np.zeros(len(odds)) if presence is None else 1 - presence
        gains = (odds - 1) * (1 - absence)
        by_fragment = np.log1p(gains[:, None] * FRACTIONS)
        log_likelihoods = np.stack([by_fragment[sample == each].sum(axis=0) for each in SAMPLES])
        if log_likelihoods[TUMOUR].max() < MIN_NATS:
            return None

        has_it = odds >= CLEAR_RATIO
        is_clear = has_it | (odds <= 1 / CLEAR_RATIO)
        cells = 4 * sample + 2 * fragments.is_flipped + has_it
        own = sample == TUMOUR
        return cls(
            allele=contest.allele,
            log_likelihoods=log_likelihoods.astype(np.float32),
            depths=np.bincount(cells[is_clear], minlength=8).reshape(2, 2, 2),
            elsewhere=tuple(
                np.bincount(sample[is_clear], absence[is_clear], len(SAMPLES)).tolist()
            ),
            marks=_weigh_marks(fragments[own], odds[own], contest),
            log_prior=contest.log_prior,
            may_be_damage=contest.may_be_damage,
            is_paralog_aware=presence is not None,
        )

    @property
    def is_indel(self) -> bool:
        return bool(self.allele.gained)


Candidate = Sequence[SomaticAllele]  # in order: where one mutation may be


def weigh_sides(with_it: Sequence[int], without: Sequence[int]) -> float:
    """Return the likelihood ratio that an allele is of one side only, against chance.

    Both arguments count fragments by side. A mutation has few, so all but none must be on one.
    """
    first, second = with_it
    log_mostly = math.log(_ONE_SIDED)
    log_rarely = math.log1p(-_ONE_SIDED)
    on_first = first * log_mostly + second * log_rarely
    on_second = second * log_mostly + first * log_rarely
    one_sided = np.logaddexp(on_first, on_second) - math.log(2)
    by_chance = _log_sides(first + without[0], second + without[1]) - _log_sides(*without)
    return math.exp(min(_MAX_LOG_RATIO, one_sided - by_chance))


def _log_sides(first: int, second: int) -> float:
    """Return the log chance of some fragments' sides, at a place whose own skew is unknown."""
    if_even = -(first + second) * math.log(2)
    log_beta = math.lgamma(first + 0.5) + math.lgamma(second + 0.5)
    if_skewed = log_beta - math.lgamma(first + second + 1) - math.log(math.pi)
    log_even = math.log1p(-_SKEWED_PLACES)
    return float(np.logaddexp(log_even + if_even, math.log(_SKEWED_PLACES) + if_skewed))


def _weigh_marks(fragments: SiteFragments, odds: np.ndarray, contest: Contest) -> np.ndarray:
    """Return the likelihood ratio for each of SOMATIC_MARKS."""
    as_in_germline = weigh_marks(fragments, odds, np.ones_like(odds), contest.is_hairpin)
    ratios = dict(zip(MARKS, as_in_germline, strict=True))
    has_it = odds >= CLEAR_RATIO
    lacks_it = odds <= 1 / CLEAR_RATIO
    sides = {"strand": fragments.reverse, "orientation": fragments.is_flipped}
    for mark, side in sides.items():
        with_it = np.bincount(side[has_it], minlength=2).tolist()
        without = np.bincount(side[lacks_it], minlength=2).tolist()
        ratios[mark] = weigh_sides(with_it, without)
    # One orientation is the mark of a damaged strand, so it needs a change that damage makes here.
    if not contest.may_be_damage:
        ratios["orientation"] *= _UNSEEN_DAMAGE
    # Damage makes a true allele's bases weak, but not so weak.
    traits = np.stack([fragments.mapq < _DOUBTFUL_MAPQ, np.maximum(odds, 1 / odds) < _POOR_ODDS])
    ratios["mapping"], ratios["quality"] = weigh_traits(traits, _USUAL_SHARES, odds)
    return np.array([ratios[mark] for mark in SOMATIC_MARKS])
