"""Read-backed phasing: phase sets of the heterozygous diploid calls that fragments tie together."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from siren_genomics.caller.germline.calls import Call

PHASING_TILE = 2048  # each tile of the axis has a break, in its widest gap; so shards agree
_MAX_DISTANCE = 1000  # no fragment ties calls further apart
_CHIMERA_RATE = 0.01  # the share of fragments that join two molecules
_MIN_LOG_ODDS = math.log(400)  # two fragments' worth

Leanings = dict[int, float]  # by fragment: the log odds for the first haplotype against the second


def phase(calls: list[Call]) -> None:
    """Order the genotypes of calls that are in locus order, and give them their phase sets."""
    for chain in _chains(list(filter(_can_be_phased, calls))):
        leader = chain[0]
        set_leanings = _leanings(leader)
        for call in chain[1:]:
            leanings = _leanings(call)
            agreement = sum(
                _agreement(set_leanings[fragment], odds)
                for fragment, odds in leanings.items()
                if fragment in set_leanings
            )
            if abs(agreement) < _MIN_LOG_ODDS:
                leader = call
                set_leanings = leanings
                continue
            if agreement < 0:
                call.genotype.alleles.reverse()
            leader.genotype.phase_set = leader.site.start + 1
            call.genotype.phase_set = leader.genotype.phase_set
            sign = math.copysign(1, agreement)
            for fragment, odds in leanings.items():
                set_leanings[fragment] = set_leanings.get(fragment, 0) + sign * odds


def _can_be_phased(call: Call) -> bool:
    alleles = call.genotype.alleles
    return len(alleles) == 2 and alleles[0] != alleles[1] and not call.site.filters


def _chains(calls: list[Call]) -> Iterator[list[Call]]:
    """Yield the runs of two calls or more, within which phase sets may form."""
    loci = np.array([call.locus for call in calls], np.int64)
    after_long_gaps = np.flatnonzero(np.diff(loci) > _MAX_DISTANCE) + 1
    breaks = {0, len(calls), *after_long_gaps.tolist()}
    for tile in np.unique(loci // PHASING_TILE).tolist():
        tile_start = tile * PHASING_TILE
        tile_end = tile_start + PHASING_TILE
        first, last = np.searchsorted(loci, [tile_start, tile_end])
        gaps = np.diff([tile_start, *loci[first:last], tile_end])
        breaks.add(int(first + gaps.argmax()))
    for first, last in itertools.pairwise(sorted(breaks)):
        for _, on_contig in itertools.groupby(
            calls[first:last], lambda call: call.site.contig_index
        ):
            chain = list(on_contig)
            if len(chain) > 1:
                yield chain


def _leanings(call: Call) -> Leanings:
    first, second = call.likelihoods[:, call.genotype.alleles].T
    return dict(zip(call.fragments.tolist(), np.log(first / second).tolist(), strict=True))


def _agreement(one: float, other: float) -> float:
    """Return the log odds that two leanings of a fragment speak of the same haplotype."""
    product = (1 - 2 * _CHIMERA_RATE) * math.tanh(one / 2) * math.tanh(other / 2)
    return math.log((1 + product) / (1 - product))
