"""Clusters, read off the final forest by its runs, without an entry for each substring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.genomeio import intervals


@dataclass(frozen=True)
class Runs:
    """Substring start + i is in the cluster whose first member, its root, is root + i * step."""

    start: np.ndarray
    root: np.ndarray
    reverse: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, forest: np.ndarray) -> "Runs":
        start, oriented, length = forest.reshape(-1, 3).T
        edge = start != oriented >> 1  # the others only mark clusters that have no strands
        return cls(start[edge], oriented[edge] >> 1, oriented[edge] & 1 == 1, length[edge])

    @property
    def step(self) -> np.ndarray:
        return np.where(self.reverse, -1, 1)

    @property
    def lowest_root(self) -> np.ndarray:
        return self.root - self.reverse * (self.length - 1)

    def between(self, start: int, end: int) -> "Runs":
        """The members between two loci."""
        first = max(0, int(np.searchsorted(self.start, start, "right")) - 1)
        rows = np.arange(first, np.searchsorted(self.start, end))
        rows = rows[self.start[rows] + self.length[rows] > start]
        low, high = self.start[rows].clip(start), (self.start[rows] + self.length[rows]).clip(None, end)
        root = self.root[rows] + np.where(self.reverse[rows], -1, 1) * (low - self.start[rows])
        return Runs(low, root, self.reverse[rows], high - low)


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
        opened = np.sort(runs.lowest_root)
        closed = np.sort(runs.lowest_root + runs.length)
        edges = intervals.distinct(opened, closed)
        others = (np.searchsorted(opened, edges, "right") - np.searchsorted(closed, edges, "right"))[:-1]
        return cls(edges[:-1][others > 0], np.diff(edges)[others > 0], others[others > 0] + 1)

    @cached_property
    def first_cluster(self) -> np.ndarray:
        return np.cumsum(self.clusters) - self.clusters

    def holding(self, roots: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, roots, "right") - 1


def members(runs: Runs, groups: Groups, start: int, end: int) -> dict[str, np.ndarray]:
    """Each substring in a cluster between two loci, in order: its locus, cluster, size and strand."""
    runs = runs.between(start, end)
    near = slice(max(0, int(groups.holding(np.array(start)))), int(np.searchsorted(groups.start, end)))
    low = groups.start[near].clip(start)
    roots = intervals.expand(
        low, ((groups.start[near] + groups.clusters[near]).clip(None, end) - low).clip(0)
    )
    loci = np.append(roots, intervals.expand(runs.start, runs.length))
    order = np.argsort(loci, kind="stable")
    root = np.append(roots, intervals.expand(runs.root, runs.length, runs.step))[order]
    reverse = np.append(np.zeros(len(roots), bool), np.repeat(runs.reverse, runs.length))[order]
    group = groups.holding(root)
    cluster = groups.first_cluster[group] + root - groups.start[group]
    return {"locus": loci[order], "cluster": cluster, "size": groups.size[group], "reverse": reverse}
