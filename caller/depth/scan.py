"""The part of finding changes of copy number that looks at some whole contigs by themselves."""

from typing import NamedTuple

import numpy as np

from siren_genomics.caller.depth.coverage import Coverage
from siren_genomics.caller.depth.segments import (
    MARGIN_BINS,
    DepthSegment,
    breaks,
    find_runs,
    fit_segment,
)
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

_MIN_SHARED_PART = 0.1  # of a run's reads, for it to be weighed together with its paralogs
_POOL_MARGIN = 64  # bins


class DepthScan(NamedTuple):
    segments: list[DepthSegment]  # in unique sequence
    stretches: list[Coverage]  # around what seems changed among paralogs


def scan_depth(reference: Reference, coverage: Coverage) -> DepthScan:
    runs = find_runs(reference, coverage)
    stops = np.array([-1, *breaks(reference, coverage), len(coverage)])

    def widened(first: int, end: int, margin: int) -> tuple[int, int]:
        stop = np.searchsorted(stops, first)
        return max(first - margin, stops[stop - 1] + 1), min(end + margin, stops[stop])

    shared = [widened(a, b, _POOL_MARGIN) for a, b, _ in runs if _is_shared(coverage[a:b])]
    near_shared = Spans.merged(*np.array(shared, np.int64).reshape(-1, 2).T)
    segments = []
    for number, (first, end, change) in enumerate(runs):
        low, high = widened(first, end, MARGIN_BINS)
        if near_shared.overlapping(low, high):
            shared.append((low, high))
            continue
        low = max(low, runs[number - 1][1] if number else 0)
        high = min(high, runs[number + 1][0] if number + 1 < len(runs) else high)
        segment = fit_segment(coverage[low:high], first - low, end - low, change)
        if segment and segment.log_odds > 0:
            segments.append(segment)
    starts, ends = intervals.merge(*np.array(shared, np.int64).reshape(-1, 2).T)
    return DepthScan(segments, [coverage[a:b] for a, b in zip(starts, ends, strict=True)])


def _is_shared(run: Coverage) -> bool:
    return bool(run.shared.chance.sum() > _MIN_SHARED_PART * run.found.sum())
