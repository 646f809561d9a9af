"""Similar regions, where clustered substrings touch, and families of those that share clusters.

Most of the long ones are segmental duplications.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.siren import kernels
from siren_genomics.siren.clusters import Groups, Runs
from siren_genomics.siren.definition import Definition

_PERCENTILES = (0, 25, 50, 75, 90, 99, 100)
_MAX_OWN_BIN = 8  # larger sizes are counted in ranges that double


@dataclass(frozen=True)
class Regions:
    start: np.ndarray  # loci, in order
    end: np.ndarray
    family: np.ndarray  # numbered from 0, in the order of their first regions

    @property
    def lengths(self) -> np.ndarray:
        return self.end - self.start

    @property
    def family_sizes(self) -> np.ndarray:
        """The number of each family's regions."""
        return np.bincount(self.family)

    @property
    def family_bases(self) -> np.ndarray:
        return np.bincount(self.family, self.lengths)

    @property
    def first_of_families(self) -> np.ndarray:
        """The first region of each family."""
        _, firsts = np.unique(self.family, return_index=True)
        return firsts

    def holding(self, loci: np.ndarray) -> np.ndarray:
        """Return the region of each of some loci that lie in one."""
        return np.searchsorted(self.start, loci, "right") - 1

    def at(self, loci: np.ndarray) -> np.ndarray:
        """Return the region of each locus, or -1."""
        region = self.holding(loci)
        return np.where(loci < np.append(self.end, 0)[region], region, -1)


class _Memberships(NamedTuple):
    """Each row says that a region has members of a group of clusters."""

    group: np.ndarray
    region: np.ndarray
    clusters: np.ndarray  # how many the group stands for


def find_regions(runs: Runs, groups: Groups, definition: Definition) -> Regions:
    starts = np.append(runs.start, groups.start)
    substrings = np.append(runs.length, groups.clusters)
    start, end = intervals.merge(starts, starts + substrings + definition.length - 1)
    unjoined = Regions(start, end, np.arange(len(start)))
    if definition.min_shared == 1:
        memberships = _links_of_runs(runs, unjoined)
    else:
        memberships = _memberships(runs, groups, unjoined)
    leaders = kernels.join_regions(len(start), *memberships, definition.min_shared)
    _, family = np.unique(leaders, return_inverse=True)
    return Regions(start, end, family)


def _links_of_runs(runs: Runs, regions: Regions) -> _Memberships:
    """Join each run's region to that of its roots, which is enough if one shared cluster is."""
    pairs = intervals.distinct(pack_pair(regions.holding(runs.start), regions.holding(runs.root)))
    link = np.repeat(np.arange(len(pairs)), 2)
    region = np.stack(unpack_pair(pairs), axis=1).ravel()
    return _Memberships(link, region, np.ones_like(link))


def _memberships(runs: Runs, groups: Groups, regions: Regions) -> _Memberships:
    first_group = groups.holding(runs.lowest_root)
    last_group = groups.holding(runs.lowest_root + runs.length - 1)
    spanned = last_group - first_group + 1
    member_regions = np.repeat(regions.holding(runs.start), spanned)
    of_members = pack_pair(intervals.expand(first_group, spanned), member_regions)
    of_roots = pack_pair(np.arange(len(groups.start)), regions.holding(groups.start))
    group, region = unpack_pair(intervals.distinct(of_members, of_roots))
    return _Memberships(group, region, groups.clusters[group])


def statistics(groups: Groups, regions: Regions) -> dict[str, object]:
    """Return what the summary says of the clusters, regions and families."""
    lengths = regions.lengths
    sizes = regions.family_sizes
    percentiles = {
        str(percent): int(np.percentile(lengths, percent, method="inverted_cdf"))
        if len(lengths)
        else 0
        for percent in _PERCENTILES
    }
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
        "region_length_percentiles": percentiles,
    }


def _histogram(sizes: np.ndarray, weights: np.ndarray) -> dict[str, int]:
    next_power_of_two = 2 ** np.ceil(np.log2(sizes.clip(1))).astype(np.int64)
    tops = np.where(sizes <= _MAX_OWN_BIN, sizes, next_power_of_two)
    bins, bin_number = np.unique(tops, return_inverse=True)
    counts = np.bincount(bin_number, weights, len(bins)).astype(np.int64)
    names = [str(top) if top <= _MAX_OWN_BIN else f"{top // 2 + 1}-{top}" for top in bins.tolist()]
    return dict(zip(names, counts.tolist(), strict=True))
