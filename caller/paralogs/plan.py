"""From the shards' surveys to sets of paralogous tiles, each of bounded work.

Tiles that many reads confuse are *copies*, and are called together. Those that only a few reads
confuse, as the old interspersed repeats are, would tie a whole genome into one paralog group. So
they are only each other's *context*: a set allows for variants there, and writes no record of them.
Where the shards were cut leaves no trace in the plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.skipped import TOO_MANY_COPIES, TOO_MANY_READS
from siren_genomics.caller.paralogs.survey import FULL_WEIGHT, PlacementCounts, Survey
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.keys import unpack_pair
from siren_genomics.genomeio.store.parcels import Parcels

# How strong a link must be, as a share of what it would be if all of a tile's reads fitted both.
_COPY_SHARE = 0.08
_CONTEXT_SHARE = 0.03
_MIN_READS = 3  # and it takes so many reads to make a link, or a tile crowded
_MAX_CROWDED_SHARE = 0.3  # of a tile's reads
# These are in placed reads.
_MAX_GROUP_READS = 400_000  # a larger paralog group is cut
_SHARED_SET_READS = 100_000  # smaller ones share a set
_MAX_SET_READS = 700_000  # with all that a set draws in; each takes about 1.5 kB
_MAX_READS_PER_OWN = 100  # the same, for each read that fits the set's core best


@dataclass(frozen=True)
class TileSet:
    """What one inference takes on: one or more paralog groups, or a piece of a large one."""

    core: np.ndarray  # the tiles whose records and fragments it answers for
    tiles: np.ndarray  # with their flanks and all their copies, where it also allows for variants
    called: np.ndarray  # those of them, and of their neighbours, that are in some set's core
    parcels: Parcels  # that hold its fragments
    reads: int


@dataclass(frozen=True)
class Plan:
    sets: list[TileSet]  # the largest first
    skipped: dict[str, np.ndarray]  # tiles, by the reason


def make_plan(surveys: list[Survey]) -> Plan:
    counts = PlacementCounts.total([survey.counts for survey in surveys])
    gathered = intervals.distinct(*(survey.gathered for survey in surveys))
    graph = _TileGraph(counts, gathered)
    crowded = _crowded_tiles(counts)
    copies = _links(counts, _COPY_SHARE)
    paralogous = intervals.distinct(copies.ravel())
    paralogous = paralogous[intervals.among(paralogous, gathered)]
    paralogous = paralogous[~intervals.among(paralogous, crowded)]

    cores = []
    heavy_cores = []
    for core in _pack(graph.clusters(paralogous, copies, _MAX_GROUP_READS), graph):
        allowed = min(_MAX_SET_READS, _MAX_READS_PER_OWN * graph.own_reads(core))
        if graph.reads(graph.context(core)) <= allowed:
            cores.append(core)
        else:
            heavy_cores.append(core)
    too_heavy = intervals.distinct(tiles.NONE, *heavy_cores)
    called = paralogous[~intervals.among(paralogous, too_heavy)]

    parcels = Parcels.joined([survey.parcels for survey in surveys])
    parcel_keys_of = _Lookup.of(np.hstack([survey.parcels_by_tile for survey in surveys]))
    sets = []
    for core in cores:
        context = graph.context(core)
        near = tiles.with_neighbours(context)
        tile_set = TileSet(
            core=core,
            tiles=context,
            called=near[intervals.among(near, called)],
            parcels=parcels.with_keys(intervals.distinct(parcel_keys_of(context)).tolist()),
            reads=graph.reads(context),
        )
        sets.append(tile_set)
    sets.sort(key=lambda tile_set: -tile_set.reads)
    return Plan(sets, {TOO_MANY_COPIES: crowded, TOO_MANY_READS: too_heavy})


def _crowded_tiles(counts: PlacementCounts) -> np.ndarray:
    """Return the tiles where many reads have more placements than were listed."""
    tile, _, best_reads, crowded_reads = counts.placed
    is_crowded = crowded_reads >= _MIN_READS
    is_crowded &= crowded_reads > _MAX_CROWDED_SHARE * best_reads
    return tile[is_crowded]


def _links(counts: PlacementCounts, min_share: float) -> np.ndarray:
    """Return two rows: pairs of tiles that reads confuse, the most confused first."""
    _, reads, _ = counts.links
    pairs, _, strength = counts.links[:, reads >= _MIN_READS]
    links = np.stack(unpack_pair(pairs))
    tile, _, best_reads, _ = counts.placed
    full_strength = FULL_WEIGHT * best_reads[np.searchsorted(tile, links)].mean(axis=0)
    kept = strength >= min_share * full_strength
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
        last = np.searchsorted(self.keys, wanted, "right")
        return self.values[intervals.expand(first, last - first)]


class _TileGraph:
    """The gathered tiles that have reads, and which of them are each other's context."""

    def __init__(self, counts: PlacementCounts, gathered: np.ndarray) -> None:
        is_gathered = intervals.among(counts.placed[0], gathered)
        self._tiles, self._reads, self._best_reads, _ = counts.placed[:, is_gathered]
        links = _links(counts, _CONTEXT_SHARE)
        self._linked_to = _Lookup.of(np.hstack([links, links[::-1]]))

    def context(self, core: np.ndarray) -> np.ndarray:
        """Return the tiles that a set must see: its core, the flanks, and their links."""
        flanked = tiles.with_neighbours(core)
        wide = intervals.distinct(flanked, self._linked_to(flanked))
        return wide[intervals.among(wide, self._tiles)]

    def reads(self, some_tiles: np.ndarray) -> int:
        """Return how many reads have a placement in some tiles, counting each placement."""
        return int(self._reads[np.searchsorted(self._tiles, some_tiles)].sum())

    def own_reads(self, some_tiles: np.ndarray) -> int:
        """Return how many reads fit some tiles best."""
        return int(self._best_reads[np.searchsorted(self._tiles, some_tiles)].sum())

    def clusters(self, nodes: np.ndarray, copies: np.ndarray, room: int) -> Iterator[np.ndarray]:
        """Yield each cluster of copies among some tiles. One with too large a context is cut.

        What a full cluster had no room for follows it, as it has a like context. Others come in
        order.
        """
        copies = copies[:, intervals.among(copies, nodes).all(axis=0)]
        links = np.searchsorted(nodes, copies)
        reads = self._reads[np.searchsorted(self._tiles, nodes)]
        labels = _join(reads, links, room)
        anchors = _anchors(labels[links], np.bincount(labels, reads, len(nodes)))
        order = np.lexsort([labels, anchors[labels]])
        _, *clusters = np.split(nodes[order], intervals.run_firsts(labels[order]))
        for cluster in clusters:
            if len(cluster) > 1 and self.reads(self.context(cluster)) > _MAX_SET_READS:
                yield from self.clusters(cluster, copies, self.reads(cluster) // 2)
            else:
                yield cluster


def _join(sizes: np.ndarray, links: np.ndarray, room: int) -> np.ndarray:
    """Label each node with the first of its cluster. Links join clusters in turn, given room."""
    leaders = list(range(len(sizes)))
    totals = sizes.tolist()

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
    """Yield the cores of sets. Clusters share one while it is small, or if they add little."""
    members: list[np.ndarray] = []
    seen = np.zeros(0, np.int64)
    for cluster in clusters:
        wide = graph.context(cluster)
        together = intervals.distinct(seen, wide)
        total = graph.reads(together)
        adds_little = total - graph.reads(seen) <= graph.reads(wide) / 2
        if members and total > (_MAX_SET_READS if adds_little else _SHARED_SET_READS):
            yield intervals.distinct(*members)
            members = []
            together = wide
        members.append(cluster)
        seen = together
    if members:
        yield intervals.distinct(*members)
