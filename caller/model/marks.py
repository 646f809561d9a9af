"""The marks by which the reads of a scarce allele show it to be an artefact."""

import numpy as np

from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.model.evidence import SiteFragments
from siren_genomics.genomeio.reference.packed import Reference, complement

MARKS = ("strand", "end", "stray", "quality", "hairpin")
CLEAR_RATIO = 3.0  # a fragment is of one allele if that is so much likelier than the other
_SURE_RATIO = 1000  # as by a base of quality 25
_MAX_LOG_RATIO = 50
_MARKED_SHARE = 0.9  # of an allele's fragments, if it has a mark
_NEAR_END = 15  # bases from an end of a read, and so perhaps of its fragment
_USUAL_SHARES = np.array([0.5, 0.5, 0.2, 0.05, 0.1])  # of fragments, by `weigh_marks`'s columns
_PRIOR_FRAGMENTS = 4
_HAIRPIN_REACH = 100
_HAIRPIN_FLANK = 6  # bases on each side of an allele that must fold back with it
_HAIRPIN_CHANCE = 1e-3


def weigh_marks(
    fragments: SiteFragments, scarce: np.ndarray, common: np.ndarray, is_hairpin: bool
) -> np.ndarray:
    """Return each mark's likelihood ratio: that the scarce allele has it, against chance.

    `scarce` and `common` are the fragments' likelihoods for two alleles.
    """
    odds = scarce / common
    is_weak = np.maximum(odds, 1 / odds) < _SURE_RATIO
    is_near_end = fragments.end_distance < _NEAR_END
    columns = np.stack(
        [fragments.reverse, ~fragments.reverse, is_near_end, fragments.stray, is_weak]
    )
    reverse, forward, *others = weigh_traits(columns, _USUAL_SHARES, odds)
    return np.array([(reverse + forward) / 2, *others, is_hairpin / _HAIRPIN_CHANCE])


def weigh_traits(traits: np.ndarray, usual_shares: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Return the likelihood ratio that nearly all of an allele's fragments have each trait.

    `traits` are by trait and fragment, and `odds` are each fragment's for the allele. Chance is
    what the other fragments at the same place show.
    """
    has_scarce = odds >= CLEAR_RATIO
    has_common = odds <= 1 / CLEAR_RATIO
    of_common = traits[:, has_common].sum(axis=1) + _PRIOR_FRAGMENTS * usual_shares
    by_chance = of_common / (has_common.sum() + _PRIOR_FRAGMENTS)
    if_marked = np.maximum(_MARKED_SHARE, by_chance)
    marked = traits[:, has_scarce].sum(axis=1)
    log_ratios = marked * np.log(if_marked / by_chance)
    log_ratios += (has_scarce.sum() - marked) * np.log((1 - if_marked) / (1 - by_chance))
    return np.exp(log_ratios.clip(None, _MAX_LOG_RATIO))


def folds_back(reference: Reference, contig: int, scarce: Haplotype, common: Haplotype) -> bool:
    """Return whether the scarce haplotype's own edits spell the other strand of a place nearby.

    A single strand that folds into a hairpin is copied so while a library is made.
    """
    own = [edit for edit in scarce if edit not in common]
    if not own:
        return False
    start = own[0].start - _HAIRPIN_FLANK
    end = own[-1].end + _HAIRPIN_FLANK
    nearby = Stretch.around(reference, contig, start - _HAIRPIN_REACH, end + _HAIRPIN_REACH)
    other_strand = complement(nearby.text)[::-1]
    is_like_other_strand = nearby.spell(own, start, end) in other_strand
    return is_like_other_strand and nearby.bases(start, end) not in other_strand
