"""Junctions, each with the breakends that show it from either side."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

from siren_genomics.caller.sv.breakends import Breakend
from siren_genomics.caller.sv.junctions import End, Junction

SLACK = 30  # bases by which two assemblies of one junction may differ


@dataclass(frozen=True, eq=False)
class JunctionLink:
    junction: Junction
    sides: tuple[Breakend, ...]  # at most one for each end

    @property
    def is_precise(self) -> bool:
        return self.sides[0].is_precise


def link_breakends(breakends: list[Breakend], reach: int) -> list[JunctionLink]:
    """Return the junctions of some breakends. Pairs must show theirs from both sides."""
    precise = [each for each in breakends if each.junction and each.is_precise]
    rough = [each for each in breakends if not each.is_precise]
    links = list(_links(precise, SLACK))
    return links + [link for link in _links(rough, reach) if len(link.sides) == 2]


def _links(breakends: list[Breakend], slack: int) -> Iterator[JunctionLink]:
    """Let each breakend in turn, the best supported first, take those of the same junction."""
    by_first = sorted((each.junction, number) for number, each in enumerate(breakends))
    junctions = {number: junction for junction, number in by_first if junction}
    loci = [junction.first.locus for junction in junctions.values()]
    in_order = list(junctions)
    for number in sorted(junctions, key=lambda each: -breakends[each].weight):
        if number not in junctions:
            continue
        junction = junctions[number]
        low = bisect_left(loci, junction.first.locus - slack)
        high = bisect_left(loci, junction.first.locus + slack + 1)
        members = [
            other
            for other in in_order[low:high]
            if other in junctions and _are_alike(junction, junctions[other], slack)
        ]
        for other in members:
            del junctions[other]
        own = breakends[number]
        opposite = [breakends[other] for other in members if _are_opposite(own, breakends[other])]
        if not opposite:
            yield JunctionLink(junction, (own,))
            continue
        other_side = max(opposite, key=lambda each: each.weight)

        yield JunctionLink(junction, (own, other_side))


def _are_alike(one: Junction, other: Junction, slack: int) -> bool:
    return one.first.is_near(other.first, slack) and one.second.is_near(other.second, slack)


def _are_opposite(one: Breakend, other: Breakend) -> bool:
    """Return whether two breakends of one junction lie at different ends of it."""
    assert one.junction
    return _side_of(one.junction, one.end) != _side_of(one.junction, other.end)


def _side_of(junction: Junction, end: End) -> End:
    return min(junction[:2], key=lambda each: (each.step != end.step, abs(each.locus - end.locus)))
