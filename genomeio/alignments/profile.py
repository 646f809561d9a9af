"""How reads are spread along the reference, and its division into shards by that."""

import itertools
from typing import NamedTuple

import numpy as np

from siren_genomics.genomeio.intervals import LocusRange, divide_up
from siren_genomics.genomeio.reference.packed import Reference

_MIN_READS_PER_CORE = 5000  # fewer are not worth sharing out
_STEPS_PER_SHARD = 8


class ReadProfile(NamedTuple):
    loci: np.ndarray  # in order
    before: np.ndarray  # about how many reads start before each

    @classmethod
    def of_spans(
        cls, starts: np.ndarray, ends: np.ndarray, reads: np.ndarray, size: int
    ) -> "ReadProfile":
        """Return the profile of spans, which may overlap, each evenly filled with so many reads."""
        if not len(starts):
            return cls(np.array([0, size]), np.zeros(2))
        density = reads / (ends - starts)
        edges = np.concatenate([starts, ends])
        order = np.argsort(edges)
        loci = edges[order]
        slopes = np.cumsum(np.concatenate([density, -density])[order])
        reads_in_steps = slopes[:-1].clip(0) * np.diff(loci)
        return cls(loci, np.append(0, np.cumsum(reads_in_steps)))


def resolution_for(reads_per_shard: int) -> int:
    """Return how many reads a step of a profile may hold, for shards to be cut evenly by it."""
    return max(1, reads_per_shard // _STEPS_PER_SHARD)


def cut_shards(
    profile: ReadProfile, reference: Reference, reads_per_shard: int, cores: int
) -> list[LocusRange]:
    """Return ranges that cover the reference, with about equal reads and at most so many.

    Where there are enough reads to share out, the shards are a multiple of the cores.
    """
    total = profile.before[-1]
    count = max(1, int(np.ceil(total / reads_per_shard)))
    if total >= _MIN_READS_PER_CORE * cores:
        count = divide_up(count, cores) * cores
    reads_before_cuts = np.arange(1, count) * total / count
    inner_cuts = np.interp(reads_before_cuts, profile.before, profile.loci).astype(np.int64)
    cuts = np.unique([0, *inner_cuts, reference.size]).tolist()
    return list(itertools.pairwise(cuts))
