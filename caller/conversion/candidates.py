"""A shard's part in finding converted tracts: the pairs of copies whose reads seem mixed up."""

import itertools
from collections.abc import Iterator

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.aligner.seed_hits import find_seed_hits
from siren_genomics.aligner.smith_waterman import smith_waterman
from siren_genomics.caller.conversion.homology import FAR, CopyPair, centred
from siren_genomics.caller.germline.calls import Call, spans_of
from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.caller.sv.junctions import End
from siren_genomics.caller.sv.pairs import DiscordantPairs
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.variants.normal_form import Edit

_MIN_PAIRS = 2
_CLUSTER_REACH = 150  # within which the SNPs of one tract show
_BALANCED_SHARE = 0.4  # of its reads, from which a passing SNP raises no suspicion
_FLANK = 25
_MAX_DONORS = 2  # that are tried for one cluster
_MAX_COPIES = 100
_MAX_GROUP = 16
_MIN_GAIN = 8  # in score: about two mismatches fewer
# With more calls so near, the reads are of sequence that the reference lacks, and fit no tract.
_MAX_NEAR_CALLS = 40
_CROWD_REACH = 1500
_SAME_WINDOW = FAR // 2


def find_candidates(
    index: Index, pairs: DiscordantPairs, calls: list[Call], start: int, end: int
) -> list[CopyPair]:
    """Return candidates between two loci. `calls` reach beyond them."""
    seeds = [*_from_pairs(pairs, start, end), *_from_calls(index, calls, start, end)]
    satellites = index.repeats.satellites  # whose units are all donors to each other
    called = Spans.of(*spans_of(calls))

    def is_clear(seed: CopyPair) -> bool:
        loci = np.array(seed[:2])
        own = loci[(loci >= start) & (loci < end)]
        is_crowded = called.overlapping(own - _CROWD_REACH, own + _CROWD_REACH) > _MAX_NEAR_CALLS
        return not (is_crowded.any() or satellites.overlapping(loci - FAR, loci + FAR).any())

    return [pair for seed in filter(is_clear, seeds) if (pair := centred(index.reference, seed))]


def _from_pairs(pairs: DiscordantPairs, start: int, end: int) -> Iterator[CopyPair]:
    """A read within a tract lies at the donor, and its mate beside the tract."""
    for own, partner, _ in pairs.clusters(start, end, _MIN_PAIRS):
        yield CopyPair.of(own.locus, partner.locus, own.step == partner.step)


def _from_calls(index: Index, calls: list[Call], start: int, end: int) -> Iterator[CopyPair]:
    """Reads over a tract's edge show the other copy's bases, as SNPs on too few of them."""
    reference = index.reference
    snps = [call for call in calls if not call.site.is_indel and call.site.alts != ["*"]]
    loci, ends = spans_of(snps)
    is_odd = np.array([_is_odd(call) for call in snps], bool)
    cluster_ends = np.searchsorted(loci, loci + _CLUSTER_REACH)
    odd_loci = loci[is_odd]
    opens_cluster = np.diff(odd_loci, prepend=0) > _CLUSTER_REACH
    for first in np.flatnonzero(is_odd)[opens_cluster & (odd_loci >= start) & (odd_loci < end)]:
        cluster = snps[first : cluster_ends[first]]
        edits = [
            Edit(each.locus, each.locus + len(each.site.ref), each.site.alts[0]) for each in cluster
        ]
        if sum(len(edit.bases) for edit in edits) < 2:
            continue
        low = int(loci[first]) - _FLANK
        around = Stretch.around(
            reference,
            cluster[0].site.contig_index,
            low,
            int(ends[first : cluster_ends[first]].max()) + _FLANK,
        )
        yield from _donors(index, around, around.spell(edits, around.start, around.end))


def _is_odd(call: Call) -> bool:
    depths = call.genotype.allele_depths or [0]
    return bool(call.site.filters) or sum(depths[1:]) < _BALANCED_SHARE * sum(depths)


def _donors(index: Index, around: Stretch, spelled: str) -> Iterator[CopyPair]:
    """Yield the places that have what some SNPs spell, rather than what the reference has there."""
    hits = find_seed_hits(index, spelled)
    elsewhere = hits.loci[np.abs(hits.loci - around.start) > 2 * len(spelled)]
    if hits.copies > _MAX_COPIES:
        return
    for locus, step in itertools.product(elsewhere[:_MAX_DONORS].tolist(), (1, -1)):
        window = End(locus, step).text(index.reference, len(spelled), len(spelled))
        as_called, as_reference = smith_waterman([spelled, around.text], window)
        if as_called.score >= as_reference.score + _MIN_GAIN:
            other = locus + step * (as_called.target_start + 1 - len(spelled))
            yield CopyPair.of(around.start + as_called.query_start, other, step < 0)


def grouped_candidates(candidates: list[CopyPair]) -> list[list[CopyPair]]:
    """Return the candidates by their first copy, without those that would see the same stretch.

    A tract's reads scatter over all copies that are like its donor, so its acceptor is in many.
    """
    kept: list[CopyPair] = []
    for pair in sorted(candidates):
        if not any(each.is_near(pair, _SAME_WINDOW) for each in _just_before(kept, pair)):
            kept.append(pair)
    loci = np.sort([locus for pair in kept for locus in pair[:2]])

    def crowd(locus: int) -> int:
        return int(np.diff(np.searchsorted(loci, [locus - _SAME_WINDOW, locus + _SAME_WINDOW]))[0])

    groups: list[list[CopyPair]] = []
    for pair in sorted(
        each.swapped() if crowd(each.other) > crowd(each.one) else each for each in kept
    ):
        if not groups or pair.one - groups[-1][0].one > _SAME_WINDOW:
            groups.append([])
        groups[-1].append(pair)
    return [group[:_MAX_GROUP] for group in groups]


def _just_before(pairs: list[CopyPair], pair: CopyPair) -> Iterator[CopyPair]:
    return itertools.takewhile(lambda each: pair.one - each.one <= _SAME_WINDOW, reversed(pairs))
