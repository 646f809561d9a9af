"""Clusters, read off the final forest by its runs, without an entry for each substring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import unpack_pair


@dataclass(frozen=True)
class Runs:
    """Substring start + i is in the cluster whose first member, its root, is root + i * step."""

    start: np.ndarray
    root: np.ndarray
    reverse: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, forest: np.ndarray) -> "Runs":
        """Read a forest, whose layout native/siren/forest.hpp has."""
        start, oriented_root, length = forest.reshape(-1, 3).T
        root, strand = unpack_pair(oriented_root, 1)
        is_edge = start != root  # the others only mark clusters that have no strands
        return cls(start[is_edge], root[is_edge], strand[is_edge] == 1, length[is_edge])

    @property
    def step(self) -> np.ndarray:
        return np.where(self.reverse, -1, 1)

    @property
    def lowest_root(self) -> np.ndarray:
        return self.root - self.reverse * (self.length - 1)

    def between(self, start: int, end: int) -> "Runs":
        """Return the members that lie between two loci."""
        first = max(0, int(np.searchsorted(self.start, start, "right")) - 1)
        rows = np.arange(first, np.searchsorted(self.start, end))
        rows = rows[self.start[rows] + self.length[rows] > start]
        starts = self.start[rows]
        reverse = self.reverse[rows]
        low = starts.clip(start)
        high = (starts + self.length[rows]).clip(None, end)
        root = self.root[rows] + np.where(reverse, -1, 1) * (low - starts)
        return Runs(low, root, reverse, high - low)


@dataclass(frozen=True)
class Groups:
    """Consecutive roots that the same runs lead to: clusters of one size that lie side by side.

    Clusters are numbered from 0 in the order of their roots.
    """

    start: np.ndarray
    clusters: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, runs: Runs) -> "Groups":
        roots_of_runs = Spans.of(runs.lowest_root, runs.lowest_root + runs.length)
        edges = intervals.distinct(roots_of_runs.starts, roots_of_runs.ends)
        starts = edges[:-1]
        other_members = roots_of_runs.holding(starts)
        is_group = other_members > 0
        return cls(starts[is_group], np.diff(edges)[is_group], other_members[is_group] + 1)

    @cached_property
    def first_cluster(self) -> np.ndarray:
        return np.cumsum(self.clusters) - self.clusters

    def holding(self, roots: np.ndarray) -> np.ndarray:
        """Return the group of each root."""
        return np.searchsorted(self.start, roots, "right") - 1

    def roots_between(self, start: int, end: int) -> np.ndarray:
        first = max(0, int(self.holding(np.array(start))))
        near = slice(first, int(np.searchsorted(self.start, end)))
        low = self.start[near].clip(start)
        high = (self.start[near] + self.clusters[near]).clip(None, end)
        return intervals.expand(low, (high - low).clip(0))


def members(runs: Runs, groups: Groups, start: int, end: int) -> dict[str, np.ndarray]:
    """Return the substrings in clusters between two loci: their locus, cluster, size and strand."""
    runs = runs.between(start, end)
    roots = groups.roots_between(start, end)
    loci = np.append(roots, intervals.expand(runs.start, runs.length))
    root = np.append(roots, intervals.expand(runs.root, runs.length, runs.step))
    reverse = np.append(np.zeros(len(roots), bool), np.repeat(runs.reverse, runs.length))
    order = np.argsort(loci, kind="stable")
    root = root[order]
    group = groups.holding(root)
    return {
        "locus": loci[order],
        "cluster": groups.first_cluster[group] + root - groups.start[group],
        "size": groups.size[group],
        "reverse": reverse[order],
    }
