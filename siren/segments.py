"""Duplicated segments: long stretches that have the same paralogs throughout.

The copy map's rows end at every gap between two copies. They are chained along their diagonals,
the chains are followed back to the first copy, and that is cut wherever a paralog begins or ends.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren.copies import Copies

MIN_SEGMENT = 1500  # bases
MAX_PARALOGS = 12
_MAX_GAP = 1500  # between two rows of a chain
_BAND = 512  # of diagonals; rows within half of it are always neighbours
_MIN_COVERED = 0.3  # the share of a chain that its rows must have
_SAME_EDGE = 500  # ends of paralogs that lie closer make one cut


class Chain(NamedTuple):
    """A stretch, and the earlier one that it is a copy of."""

    start: int
    end: int
    first_start: int
    first_end: int
    reverse: bool

    def between(self, start: int, end: int) -> "Chain":
        """Return the part of it between two of its own loci."""
        own = self.start, self.end
        first = self.first_start, self.first_end
        return Chain(start, end, *_carried((start, end), own, first, self.reverse), self.reverse)

    def of_first(self, start: int, end: int) -> LocusRange:
        """Return its loci that correspond to some of the earlier copy's."""
        first = self.first_start, self.first_end
        return _carried((start, end), first, (self.start, self.end), self.reverse)


class Paralog(NamedTuple):
    start: int
    end: int
    reverse: bool  # against the first of its segment

    def part(self, low: float, high: float) -> LocusRange:
        """Return its loci between two shares of the way along the segment."""
        return _carried((low, high), (0, 1), (self.start, self.end), self.reverse)


Segment = list[Paralog]  # in order


def chain_rows(reference: Reference, rows: Copies) -> list[Chain]:
    """Return the long chains of some rows of the copy map."""
    if not len(rows.start):
        return []
    label = _chain_labels(reference, rows)
    order = np.argsort(label, kind="stable")
    firsts = intervals.run_firsts(label[order])
    starts = np.minimum.reduceat(rows.start[order], firsts)
    ends = np.maximum.reduceat((rows.start + rows.length)[order], firsts)
    first_starts = np.minimum.reduceat(rows.first[order], firsts)
    first_ends = np.maximum.reduceat((rows.first + rows.length)[order], firsts)
    covered = np.add.reduceat(rows.length[order], firsts)

    is_kept = (ends - starts >= MIN_SEGMENT) & (covered >= _MIN_COVERED * (ends - starts))
    is_kept &= starts - first_starts >= MIN_SEGMENT  # or it is a tandem repeat of a short unit
    columns = starts, ends, first_starts, first_ends, rows.reverse[order][firsts]
    return list(map(Chain, *(column[is_kept].tolist() for column in columns)))


def _chain_labels(reference: Reference, rows: Copies) -> np.ndarray:
    """Return, for each row, the number of the first row in its chain."""
    diagonal = np.where(
        rows.reverse, rows.first + rows.length + rows.start, rows.first - rows.start
    )
    contigs = reference.contig_at(rows.start), reference.contig_at(rows.first)
    groupings = []
    for shift in (0, _BAND // 2):
        keys = (diagonal + shift) // _BAND, rows.reverse, *contigs
        order = np.lexsort([rows.start, *keys])
        opens = intervals.run_starts(*(key[order] for key in keys))
        opens[1:] |= rows.start[order][1:] - (rows.start + rows.length)[order][:-1] > _MAX_GAP
        groupings.append((order, np.flatnonzero(opens), np.cumsum(opens) - 1))

    label = np.arange(len(diagonal))
    while True:
        before = label.copy()
        for order, firsts, group in groupings:
            label[order] = np.minimum.reduceat(label[order], firsts)[group]
        label = label[label]
        if (label == before).all():
            return label


def find_segments(chains: list[Chain]) -> list[Segment]:
    """Return the segments in the order of their first paralogs. No two paralogs overlap."""
    rooted = sorted(_rooted(_disjoint(chains)), key=lambda chain: chain.first_start)
    edges = sorted(edge for chain in rooted for edge in (chain.first_start, chain.first_end))
    cuts = edges[:1]
    for edge in edges:
        if edge - cuts[-1] > _SAME_EDGE:
            cuts.append(edge)

    segments = []
    covering: list[Chain] = []
    taken = 0
    for low, high in itertools.pairwise(cuts):
        middle = (low + high) // 2
        reached = bisect_right(rooted, middle, key=lambda chain: chain.first_start)
        covering = [each for each in covering + rooted[taken:reached] if each.first_end > middle]
        taken = reached
        start = max([low, *(each.first_start for each in covering)])
        end = min([high, *(each.first_end for each in covering)])
        if 0 < len(covering) < MAX_PARALOGS and end - start >= MIN_SEGMENT:
            copies = [Paralog(*each.of_first(start, end), each.reverse) for each in covering]
            segments.append([Paralog(start, end, False), *sorted(copies)])
    return segments


def _disjoint(chains: list[Chain]) -> list[Chain]:
    """Give each locus to the longest chain that has it, and return the pieces in order."""
    kept: list[Chain] = []
    for chain in sorted(chains, key=lambda each: (each.start - each.end, each)):
        for start, end, owner in list(_pieces(kept, chain.start, chain.end)):
            if not owner and end - start >= _SAME_EDGE:
                piece = chain.between(start, end)
                kept.insert(bisect_left(kept, piece), piece)
    return kept


def _rooted(chains: list[Chain]) -> list[Chain]:
    """Cut disjoint chains, which are in order, into pieces that lead to no further copy."""
    rooted: list[Chain] = []
    for chain in chains:
        step = chain.end - chain.start
        if not chain.reverse and chain.first_end > chain.start:  # each unit copies the last
            step = max(chain.start - chain.first_start, MIN_SEGMENT)
        for start in range(chain.start, chain.end, step):
            unit = chain.between(start, min(start + step, chain.end))
            rooted += sorted(_followed(unit, rooted))
    return rooted


def _followed(chain: Chain, rooted: list[Chain]) -> Iterator[Chain]:
    for low, high, owner in _pieces(rooted, chain.first_start, min(chain.first_end, chain.start)):
        start, end = chain.of_first(low, high)
        first = owner.between(low, high) if owner else Chain(low, high, low, high, False)
        if start < end and first.first_start < first.first_end:
            reverse = chain.reverse != first.reverse
            yield Chain(start, end, first.first_start, first.first_end, reverse)


def _pieces(chains: list[Chain], start: int, end: int) -> Iterator[tuple[int, int, Chain | None]]:
    """Cut a stretch by disjoint chains that are in order, and yield each piece with its chain."""
    for number in range(bisect_right(chains, start, key=lambda each: each.end), len(chains)):
        chain = chains[number]
        if chain.start >= end or start >= end:
            break
        if start < chain.start:
            yield start, chain.start, None
        yield max(start, chain.start), min(end, chain.end), chain
        start = chain.end
    if start < end:
        yield start, end, None


def _carried(
    part: tuple[float, float], source: LocusRange, target: LocusRange, reverse: bool
) -> LocusRange:
    """Return the part of one stretch that lies as far along it as a part of another."""
    scale = (target[1] - target[0]) / (source[1] - source[0])
    low, high = (round((edge - source[0]) * scale) for edge in part)
    return (target[1] - high, target[1] - low) if reverse else (target[0] + low, target[0] + high)
