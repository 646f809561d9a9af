"""Segments of changed copy number. Each is found as though all other places were unchanged."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.coverage import CHANGES, Coverage
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.reference.packed import Reference

LOG_ENDS = math.log(DEPTH_BIN / 4000)  # the chance that a change ends with a bin
MARGIN_BINS = 24  # by which an end may move when it is fitted
MIN_BINS = 10  # whose depth is known
# The chance that a change begins in a bin: one in 5 Mb; and among paralogs, one in 150 kb.
_LOG_BEGINS = math.log(DEPTH_BIN / 5e6)
LOG_BEGINS_IF_SHARED = math.log(DEPTH_BIN / 1.5e5)
_LOG_PER_DOUBLING = math.log(0.2)  # of the haplotypes that are gained or lost
_LOG_LENIENCY = 5.0  # the search also finds weaker segments, which may be another place of a change
_MAX_UNKNOWN_BINS = 160  # in a row, that a change is taken to span
_IMPOSSIBLE = -1e4
_INTERVAL = (0.025, 0.5, 0.975)


class Bound(NamedTuple):
    """A locus, with its 95% interval."""

    low: int
    locus: int
    high: int


@dataclass(frozen=True)
class DepthSegment:
    start: Bound
    end: Bound
    log_odds: float  # against no change
    change: int  # haplotypes that are gained
    change_chance: float  # of just so many
    ploidy: int
    ratio: float  # of the reads to those expected

    def is_uncovered_end(self, reference: Reference) -> bool:
        """Return whether it has no reads, as far as an end of its contig's known bases."""
        if self.ploidy + self.change > 0:
            return False
        contig = reference.contig_at(self.start.locus)
        before = int(reference.starts[contig]), self.start.locus
        after = self.end.locus, int(reference.ends[contig])
        return any(_has_few_bases(reference, *flank) for flank in (before, after))


def _has_few_bases(reference: Reference, start: int, end: int) -> bool:
    if start >= end:
        return True
    starts, ends = reference.known_stretches(start, end)
    return bool((ends - starts).sum() < MIN_BINS * DEPTH_BIN)


def find_runs(reference: Reference, coverage: Coverage) -> list[tuple[int, int, int]]:
    """Return the first bin, the end and the change of each run of bins that seems changed."""
    evidence = coverage.evidence()
    evidence[breaks(reference, coverage), 1:] = _IMPOSSIBLE
    path = CHANGES[kernels.viterbi(evidence, _transitions(), len(CHANGES))]
    edges = [*intervals.run_firsts(path).tolist(), len(path)]
    return [
        (first, end, int(path[first])) for first, end in itertools.pairwise(edges) if path[first]
    ]


def breaks(reference: Reference, coverage: Coverage) -> np.ndarray:
    """Return the bins that no change includes: a contig's first, and those of a long gap."""
    first_bins = reference.starts // DEPTH_BIN - coverage.first_bin
    first_bins = first_bins[(first_bins >= 0) & (first_bins < len(coverage))]
    known = np.flatnonzero(coverage.expected)
    before_gaps = known[:-1][np.diff(known) > _MAX_UNKNOWN_BINS]
    return intervals.distinct(first_bins, before_gaps + 1)


def log_size_priors(changes: np.ndarray) -> np.ndarray:
    return _LOG_PER_DOUBLING * np.log2(np.abs(changes).clip(1))


def _transitions() -> np.ndarray:
    entering = _LOG_BEGINS + _LOG_LENIENCY + log_size_priors(CHANGES)
    entering[0] = LOG_ENDS
    staying = np.where(CHANGES == 0, 0, -math.exp(LOG_ENDS))
    return np.where(np.eye(len(CHANGES)), staying, entering)


def fit_segment(around: Coverage, first: int, end: int, change: int) -> DepthSegment | None:
    """Fit a gain or a loss that lies near some bins of a stretch, summing over where it may end."""
    inside = around[first:end]
    if np.count_nonzero(inside.expected) < MIN_BINS:
        return None
    ploidy = int(inside.ploidy.max())
    changes = CHANGES[CHANGES * change > 0]
    changes = changes[changes >= -ploidy]
    if not len(changes):
        return None
    evidence = around.evidence(np.append(0, changes))[:, 1:] * inside.reliability
    sums = np.vstack([np.zeros(len(changes)), np.cumsum(evidence, axis=0, dtype=float)])
    middle = (first + end) // 2
    of_starts = -sums[: middle + 1]
    of_ends = sums[middle + 1 :]
    log_weights = np.logaddexp.reduce(of_starts) + np.logaddexp.reduce(of_ends)
    log_weights += log_size_priors(changes)
    log_total = np.logaddexp.reduce(log_weights)
    best = int(log_weights.argmax())
    log_prior = (LOG_BEGINS_IF_SHARED if inside.is_mostly_shared else _LOG_BEGINS) + LOG_ENDS
    return DepthSegment(
        start=_bound(around.first_bin, of_starts[:, best]),
        end=_bound(around.first_bin + middle + 1, of_ends[:, best]),
        log_odds=float(log_total + log_prior),
        change=int(changes[best]),
        change_chance=math.exp(log_weights[best] - log_total),
        ploidy=ploidy,
        ratio=float(inside.found.sum() / inside.expected.sum(dtype=float)),
    )


def _bound(first_bin: int, log_weights: np.ndarray) -> Bound:
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    bins = first_bin + np.searchsorted(cumulative, np.array(_INTERVAL) * cumulative[-1])
    low, locus, high = (bins * DEPTH_BIN).tolist()
    return Bound(low - DEPTH_BIN // 2, locus, high + DEPTH_BIN // 2)
