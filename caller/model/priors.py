"""The prior probability of an allele."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.model.stutter import MAX_UNIT
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.variants.normal_form import Edit

_MAX_INDEL_RATE = 0.03  # in a long tandem repeat
_FURTHER_COPY_RARITY = 1000  # of each copy beyond the first, in a new tandem duplication
_TRANSITIONS = ("AG", "GA", "CT", "TC")
# One mutation often changes several bases: a substitution so near another is so much likelier.
CLUSTER_REACH = 5
CLUSTER_GAIN = math.log(5)


@dataclass(frozen=True)
class Priors:
    """The chance of one allele at one base of one haplotype. The defaults are a human's."""

    transition: float = 6.7e-4
    transversion: float = 1.7e-4
    indel: float = 4e-5  # outside repeats

    def log_prior(self, edit: Edit, stretch: Stretch) -> float:
        if edit.is_substitution:
            change = stretch.bases(edit.start, edit.end) + edit.bases
            return math.log(self.transition if change in _TRANSITIONS else self.transversion)

        # The further an indel can slide, the longer the repeat, and the more its length varies.
        start, end = stretch.slide(edit)
        can_slide = end - start > edit.end - edit.start
        repeat_length = end - start if can_slide else 0
        moved = stretch.moved_bases(edit)
        unit = (moved + moved).index(moved, 1)
        doublings = max(0, repeat_length - unit - 2) / math.sqrt(unit)
        rate = min(self.indel * 2 ** min(20, doublings), _MAX_INDEL_RATE)
        # A long unit is rarely gained or lost, except in tandem.
        rarity = 1 if repeat_length >= 2 * unit else unit**1.5
        units = min(len(moved) / unit, 10)
        if unit > MAX_UNIT and repeat_length < 2 * unit:
            rarity *= _FURTHER_COPY_RARITY ** (units - 1)
        return math.log(rate / rarity / units)

    def of_substitutions(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return `log_prior` for arrays of the reference's ASCII letters and of others."""
        return np.log(np.where(is_transition(own, other), self.transition, self.transversion))


def is_transition(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return whether each change of one ASCII letter to another is a transition."""
    transitions = [int.from_bytes(change.encode()) for change in _TRANSITIONS]
    return np.isin(pack_pair(own, other, 8), transitions)


def log_clustering(haplotype: Haplotype) -> float:
    """Return what a haplotype's prior gains from substitutions that lie near each other."""
    loci = [edit.start for edit in haplotype if edit.is_substitution]
    near_pairs = sum(right - left <= CLUSTER_REACH for left, right in itertools.pairwise(loci))
    return CLUSTER_GAIN * near_pairs
