"""What some junctions amount to: a deletion, duplication, inversion, insertion or translocation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.aligner.smith_waterman import smith_waterman
from siren_genomics.caller.sv.breakends import Breakend
from siren_genomics.caller.sv.junctions import End, Junction, reverse_complement
from siren_genomics.caller.sv.links import JunctionLink
from siren_genomics.caller.sv.support import Support
from siren_genomics.caller.sv.tails import TailPlace, place_tail
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    INVERSION,
    MIN_STRUCTURAL_LENGTH,
)

_MAX_COPIED_LENGTH = 1_000_000
_MIN_COPIED_SHARE = 0.5  # of an insertion's known bases, as a score


class Insertion(NamedTuple):
    left: str  # its first bases, or all of them
    right: str | None  # its last bases, unless all are known
    length: int  # at least so many, if that is not known
    is_measured: bool
    source: LocusRange | None = None  # where the reference has it
    copies: int | None = None


@dataclass(frozen=True, eq=False)
class Rearrangement:
    kind: str
    start: int  # the loci of what is lost, doubled, inverted or replaced
    end: int
    junctions: tuple[Junction, ...]
    sides: tuple[Breakend, ...]
    insertion: Insertion | None = None

    @property
    def is_precise(self) -> bool:
        return all(side.is_precise for side in self.sides)

    @property
    def has_tail(self) -> bool:
        """Whether each of its junctions was assembled; or, of an insertion, either."""
        return self.is_precise or (self.kind == INSERTION and any(each.tail for each in self.sides))

    @cached_property
    def fragments(self) -> np.ndarray:
        """Those that speak for it, in order."""
        return intervals.distinct(*(side.supporters for side in self.sides))

    @property
    def length(self) -> int:
        """The bases that are lost, gained or inverted."""
        span = self.end - self.start
        return self.insertion.length - span if self.insertion else span

    @property
    def supports(self) -> list[Support]:
        if self.insertion and self.insertion.right is not None:
            return [side.open_support or side.support for side in self.sides]
        return [side.support for side in self.sides]


def from_link(index: Index, link: JunctionLink) -> Rearrangement | None:
    """Return what one junction amounts to, unless that is only small variants."""
    reference = index.reference
    junction = link.junction
    first, second, inserted, _ = junction

    def made(kind: str, start: int, end: int, insertion: Insertion | None = None) -> Rearrangement:
        return Rearrangement(kind, start, end, (junction,), link.sides, insertion)

    is_one_contig = reference.contig_at(first.locus) == reference.contig_at(second.locus)
    if not (is_one_contig and junction.keeps_strand):
        return made(BREAKEND, first.locus, first.locus)
    left, right = (first, second) if first.step > 0 else (second, first)
    if first.step < 0:
        inserted = reverse_complement(inserted)
    leaves = left.locus + 1
    gained = len(inserted) - junction.skipped
    if gained <= -MIN_STRUCTURAL_LENGTH:
        return made(DELETION, leaves, right.locus)
    if gained < MIN_STRUCTURAL_LENGTH:
        is_inverted = _is_inverted(reference, leaves, right.locus, inserted)
        return made(INVERSION, leaves, right.locus) if is_inverted else None
    if -junction.skipped >= max(MIN_STRUCTURAL_LENGTH, len(inserted)):
        return made(DUPLICATION, right.locus, leaves)

    start = min(leaves, right.locus)
    bases = reference.bases_between(start, leaves) + inserted
    place = place_tail(index, left, inserted, [], 0) if inserted else None
    insertion = Insertion(bases, None, len(bases), is_measured=True)
    return made(INSERTION, start, right.locus, _with_source(insertion, place, len(inserted)))


def from_inverting_links(links: tuple[JunctionLink, JunctionLink]) -> Rearrangement:
    """Return the inversion of two junctions, of which the first keeps the left flank."""
    opening, closing = (link.junction for link in links)
    sides = links[0].sides + links[1].sides
    start = opening.first.locus + 1
    return Rearrangement(INVERSION, start, opening.second.locus + 1, (opening, closing), sides)


def from_facing_ends(reference: Reference, left: Breakend, right: Breakend) -> Rearrangement:
    """Return an insertion that reads do not span."""
    leaves = left.end.locus + 1
    start = min(leaves, right.end.locus)
    doubled = reference.bases_between(start, leaves)
    first_bases = doubled + left.tail
    last_bases = reverse_complement(right.tail)
    at_least = max(
        len(first_bases) + len(last_bases), MIN_STRUCTURAL_LENGTH + right.end.locus - start
    )
    insertion = Insertion(first_bases, last_bases, at_least, is_measured=False)

    places = [side.place for side in (left, right) if side.place]
    source = _copied_stretch(reference, *(each.partner for each in places)) if places[1:] else None
    if source:
        between = len(doubled) + sum(len(place.inserted) for place in places)
        length = max(
            MIN_STRUCTURAL_LENGTH + right.end.locus - start, source[1] - source[0] + between
        )
        copies = max(1, *(place.copies for place in places))
        insertion = insertion._replace(
            length=length, is_measured=True, source=source, copies=copies
        )
    elif places:
        side = max((left, right), key=lambda each: each.place.score if each.place else 0)
        insertion = _with_source(insertion, side.place, len(side.tail))
    return Rearrangement(INSERTION, start, right.end.locus, (), (left, right), insertion)


def from_one_end(reference: Reference, own: Breakend, facing: Breakend | None) -> Rearrangement:
    """Return an insertion of which one end was assembled. Pairs may show the other."""
    is_left = own.end.step > 0
    ends = (own.tail, "") if is_left else ("", reverse_complement(own.tail))
    insertion = Insertion(*ends, max(len(own.tail), MIN_STRUCTURAL_LENGTH), is_measured=False)
    insertion = _with_source(insertion, own.place, len(own.tail))
    locus = own.end.locus + is_left
    sides = (own, facing) if facing else (own,)
    return Rearrangement(INSERTION, locus, locus, (), sides, insertion)


def _copied_stretch(reference: Reference, one: End, other: End) -> LocusRange | None:
    """Return the stretch that two ends keep between them, if they do."""
    last, first = sorted([one, other], key=lambda end: -end.step)
    is_enclosed = last.step != first.step and 0 <= last.locus - first.locus < _MAX_COPIED_LENGTH
    if is_enclosed and reference.contig_at(first.locus) == reference.contig_at(last.locus):
        return first.locus, last.locus + 1
    return None


def _with_source(insertion: Insertion, place: TailPlace | None, known: int) -> Insertion:
    if not place or place.score < _MIN_COPIED_SHARE * known:
        return insertion
    low, high = sorted([place.partner.locus, place.partner.moved(1 - place.aligned).locus])
    return insertion._replace(source=(low, high + 1), copies=max(1, place.copies))


def _is_inverted(reference: Reference, start: int, end: int, inserted: str) -> bool:
    if end - start < MIN_STRUCTURAL_LENGTH:
        return False
    replaced = reference.bases_between(start, end)
    forward, backward = smith_waterman([inserted, reverse_complement(inserted)], replaced)
    return backward.score > max(forward.score, _MIN_COPIED_SHARE * len(replaced))
