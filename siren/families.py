"""Regions, where substrings in clusters overlap or touch, and families of regions that share clusters."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.siren import kernels
from siren_genomics.siren.clusters import Groups, Runs
from siren_genomics.siren.definition import Definition

_QUANTILES = (0, 25, 50, 75, 90, 99, 100)


@dataclass(frozen=True)
class Regions:
    start: np.ndarray  # loci, in order
    end: np.ndarray
    family: np.ndarray  # numbered from 0, in the order of their first regions

    @property
    def family_sizes(self) -> np.ndarray:
        return np.bincount(self.family)

    def holding(self, loci: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.start, loci, "right") - 1

    def at(self, loci: np.ndarray) -> np.ndarray:
        """The same for loci that may lie in no region; those get -1."""
        region = self.holding(loci)
        return np.where(loci < np.append(self.end, 0)[region], region, -1)


def find_regions(runs: Runs, groups: Groups, definition: Definition) -> Regions:
    starts = np.append(runs.start, groups.start)
    start, end = intervals.merge(
        starts, starts + np.append(runs.length, groups.clusters) + definition.length - 1
    )
    holding = Regions(start, end, start).holding
    if definition.min_shared == 1:  # each run joins its region to that of its roots
        pairs = intervals.distinct(holding(runs.start) << 32 | holding(runs.root))
        group, region = (
            np.repeat(np.arange(len(pairs)), 2),
            np.stack([pairs >> 32, pairs & 0xFFFFFFFF], 1).ravel(),
        )
        weight = np.ones_like(group)
    else:
        first = groups.holding(runs.lowest_root)
        spanned = groups.holding(runs.lowest_root + runs.length - 1) - first + 1
        of_members = intervals.expand(first, spanned) << 32 | np.repeat(holding(runs.start), spanned)
        pairs = intervals.distinct(of_members, np.arange(len(groups.start)) << 32 | holding(groups.start))
        group, region = pairs >> 32, pairs & 0xFFFFFFFF
        weight = groups.clusters[group]
    leaders = kernels.join_regions(len(start), group, region, weight, definition.min_shared)
    return Regions(start, end, np.unique(leaders, return_inverse=True)[1])


def statistics(groups: Groups, regions: Regions) -> dict[str, object]:
    lengths, sizes = regions.end - regions.start, regions.family_sizes
    quantiles = (
        np.percentile(lengths, _QUANTILES, method="inverted_cdf") if len(lengths) else [0] * len(_QUANTILES)
    )
    return {
        "substrings_in_clusters": int(groups.clusters @ groups.size),
        "clusters": int(groups.clusters.sum()),
        "largest_cluster": int(groups.size.max(initial=0)),
        "regions": len(lengths),
        "bases": int(lengths.sum()),
        "families": len(sizes),
        "families_of_two": int(np.count_nonzero(sizes == 2)),
        "cluster_sizes": _histogram(groups.size, groups.clusters),
        "family_sizes": _histogram(sizes, np.ones_like(sizes)),
        "region_length_percentiles": {
            str(q): int(value) for q, value in zip(_QUANTILES, quantiles, strict=True)
        },
    }


def _histogram(sizes: np.ndarray, weights: np.ndarray) -> dict[str, int]:
    """Sizes up to 8 by themselves, and larger ones in ranges that double."""
    tops = np.where(sizes <= 8, sizes, 2 ** np.ceil(np.log2(sizes.clip(1))).astype(np.int64))
    bins, inverse = np.unique(tops, return_inverse=True)
    names = [str(top) if top <= 8 else f"{top // 2 + 1}-{top}" for top in bins.tolist()]
    return dict(zip(names, np.bincount(inverse, weights, len(bins)).astype(np.int64).tolist(), strict=True))
