"""From the shards' surveys to sets of homologous tiles, each of bounded work. Shards leave no trace in it."""

import heapq
from dataclasses import dataclass

import numpy as np

from caller.joint import tiles
from caller.joint.gathering import Survey
from siren import intervals

_LEAST_CONFUSED = 3  # reads, for two tiles to be copies of each other
_MOST_CROWDED = 0.3  # of a tile's reads
_FAMILY_READS, _SET_READS = 500_000, 100_000  # placed reads; larger families are cut, and smaller share a set
_MOST_READS = 1_500_000  # with all that a set draws in
TOO_MANY_COPIES, TOO_MUCH_WORK = "too_many_copies", "too_many_reads"


@dataclass(frozen=True)
class TileSet:
    core: np.ndarray  # the tiles whose records and fragments it answers for
    tiles: np.ndarray  # with their flanks and all their copies, where it also allows for variants
    shards: list[int]  # that gathered its fragments
    reads: int


@dataclass(frozen=True)
class Plan:
    sets: list[TileSet]  # the largest first
    skipped: dict[str, np.ndarray]  # tiles, by the reason

    @property
    def joint(self) -> np.ndarray:
        """The tiles that are called jointly."""
        return intervals.distinct(np.zeros(0, np.int64), *(each.core for each in self.sets))

    def groups(self, most: int) -> list[list[int]]:
        """The sets' numbers in groups of about equal work, the heaviest first."""
        groups: list[tuple[int, list[int]]] = [(0, []) for _ in self.sets[:most]]
        for number, each in enumerate(self.sets):
            reads, members = groups[0]
            heapq.heapreplace(groups, (reads + each.reads, [*members, number]))
        return [members for _, members in sorted(groups, reverse=True)]


def make_plan(surveys: list[Survey]) -> Plan:
    gathered = np.concatenate([survey.gathered[0] for survey in surveys])
    placed, reads, best, crowded = _summed(np.hstack([survey.placed for survey in surveys]))
    one, other, confused = np.hstack([survey.links for survey in surveys])
    pairs, confused = _summed(np.stack([np.minimum(one, other) << 32 | np.maximum(one, other), confused]))
    links = np.stack([pairs >> 32, pairs & 0xFFFFFFFF])[:, np.argsort(-confused, kind="stable")]
    links = links[:, : np.count_nonzero(confused >= _LEAST_CONFUSED)]
    links = links[:, links[1] - links[0] > 1]  # a fragment that only slides along a tandem repeat has no copy
    dense = placed[(crowded >= _LEAST_CONFUSED) & (crowded > _MOST_CROWDED * best)]
    joint = intervals.distinct(links.ravel())
    joint = joint[tiles.among(joint, gathered) & ~tiles.among(joint, dense)]
    sets, heavy = [], [joint[:0]]
    copies_of = _Lookup.of(np.hstack([links, links[::-1]]))
    shards_of = _Lookup.of(
        np.hstack([[each.placed[0], np.full(each.placed.shape[1], n)] for n, each in enumerate(surveys)])
    )
    for core in _cores(joint, reads[np.searchsorted(placed, joint)], links):
        flanked = tiles.with_neighbours(core)
        wide = intervals.distinct(flanked, copies_of(flanked))
        wide = wide[tiles.among(wide, gathered) & tiles.among(wide, placed)]
        total = int(reads[np.searchsorted(placed, wide)].sum())
        if total > _MOST_READS:
            heavy.append(core)
        else:
            sets.append(TileSet(core, wide, intervals.distinct(shards_of(wide)).tolist(), total))
    return Plan(
        sorted(sets, key=lambda each: -each.reads),
        {TOO_MANY_COPIES: dense, TOO_MUCH_WORK: intervals.distinct(*heavy)},
    )


@dataclass(frozen=True)
class _Lookup:
    """All the values that belong to some keys."""

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, pairs: np.ndarray) -> "_Lookup":
        return cls(*pairs[:, np.argsort(pairs[0])])

    def __call__(self, wanted: np.ndarray) -> np.ndarray:
        first = np.searchsorted(self.keys, wanted)
        return self.values[intervals.expand(first, np.searchsorted(self.keys, wanted, "right") - first)]


def _summed(rows: np.ndarray) -> np.ndarray:
    """Columns with one key, in the first row, become one."""
    keys, inverse = np.unique(rows[0], return_inverse=True)
    return np.stack([keys, *(np.bincount(inverse, row, len(keys)).astype(np.int64) for row in rows[1:])])


def _cores(joint: np.ndarray, reads: np.ndarray, links: np.ndarray) -> list[np.ndarray]:
    """Joins copies, the most confused first, then tiles in their order, for as long as a set has room."""
    leaders, sizes = list(range(len(joint))), reads.tolist()

    def leader(tile: int) -> int:
        while leaders[tile] != tile:
            leaders[tile] = leaders[leaders[tile]]
            tile = leaders[tile]
        return tile

    copies = np.searchsorted(joint, links[:, tiles.among(links, joint).all(axis=0)])
    following = np.argsort(np.diff(joint), kind="stable")
    for pairs, room in ((copies, _FAMILY_READS), (np.stack([following, following + 1]), _SET_READS)):
        for one, other in pairs.T.tolist():
            one, other = sorted((leader(one), leader(other)))
            if one != other and sizes[one] + sizes[other] <= room:
                leaders[other], sizes[one] = one, sizes[one] + sizes[other]
    labels = np.array([leader(tile) for tile in range(len(joint))], np.int64)
    order = np.argsort(labels, kind="stable")
    return np.split(joint[order], np.flatnonzero(intervals.run_starts(labels[order])))[1:]
