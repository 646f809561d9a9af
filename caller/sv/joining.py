"""From the breakends of all shards to rearrangements.

Several may explain the same reads: an inserted Alu also shows at the Alu that it is a copy of. So
they are taken greedily, the best supported first, as in a set cover (Hormozdiari and others 2009).
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.sv.breakends import Breakend
from siren_genomics.caller.sv.junctions import MAX_SHIFT, End, Junction
from siren_genomics.caller.sv.links import SLACK, JunctionLink, link_breakends
from siren_genomics.caller.sv.rearrangements import (
    Rearrangement,
    from_facing_ends,
    from_inverting_links,
    from_link,
    from_one_end,
)
from siren_genomics.caller.sv.support import CLEAR_NATS
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.structural import BREAKEND, MIN_STRUCTURAL_LENGTH

_MAX_LOST_BASES = 1000  # at an end of an inversion or a reciprocal translocation
_MAX_CLAIMED_SHARE = 0.5  # of its fragments, that a rearrangement may leave to better ones
_MAX_LOCAL_BASES = 300
_MAX_NEARBY_BASES = 50_000
_MIN_REPEAT_COPIES = 10
_MIN_LOST_MATES = 3
_INSERTION_GAIN = 2  # in support, over the junctions that lead to its source
_MIN_SURE_SUPPORTERS = 2  # that place a rearrangement in one paralog

Places = list[Rearrangement]  # where one variant may be


def join_breakends(index: Index, breakends: list[Breakend], reach: int) -> list[Places]:
    """Return the variants that some breakends show, in the order of their first places."""
    breakends = sorted(breakends, key=lambda each: (each.end, each.tail, each.weight))
    breakends = _with_reciprocal_junctions(index.reference, breakends)
    links = link_breakends(breakends, reach)
    inversions = list(_inversions(index, links, reach))
    explained = {id(side) for each in inversions if each.is_precise for side in each.sides}
    # An end whose junction is seen from its other side too, nearby, is no flank of an insertion.
    explained |= {
        id(side)
        for link in links
        if link.is_precise and len(link.sides) == 2 and _is_near(link.junction, _MAX_NEARBY_BASES)
        for side in link.sides
    }
    unpaired = [each for each in breakends if id(each) not in explained and not _is_local(each)]
    insertions = list(_insertions(index, unpaired))
    single = [each for link in links if (each := from_link(index, link))]
    half_known = list(_half_known_insertions(index, unpaired, reach))
    taken = _cover(inversions + insertions + _not_at_sources(half_known + single, insertions))
    return sorted(_among_paralogs(taken), key=lambda places: (places[0].start, places[0].end))


def _inversions(index: Index, links: list[JunctionLink], reach: int) -> Iterator[Rearrangement]:
    """Pair each junction that keeps a left flank with one that keeps the right flank there."""
    contig_at = index.reference.contig_at
    inverting = [
        link
        for link in links
        if not link.junction.keeps_strand
        and contig_at(link.junction.first.locus) == contig_at(link.junction.second.locus)
    ]
    closing = sorted(
        (link for link in inverting if link.junction.first.step < 0), key=lambda link: link.junction
    )
    loci = [link.junction.first.locus for link in closing]
    for opening in (link for link in inverting if link.junction.first.step > 0):
        first, second, _, homology = opening.junction
        length = second.locus - first.locus
        low = bisect_left(loci, first.locus - reach - len(homology))
        for other in closing[low : bisect_left(loci, first.locus + _MAX_LOST_BASES + reach)]:
            is_precise = opening.is_precise and other.is_precise
            slack = len(homology) + len(other.junction.homology) + MAX_SHIFT
            slack += 0 if is_precise else reach // 2
            lost = (
                other.junction.first.locus - first.locus,
                other.junction.second.locus - second.locus,
            )
            most_lost = min(_MAX_LOST_BASES, length // 2) + slack
            if length >= MIN_STRUCTURAL_LENGTH and all(-slack <= n <= most_lost for n in lost):
                yield from_inverting_links((opening, other))


def _insertions(index: Index, breakends: list[Breakend]) -> Iterator[Rearrangement]:
    """Pair the ends that face each other, unless their tails say what else they are."""
    for left, right in _facing_ends(breakends):
        if not _are_reciprocal(left, right) and _may_be_long(left, right):
            yield from_facing_ends(index.reference, left, right)


def _may_be_long(left: Breakend, right: Breakend) -> bool:
    """Return whether what lies between two ends holds a mate, or 50 bases that reads spell."""
    supports = (each.open_support or each.support for each in (left, right))
    lost_mates = sum(int((support.by_mate >= CLEAR_NATS).sum()) for support in supports)
    return (
        lost_mates >= _MIN_LOST_MATES
        or max(len(left.tail), len(right.tail)) >= MIN_STRUCTURAL_LENGTH
    )


def _facing_ends(breakends: list[Breakend]) -> Iterator[tuple[Breakend, Breakend]]:
    precise = [each for each in breakends if each.is_precise]
    rights = [each for each in precise if each.end.step < 0]
    loci = [each.end.locus for each in rights]
    for left in (each for each in precise if each.end.step > 0):
        low = bisect_left(loci, left.end.locus - MAX_SHIFT)
        for right in rights[low : bisect_left(loci, left.end.locus + 2 * MAX_SHIFT)]:
            if left.end.faces(right.end):
                yield left, right


def _with_reciprocal_junctions(reference: Reference, breakends: list[Breakend]) -> list[Breakend]:
    """Trust the places of two tails that bear each other out, though neither is sure alone."""
    borne_out = {
        id(each) for pair in _facing_ends(breakends) if _are_reciprocal(*pair) for each in pair
    }
    settled = []
    for each in breakends:
        if each.place and not each.junction and id(each) in borne_out:
            junction = Junction.of(reference, each.end, each.place.partner, each.place.inserted)
            each = replace(each, junction=junction)
        settled.append(each)
    return settled


def _half_known_insertions(
    index: Index, breakends: list[Breakend], reach: int
) -> Iterator[Rearrangement]:
    """Yield insertions that one flank shows by its tail, and the other by its mates.

    Where the tail is of an interspersed repeat, an insertion is far likelier than a translocation,
    and the other flank need show nothing.
    """
    rough = [each for each in breakends if not each.is_precise]
    loci = [each.end.locus for each in rough]
    for own in (each for each in breakends if each.is_precise and not _leads_nearby(index, each)):
        facing = End(own.end.locus + own.end.step, -own.end.step)
        low = bisect_left(loci, facing.locus - reach // 4)
        near = rough[low : bisect_left(loci, facing.locus + reach // 4)]
        others = [each for each in near if each.end.step == facing.step]
        is_repeat = own.place and own.place.copies >= _MIN_REPEAT_COPIES
        if is_repeat or (others and not own.junction):
            yield from_one_end(
                index.reference, own, max(others, key=lambda each: each.weight, default=None)
            )


def _leads_nearby(index: Index, breakend: Breakend) -> bool:
    """Return whether a tail lies so near that its own copy of a repeat is the likely one."""
    if not breakend.place:
        return False
    own = breakend.end.locus
    other = breakend.place.partner.locus
    is_one_contig = index.reference.contig_at(own) == index.reference.contig_at(other)
    return bool(is_one_contig and abs(own - other) <= _MAX_NEARBY_BASES)


def _is_local(breakend: Breakend) -> bool:
    return bool(breakend.junction and _is_near(breakend.junction, _MAX_LOCAL_BASES))


def _is_near(junction: Junction, bases: int) -> bool:
    """Return whether a junction resumes the reference on its own strand, within some bases."""
    return junction.keeps_strand and abs(junction.skipped) <= bases


def _are_reciprocal(left: Breakend, right: Breakend) -> bool:
    """Return whether two ends' partners face each other too, as an inversion's do."""
    if not (left.place and right.place):
        return False
    one = left.place.partner
    other = right.place.partner
    lost = (other.locus - one.locus) * one.step
    is_elsewhere = abs(one.locus - left.end.locus) > MAX_SHIFT
    return one.step != other.step and is_elsewhere and -MAX_SHIFT <= lost <= _MAX_LOST_BASES


def _not_at_sources(
    rearrangements: list[Rearrangement], insertions: list[Rearrangement]
) -> list[Rearrangement]:
    """Leave out what shows only at the ends of what is inserted elsewhere."""
    copied = (each.insertion for each in insertions)
    sources = [each.source for each in copied if each and each.is_measured and each.source]
    starts, ends = np.array(sources, np.int64).reshape(-1, 2).T
    around = {
        step: Spans.of(loci - SLACK, loci + SLACK) for step, loci in ((-1, starts), (1, ends))
    }
    return [
        each
        for each in rearrangements
        if not all(
            around[side.end.step].holding(side.end.locus) for side in each.sides if side.tail
        )
        or not each.has_tail
    ]


def _cover(rearrangements: list[Rearrangement]) -> list[Rearrangement]:
    """Take each rearrangement whose ends and fragments no better one has."""
    taken = []
    used_ends: dict[int, list[End]] = defaultdict(list)  # by locus, in steps of the slack
    claimed: set[int] = set()

    def is_used(end: End) -> bool:
        cells = (end.locus // SLACK + shift for shift in (-1, 0, 1))
        return any(end.is_near(other, SLACK) for cell in cells for other in used_ends[cell])

    for each in sorted(rearrangements, key=lambda each: (not each.has_tail, -_weight(each))):
        ends = [side.end for side in each.sides]
        ends += [end for junction in each.junctions for end in junction[:2]]
        fragments = set(each.fragments.tolist())
        is_claimed = len(fragments & claimed) > _MAX_CLAIMED_SHARE * len(fragments)
        # The fragments of a complex change cross several of its junctions.
        may_share = each.kind == BREAKEND and each.is_precise and len(each.sides) == 2
        if (is_claimed and not may_share) or any(map(is_used, ends)):
            continue
        taken.append(each)
        claimed |= fragments
        for end in ends:
            used_ends[end.locus // SLACK].append(end)
    return taken


def _weight(rearrangement: Rearrangement) -> float:
    """Return how well it is supported. Both sides of a junction see much the same fragments."""
    by_side = [side.weight for side in rearrangement.sides]
    if rearrangement.junctions:
        return max(by_side) * len(rearrangement.junctions) + sum(by_side) / 100
    if rearrangement.is_precise and len(by_side) == 2:
        return _INSERTION_GAIN * sum(by_side)
    return _INSERTION_GAIN * by_side[0]


def _among_paralogs(rearrangements: list[Rearrangement]) -> Iterator[Places]:
    """Join those that spell the same junction, as its reads are shared out among its copies."""
    group_of_word: dict[str, Places] = {}
    groups: list[Places] = []
    for each in rearrangements:
        words = [side.word for side in each.sides if side.word]
        known = (group_of_word[word] for word in words if word in group_of_word)
        group = next((places for places in known if places[0].kind == each.kind), None)
        if group is None:
            group = []
            groups.append(group)
        group.append(each)
        group_of_word |= dict.fromkeys(words, group)
    for group in groups:
        placed = [each for each in group if is_sure_of_place(each)]
        if placed:
            yield from ([each] for each in placed)
        else:
            yield sorted(group, key=lambda each: each.start)


def is_sure_of_place(rearrangement: Rearrangement) -> bool:
    sure = sum(int(support.supporters.is_sure.sum()) for support in rearrangement.supports)
    return sure >= _MIN_SURE_SUPPORTERS
