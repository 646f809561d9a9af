"""From the shards' surveys to sets of homologous tiles, each of bounded work. Shards leave no trace in it.

Tiles that many reads confuse are *copies*, and are called together. Those that only a few reads confuse, as
the old interspersed repeats are, would tie a whole genome into one family. So they are only each other's
*context*: a set allows for variants there, and writes no record of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.skipped import TOO_MANY_COPIES, TOO_MANY_READS
from siren_genomics.caller.paralogs.survey import FULL_WEIGHT, PlacementCounts, Survey
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.store.parcels import Parcels

# How strong a link must be, as a share of what it would be if all reads of a tile fitted both alike.
_COPY_SHARE, _CONTEXT_SHARE = 0.08, 0.03
_MIN_READS = 3  # and it takes so many reads to make a link, or a tile crowded
_MOST_CROWDED = 0.3  # of a tile's reads
# In placed reads. Larger families are cut, and smaller ones share a set.
_FAMILY_READS, _SET_READS = 400_000, 100_000
_MOST_READS = 700_000  # with all that a set draws in; each takes about 1.5 kB
_MOST_READS_PER_OWN = 100  # the same, for each read that fits the set's core best


@dataclass(frozen=True)
class TileSet:
    core: np.ndarray  # the tiles whose records and fragments it answers for
    tiles: np.ndarray  # with their flanks and all their copies, where it also allows for variants
    joint: np.ndarray  # those of them, and of their neighbours, that are in some set's core
    parcels: Parcels  # that hold its fragments
    reads: int


@dataclass(frozen=True)
class Plan:
    sets: list[TileSet]  # the largest first
    skipped: dict[str, np.ndarray]  # tiles, by the reason


def make_plan(surveys: list[Survey]) -> Plan:
    counts = PlacementCounts.total([survey.counts for survey in surveys])
    gathered = np.concatenate([survey.gathered for survey in surveys])
    placed, _, best, crowded = counts.placed
    dense = placed[(crowded >= _MIN_READS) & (crowded > _MOST_CROWDED * best)]
    graph = _TileGraph(counts, gathered)
    copies = _links(counts, _COPY_SHARE)
    joint = intervals.distinct(copies.ravel())
    joint = joint[intervals.among(joint, gathered) & ~intervals.among(joint, dense)]

    cores: list[np.ndarray] = []
    heavy = [joint[:0]]
    for core in _pack(graph.clusters(joint, copies, _FAMILY_READS), graph):
        allowed = min(_MOST_READS, _MOST_READS_PER_OWN * graph.own_reads(core))
        (cores if graph.reads(graph.context(core)) <= allowed else heavy).append(core)
    too_heavy = intervals.distinct(*heavy)
    called = joint[~intervals.among(joint, too_heavy)]

    parcels = Parcels.joined([survey.parcels for survey in surveys])
    keys_of = _Lookup.of(np.hstack([survey.parcels_by_tile for survey in surveys]))
    sets = []
    for core in cores:
        wide = graph.context(core)
        near = tiles.with_neighbours(wide)
        own_parcels = parcels.with_keys(intervals.distinct(keys_of(wide)).tolist())
        sets.append(TileSet(core, wide, near[intervals.among(near, called)], own_parcels, graph.reads(wide)))
    sets.sort(key=lambda each: -each.reads)
    return Plan(sets, {TOO_MANY_COPIES: dense, TOO_MANY_READS: too_heavy})


def _links(counts: PlacementCounts, least_share: float) -> np.ndarray:
    """Return two rows: pairs of tiles that reads confuse, the most confused first."""
    pairs, _, strength = counts.links[:, counts.links[1] >= _MIN_READS]
    links = np.stack([pairs >> 32, pairs & 0xFFFFFFFF])
    placed, _, best, _ = counts.placed
    full_strength = FULL_WEIGHT * best[np.searchsorted(placed, links)].mean(axis=0)
    kept = strength >= least_share * full_strength
    kept &= links[1] - links[0] > 1  # a fragment that only slides along a short repeat has no copy
    return links[:, kept][:, np.argsort(-strength[kept], kind="stable")]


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


class _TileGraph:
    """The gathered tiles that have reads, and which of them are each other's context."""

    def __init__(self, counts: PlacementCounts, gathered: np.ndarray) -> None:
        self._tiles, self._reads, self._best, _ = counts.placed[
            :, intervals.among(counts.placed[0], gathered)
        ]
        links = _links(counts, _CONTEXT_SHARE)
        self._linked_to = _Lookup.of(np.hstack([links, links[::-1]]))

    def context(self, core: np.ndarray) -> np.ndarray:
        """Return the tiles that a set must see: its core, the flanks, and what those are linked to."""
        flanked = tiles.with_neighbours(core)
        wide = intervals.distinct(flanked, self._linked_to(flanked))
        return wide[intervals.among(wide, self._tiles)]

    def reads(self, each: np.ndarray) -> int:
        """Return how many reads have a placement in some tiles, counting each placement."""
        return int(self._reads[np.searchsorted(self._tiles, each)].sum())

    def own_reads(self, each: np.ndarray) -> int:
        return int(self._best[np.searchsorted(self._tiles, each)].sum())

    def clusters(self, joint: np.ndarray, copies: np.ndarray, room: int) -> Iterator[np.ndarray]:
        """Yield the tiles of each cluster of copies. One with too large a context is cut smaller.

        What a full cluster had no room for follows it, as it has a like context. Others come in order.
        """
        copies = copies[:, intervals.among(copies, joint).all(axis=0)]
        links = np.searchsorted(joint, copies)
        reads = self._reads[np.searchsorted(self._tiles, joint)]
        labels = _join(reads, links, room)
        anchors = _anchors(labels[links], np.bincount(labels, reads, len(joint)))
        order = np.lexsort([labels, anchors[labels]])
        for cluster in np.split(joint[order], np.flatnonzero(intervals.run_starts(labels[order])))[1:]:
            if len(cluster) > 1 and self.reads(self.context(cluster)) > _MOST_READS:
                yield from self.clusters(cluster, copies, self.reads(cluster) // 2)
            else:
                yield cluster


def _join(sizes: np.ndarray, links: np.ndarray, room: int) -> np.ndarray:
    """Label each node with the first of its cluster. Links join clusters in turn, if there is room."""
    leaders, totals = list(range(len(sizes))), sizes.tolist()

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    for pair in links.T.tolist():
        one, other = sorted(map(leader, pair))
        if one != other and totals[one] + totals[other] <= room:
            leaders[other] = one
            totals[one] += totals[other]
    return np.array([leader(node) for node in range(len(sizes))], np.int64)


def _anchors(links: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return, for each cluster, the first larger one that it is linked to; or itself."""
    cut = links[:, links[0] != links[1]]
    smaller, larger = np.take_along_axis(cut, np.argsort(sizes[cut], axis=0, kind="stable"), axis=0)
    left_out, first_link = np.unique(smaller, return_index=True)
    anchors = np.arange(len(sizes))
    anchors[left_out] = larger[first_link]
    return anchors


def _pack(clusters: Iterator[np.ndarray], graph: _TileGraph) -> Iterator[np.ndarray]:
    """Yield the cores of sets. Clusters share one while it is small, or if they add little to its context."""
    members: list[np.ndarray] = []
    seen = np.zeros(0, np.int64)
    for cluster in clusters:
        wide = graph.context(cluster)
        together = intervals.distinct(seen, wide)
        total = graph.reads(together)
        adds_little = total - graph.reads(seen) <= graph.reads(wide) / 2
        if members and total > (_MOST_READS if adds_little else _SET_READS):
            yield intervals.distinct(*members)
            members, together = [], wide
        members.append(cluster)
        seen = together
    if members:
        yield intervals.distinct(*members)
