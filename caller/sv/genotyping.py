"""The posterior of a rearrangement, from its fragments and from depth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.depth.coverage import CHANGES, Coverage
from siren_genomics.caller.sv.joining import Places, is_sure_of_place
from siren_genomics.caller.sv.rearrangements import Rearrangement
from siren_genomics.caller.sv.support import Support
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INVERSION,
    MIN_STRUCTURAL_LENGTH,
)

_LOG_PRIOR = math.log(1e-5)  # of a variant at a place
_LOG_PER_DOUBLING = math.log(0.3)  # of its copies
_LOG_ONLY_PAIRS = math.log(0.1)  # for a translocation; gene conversion gives such pairs too
# A real junction may be in a share of the cells, or in one of more copies than the ploidy says.
_MOSAIC_SHARES = np.array([0.08, 0.16])
_LOG_MOSAIC = math.log(0.01)
# An artefact shows only in reads' bases, or only in their mates' places: its share, and its prior.
_ARTEFACT_SHARES = np.array([0.03, 0.1, 0.2, 0.4, 0.8])
_LOG_CLIP_ARTEFACTS = np.log([1e-3, 1e-4, 1e-5, 1e-7, 1e-9])
_LOG_PAIR_ARTEFACTS = np.log([1e-3, 1e-4, 1e-5, 1e-6, 1e-6])
# A strand that folds back on itself while a library is made shows in both, and from any side.
_LOG_HAIRPINS = np.log([1e-2, 1e-2, 1e-3, 1e-6, 1e-12])
# After a long homopolymer, any share of the reads may be garbled.
_DEPHASED_SHARES = np.array([0.1, 0.3, 0.5, 0.8, 0.98])
_LOG_DEPHASED = math.log(0.01)
# For each further side at which the artefact must show too, and for a tail that has a sure place.
# A pair has two sides by nature.
_LOG_CLIPS_AGAIN = math.log(0.02)
_LOG_PAIRS_AGAIN = math.log(0.4)
_LOG_PAIRS_NEARBY = math.log(0.02)  # misplaced mates seldom land just beyond their own places
_MAX_SHORT_DELETION = 1000
# A junction that looks like a deletion or duplication may leave the depth as it is, if it is long.
_NEUTRAL_SHARE = 0.1
_NEUTRAL_LENGTH = 10_000
_EDGE = 40  # bases at each end, whose reads may count outside
_MAX_DEPTH_NATS = 60.0


class DepthEvidence(NamedTuple):
    nats: np.ndarray  # for each of CHANGES
    ratio: float


@dataclass(frozen=True)
class JunctionPosterior:
    copies: np.ndarray  # of the junction: 0, and each number that is weighed
    log_likelihoods: np.ndarray
    log_posteriors: np.ndarray
    ploidy: int
    changes_depth: bool | None  # None if depth does not say


def measure_depth(coverage: Coverage, start: int, end: int) -> DepthEvidence | None:
    inside = coverage.within(start + _EDGE, end - _EDGE)
    expected = float(inside.expected.sum(dtype=float))
    if not expected:
        return None
    return DepthEvidence(inside.total_evidence(CHANGES), float(inside.found.sum()) / expected)


def used_supports(place: Rearrangement) -> list[Support]:
    """Return each side's fragments. Only those that are sure of their place count, if any do."""
    if not is_sure_of_place(place):
        return place.supports
    sure = [support[support.is_sure] for support in place.supports]
    return [support for support in sure if len(support.fragment)]


def infer_junction(places: Places, ploidy: int, depth: DepthEvidence | None) -> JunctionPosterior:
    """Return the posterior over a variant's copies. `ploidy` is that of all its places."""
    kind = places[0].kind
    copies = np.arange(1, ploidy + 1)
    if kind == DUPLICATION and depth:
        copies = np.union1d(copies, CHANGES[CHANGES > 0])
    carriers = copies.clip(None, ploidy) / ploidy
    of_copies = _log_likelihoods(places, "nats", carriers, copies / (ploidy + copies))
    dilution = min(1, 2 / ploidy)  # a variant's share falls with the ploidy, so theirs must too
    artefact_shares = _ARTEFACT_SHARES * dilution
    of_mosaics = _log_likelihoods(places, "nats", _MOSAIC_SHARES * dilution)
    of_clips = _log_likelihoods(places, "by_bases", artefact_shares) + _LOG_CLIP_ARTEFACTS
    of_pairs = _log_likelihoods(places, "by_mate", artefact_shares) + _LOG_PAIR_ARTEFACTS
    further_sides = len(places[0].sides) - 1
    of_clips += (further_sides + bool(places[0].junctions)) * _LOG_CLIPS_AGAIN
    of_pairs += further_sides * _LOG_PAIRS_AGAIN
    if kind == DELETION and places[0].length <= _MAX_SHORT_DELETION:
        of_pairs += _LOG_PAIRS_NEARBY
    of_artefacts = np.logaddexp.reduce([*of_clips, *of_pairs])
    if kind != INVERSION and any(side.folds_back for side in places[0].sides):
        of_hairpins = _log_likelihoods(places, "nats", artefact_shares) + _LOG_HAIRPINS
        of_artefacts = np.logaddexp.reduce([of_artefacts, *of_hairpins])

    if all(side.is_dephased for side in places[0].sides):
        of_slips = _log_likelihoods(places, "by_bases", _DEPHASED_SHARES) + _LOG_DEPHASED
        of_artefacts = np.logaddexp.reduce([of_artefacts, *of_slips])

    log_priors = _LOG_PRIOR + _LOG_PER_DOUBLING * np.log2(copies)
    if kind == BREAKEND and not places[0].is_precise:
        log_priors += _LOG_ONLY_PAIRS
    changes_depth = None
    if depth:
        changed = of_copies + _depth_nats(depth, copies if kind == DUPLICATION else -copies)
        neutral_share = _NEUTRAL_SHARE * min(1, places[0].length / _NEUTRAL_LENGTH)
        neutral = np.where(copies <= ploidy, of_copies + math.log(neutral_share), -np.inf)
        changes_depth = bool(changed.max() >= neutral.max())
        of_copies = np.logaddexp(changed, neutral)
    log_weights = np.append(np.logaddexp(0, of_artefacts), of_copies + log_priors)
    mosaic = np.logaddexp.reduce(of_mosaics) + _LOG_PRIOR + _LOG_MOSAIC
    # Lost mates say little of which junction they cross: bad reads come with bad mates.
    inserted = [len(junction.inserted) for junction in places[0].junctions]
    is_specific = inserted and max(inserted) < MIN_STRUCTURAL_LENGTH
    row = 1 if is_specific else 0
    log_weights[row] = np.logaddexp(log_weights[row], mosaic)
    return JunctionPosterior(
        copies=np.append(0, copies),
        log_likelihoods=np.append(0, of_copies),
        log_posteriors=log_weights - np.logaddexp.reduce(log_weights),
        ploidy=ploidy,
        changes_depth=changes_depth,
    )


def _depth_nats(depth: DepthEvidence, changes: np.ndarray) -> np.ndarray:
    order = np.argsort(CHANGES)
    nats = np.interp(changes, CHANGES[order], depth.nats[order])
    # Depth that fits a change says that there is one, not that this junction made it.
    return nats - max(0.0, nats.max() - _MAX_DEPTH_NATS)


def _log_likelihoods(
    places: Places, evidence: str, shares: np.ndarray, doubled_shares: np.ndarray | None = None
) -> np.ndarray:
    """Return log likelihood ratios, for each share of the fragments that cross the junction.

    A place's sides see the same such fragments, so they count as one.
    """
    if doubled_shares is None:
        doubled_shares = shares
    total = np.zeros(len(shares))
    for place in places:
        supports = used_supports(place)
        for support in supports:
            share = np.where(support.is_doubled[:, None], doubled_shares, shares)
            ratio = np.exp(getattr(support, evidence).astype(float))[:, None]
            total += np.log(1 - share + share * ratio).sum(axis=0) / len(supports)
    return total
