"""Phase sets: heterozygous diploid records that fragments tie together."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from siren_genomics.caller.germline.calls import Call

TILE = 2048  # each tile of the axis has a break, in its widest gap between them; so shards agree
_FURTHEST = 1000  # no fragment ties records further apart
_CHIMERAS = 0.01  # the share of fragments that join two molecules
_SURE = math.log(400)  # two fragments' worth


def phase(calls: list[Call]) -> None:
    """Order the genotypes of calls that are in locus order, and give them their phase sets."""
    hets = [
        c
        for c in calls
        if len(set(c.variant.genotype)) == len(c.variant.genotype) == 2 and not c.variant.filters
    ]
    for chain in _chains(hets):
        leader, leaning = chain[0], _leanings(chain[0])
        for call in chain[1:]:
            own = _leanings(call)
            agreement = sum(_agreement(leaning[name], odds) for name, odds in own.items() if name in leaning)
            if abs(agreement) < _SURE:
                leader, leaning = call, own
                continue
            if agreement < 0:
                call.variant.genotype.reverse()
            leader.variant.phase_set = call.variant.phase_set = leader.variant.start + 1
            for name, odds in own.items():
                leaning[name] = leaning.get(name, 0) + math.copysign(1, agreement) * odds


def _chains(hets: list[Call]) -> Iterator[list[Call]]:
    loci = np.array([call.locus for call in hets], np.int64)
    breaks = {0, len(hets), *(np.flatnonzero(np.diff(loci) > _FURTHEST) + 1).tolist()}
    for tile in np.unique(loci // TILE).tolist():
        first, last = np.searchsorted(loci, [tile * TILE, (tile + 1) * TILE])
        breaks.add(int(first + np.diff([tile * TILE, *loci[first:last], (tile + 1) * TILE]).argmax()))
    for first, last in itertools.pairwise(sorted(breaks)):
        for _, chain in itertools.groupby(hets[first:last], lambda call: call.variant.contig_index):
            if len(members := list(chain)) > 1:
                yield members


def _leanings(call: Call) -> dict[int, float]:
    """Each fragment's log odds for the genotype's first allele against its second."""
    first, second = call.fits[:, call.variant.genotype].T
    return dict(zip(call.fragments.tolist(), np.log(first / second).tolist(), strict=True))


def _agreement(one: float, other: float) -> float:
    """The log odds that two leanings of a fragment speak of the same haplotype."""
    product = (1 - 2 * _CHIMERAS) * math.tanh(one / 2) * math.tanh(other / 2)
    return math.log((1 + product) / (1 - product))
