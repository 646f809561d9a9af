"""Where the reference has an assembled tail, if it does."""

import math
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.aligner.seed_hits import find_seed_hits
from siren_genomics.aligner.smith_waterman import LocalAlignment, smith_waterman
from siren_genomics.caller.sv.junctions import End, reverse_complement
from siren_genomics.genomeio.reference.packed import Reference

_NEARBY = 600  # bases on each side of an end, where its tail is always sought
_MAX_SEED_PLACES = 8
_NATS_PER_POINT = 1.1  # of an alignment's score; a base of the genome holds less than two bits
_NATS_PER_MATE = 3.0  # that lies where the tail does
_MAX_MATE_NATS = 15.0
_LOG_NEAR = math.log(1 / 40)  # times one over the distance: all scales are alike
_FAR_SHARE = 0.2  # of junctions, that lead anywhere in the genome
_MIN_LOG_ODDS = 5.0
_MIN_CHANCE = 0.9  # of the best place
_MIN_SCORE_PER_BASE = 0.7  # a tail that differs more is of some other copy
_LOOSE_END = 12  # bases of a tail that need not align
_LONG_SCORE = 60  # an alignment with so much stands, however the tail goes on
_MIN_RESUMED_SCORE = 22

_SAME_PLACE = 30
_MIN_FOLDED_IDENTITY = 0.8  # as a score for each base
_MIN_RUN = 14  # bases of a homopolymer,
_RUN_REACH = 50  # within so many before an end
_DEPHASED_BASES = 40
_DEPHASED_SHARE = 0.6
_MIN_FOLDED_SCORE = 20
_MIN_FOLDED_INSERT = 40  # bases before a tail's place; a run of A may be shorter


class TailPlace(NamedTuple):
    partner: End
    inserted: str  # the tail's bases before it
    aligned: int  # bases from there on
    score: int
    is_sure: bool  # whether no other place fits nearly as well
    copies: int  # about how often the reference has the tail


class MateGroup(NamedTuple):
    """Mates that lie together, and would reach a junction a little before this end."""

    end: End
    mates: int


class _Match(NamedTuple):
    log_odds: float
    partner: End
    alignment: LocalAlignment


def place_tail(
    index: Index, own: End, tail: str, groups: list[MateGroup], reach: int
) -> TailPlace | None:
    """Return the likeliest place where a tail resumes the reference."""
    reference = index.reference
    length = len(tail)
    hits = find_seed_hits(index, tail)
    # Each window is around an end, and is read as a haplotype would arrive there.
    windows = [(End(own.locus, step), _NEARBY + length) for step in (1, -1)]
    windows += [(group.end, reach + length) for group in groups]
    for locus in hits.loci[:_MAX_SEED_PLACES].tolist():
        windows += [(End(locus, step), length + _SAME_PLACE) for step in (1, -1)]
    targets = [reverse_complement(end.text(reference, half, half)) for end, half in windows]

    matches = []
    alignments = smith_waterman([tail] * len(targets), targets)
    for (middle, half), found in zip(windows, alignments, strict=True):
        is_whole = found.query_end >= length - _LOOSE_END or found.score >= _LONG_SCORE
        if found.score and is_whole:
            partner = middle.moved(half - found.target_start)
            log_prior = _log_prior(index, own, partner, groups, reach)
            log_prior -= math.log1p(found.query_start)
            matches.append(_Match(_NATS_PER_POINT * found.score + log_prior, partner, found))
    matches.sort(key=lambda match: (-match.log_odds, match.partner))
    if not matches:
        return None

    # A tail that returns to its own flank has crossed an insertion, whatever that resembles.
    resumed = [match for match in matches if _resumes_flank(own, match, matches[0])]
    best = (resumed or matches)[0]
    if best.log_odds < _MIN_LOG_ODDS:
        return None
    aligned = best.alignment.target_end - best.alignment.target_start
    is_close = best.alignment.score >= _MIN_SCORE_PER_BASE * aligned
    return TailPlace(
        partner=best.partner,
        inserted=tail[: best.alignment.query_start],
        aligned=aligned,
        score=best.alignment.score,
        is_sure=bool(resumed) or (is_close and _chance_of_first(matches) >= _MIN_CHANCE),
        copies=hits.copies,
    )


def folds_back(reference: Reference, own: End, tail: str, place: TailPlace | None) -> bool:
    """Return whether a tail has the other strand of what lies around its end, as a hairpin does."""
    if place and own.is_near(place.partner, _NEARBY):
        return True
    other_strand = reverse_complement(own.text(reference, _NEARBY, _NEARBY))
    found = smith_waterman(tail, other_strand)
    is_close = found.score >= _MIN_FOLDED_IDENTITY * (found.query_end - found.query_start)
    if not is_close or found.score < _MIN_FOLDED_SCORE:
        return False
    if not place or found.score >= place.score:
        return True
    return found.query_start < len(place.inserted) - _MIN_FOLDED_INSERT


def is_dephased(reference: Reference, own: End, tail: str) -> bool:
    """Return whether a tail mostly repeats the base of a long run at its end.

    The strands of a cluster slip in such a run, each by its own amount. So many read it on and on.
    """
    around = own.text(reference, _RUN_REACH, _MIN_RUN)
    first = tail[:_DEPHASED_BASES]
    return any(
        base * _MIN_RUN in around and first.count(base) > _DEPHASED_SHARE * len(first)
        for base in "ACGT"
    )


def _log_prior(index: Index, own: End, partner: End, groups: list[MateGroup], reach: int) -> float:
    reference = index.reference
    log_prior = math.log(_FAR_SHARE / (2 * reference.bases))
    if reference.contig_at(own.locus) == reference.contig_at(partner.locus):
        distance = abs(own.locus - partner.locus) + _SAME_PLACE
        log_prior = max(log_prior, _LOG_NEAR - math.log(distance))
    mates = sum(group.mates for group in groups if group.end.is_near(partner, reach))
    return log_prior + min(_MAX_MATE_NATS, _NATS_PER_MATE * mates)


def _resumes_flank(own: End, match: _Match, best: _Match) -> bool:
    found = match.alignment
    is_last_piece = found.query_end > best.alignment.query_end + _LOOSE_END or match is best
    return is_last_piece and own.faces(match.partner) and found.score >= _MIN_RESUMED_SCORE


def _chance_of_first(matches: list[_Match]) -> float:
    """Return the chance of the first of some sorted matches. Windows may have found it twice."""
    distinct: list[_Match] = []
    for match in matches:
        if not any(_is_same_place(match, other) for other in distinct):
            distinct.append(match)
    log_odds = np.array([match.log_odds for match in distinct])
    return float(1 / np.exp(log_odds - log_odds[0]).sum())


def _is_same_place(one: _Match, other: _Match) -> bool:
    origin = one.partner.moved(one.alignment.query_start)
    return origin.is_near(other.partner.moved(other.alignment.query_start), _SAME_PLACE)
