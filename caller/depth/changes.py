"""Changes of copy number, each with the places where it may be."""

import itertools
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.coverage import CHANGES
from siren_genomics.caller.depth.pooled import BinChange, DepthPool
from siren_genomics.caller.depth.search import ChangeSearch
from siren_genomics.caller.depth.segments import MARGIN_BINS, MIN_BINS, DepthSegment, fit_segment

_MIN_PLACE_CHANCE = 0.95  # for a change to be placed
_MIN_LISTED_CHANCE = 0.01
_MAX_PLACES = 24
_COPY_SHARE = 0.3  # of a place's bins, that are copies of a change's


@dataclass(frozen=True)
class CopyNumberChange:
    places: list[DepthSegment]  # the likeliest first
    chances: np.ndarray  # of each place
    log_odds: float  # that there is a change in any

    @classmethod
    def of(cls, places: list[DepthSegment]) -> "CopyNumberChange":
        places = sorted(places, key=lambda place: -place.log_odds)
        log_odds = np.array([place.log_odds for place in places])
        total = float(np.logaddexp.reduce(log_odds))
        chances = np.exp(log_odds - total)
        listed = max(1, int((chances >= _MIN_LISTED_CHANCE).sum()))
        return cls(places[:listed], chances[:listed], total)

    @property
    def is_placed(self) -> bool:
        return bool(self.chances[0] >= _MIN_PLACE_CHANCE)


def find_changes(pool: DepthPool, known: list[tuple[int, int, int]]) -> list[CopyNumberChange]:
    """Return the changes that a pool has beyond the known ones: two loci and a gain each."""
    for start, end, change in known:
        first, last = np.searchsorted(pool.bins, [start // DEPTH_BIN, end // DEPTH_BIN]).tolist()
        if first < last:
            pool.apply(first, last, change)
    search = ChangeSearch(pool)
    search.run()
    changes = []
    for event in sorted(search.events):
        search.remove(event)
        segments = [each for place in _places(search, event) if (each := _fit(pool, place))]
        search.add(event)
        if segments:
            changes.append(CopyNumberChange.of(segments))
    return [change for change in changes if change.log_odds > 0]


def _places(search: ChangeSearch, event: BinChange) -> list[BinChange]:
    """Return a change, and what would best explain its reads in each of its copies."""
    copies = search.copies(event)
    alike = tuple(CHANGES[CHANGES * event.change > 0].tolist())
    places = [event]
    for _, place in itertools.islice(search.stretches(search.near(event), alike), _MAX_PLACES):
        is_other = place.end <= event.first + MIN_BINS or place.first >= event.end - MIN_BINS
        copied = bisect_left(copies, place.end) - bisect_left(copies, place.first)
        if is_other and copied >= _COPY_SHARE * (place.end - place.first):
            places.append(place)
    return places


def _fit(pool: DepthPool, place: BinChange) -> DepthSegment | None:
    first, end, change = place
    low = min(first, max(first - MARGIN_BINS, int(pool.earliest[end - 1])))
    high = max(end, min(end + MARGIN_BINS, int(np.searchsorted(pool.earliest, first, "right"))))
    around = pool.coverage(low, high)
    segment = fit_segment(around, first - low, end - low, change)
    return segment and replace(segment, ploidy=pool.usual_ploidy(first, end))
