"""Which copy's base each fragment has, at each difference between two copies."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.conversion.homology import Homology
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.keys import scramble
from siren_genomics.genomeio.reference.packed import COMPLEMENT

_MAX_FRAGMENTS = 3000
_MIN_ERROR = 0.005  # a sample has its own variants, and reads slip beside a gap
_ANCHOR = 30  # bases of a read outside the copies, by which it belongs to one
_ANCHOR_NATS = 12.0
_SURE_MAPQ = 20
_MIXED_BASES = 2


class AlignedCopy(NamedTuple):
    """A copy, as aligned to a first one, and the reads that lie there."""

    homology: Homology
    reads: Reads


@dataclass(frozen=True)
class CopyAlleles:
    """Positive nats speak for the second copy."""

    fragments: np.ndarray
    nats: np.ndarray  # by fragment and difference
    outside: np.ndarray  # by fragment: what its reads say before the copies, and after them
    is_sure: np.ndarray  # by copy and fragment: whether a read is surely placed there
    is_mixed: np.ndarray  # by fragment: whether one read has bases of each copy
    reads: list[Reads]  # of each copy

    @classmethod
    def of(cls, first: Reads, second: AlignedCopy, further: list[AlignedCopy]) -> "CopyAlleles":
        """Of `further` copies, only the mates of the first one's reads count."""
        homology = second.homology
        by_copy = [first, second.reads]
        fragments = intervals.distinct(*(reads.fragment for reads in by_copy))
        by_hash = np.argsort(scramble(fragments), kind="stable")
        fragments = fragments[np.sort(by_hash[:_MAX_FRAGMENTS])]
        nats = np.zeros((len(fragments), len(homology.differences)), np.float32)
        is_mixed = np.zeros(len(fragments), bool)
        first_loci = homology.loci[0, homology.differences]
        places = [(first, first_loci, False)]
        for other, reads in (second, *further):
            places.append((reads, other.loci_beside(first_loci), other.reverse))
        for reads, loci, reverse in places:
            is_kept = intervals.among(reads.fragment, fragments)
            fragment = np.searchsorted(fragments, reads.fragment)
            row, difference, values = _observed(reads, loci, reverse, homology)
            kept = is_kept[row]
            np.add.at(nats, (fragment[row[kept]], difference[kept]), values[kept])
            of_each = [
                np.bincount(row[sign * values > 0], minlength=len(reads)) for sign in (-1, 1)
            ]
            is_mixed[fragment[is_kept & (np.minimum(*of_each) >= _MIXED_BASES)]] = True

        most = -np.log(_MIN_ERROR)
        outside, is_sure = _anchors(fragments, by_copy, homology)
        return cls(fragments, nats.clip(-most, most), outside, is_sure, is_mixed, by_copy)

    def without(self, first: int, end: int) -> "CopyAlleles":
        """Return them as though some differences were not there."""
        nats = self.nats.copy()
        nats[:, first:end] = 0
        return replace(self, nats=nats)


def _observed(
    reads: Reads, loci: np.ndarray, reverse: bool, homology: Homology
) -> tuple[np.ndarray, ...]:
    """Return the read, the difference and the nats of each base that reads have at some loci.

    There is a locus for each difference, or -1.
    """
    order = np.argsort(loci, kind="stable")
    order = order[loci[order] >= 0]
    found = kernels.pile_up(reads, loci[order])
    difference = order[found["site"]]
    bases = COMPLEMENT[found["base"]] if reverse else found["base"]
    first, second = homology.letters[:, homology.differences[difference]] == bases
    error = 10 ** (found["quality"] / -10) / 3 + _MIN_ERROR
    return found["row"], difference, (second.astype(int) - first) * -np.log(error)


def _anchors(
    fragments: np.ndarray, by_copy: list[Reads], homology: Homology
) -> tuple[np.ndarray, np.ndarray]:
    """Return `outside` and `is_sure`."""
    outside = np.zeros((len(fragments), 2))
    is_sure = np.zeros((2, len(fragments)), bool)
    for copy, reads in enumerate(by_copy):
        is_placed = intervals.among(reads.fragment, fragments) & (reads.mapq >= _SURE_MAPQ)
        fragment = np.searchsorted(fragments, reads.fragment)
        is_sure[copy, fragment[is_placed]] = True
        start, end = homology.span(copy)
        sticks_out = [reads.locus <= start - _ANCHOR, reads.end >= end + _ANCHOR]
        if copy and homology.reverse:
            sticks_out.reverse()
        for side, is_out in enumerate(sticks_out):
            outside[np.unique(fragment[is_placed & is_out]), side] += (2 * copy - 1) * _ANCHOR_NATS
    return outside, is_sure
