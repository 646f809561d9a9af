"""The search for a pool's changes of copy number.

A haplotype more or fewer in one copy shows in all, since they share their reads; only their
differences tell them apart. Changes in two copies may also overlap. So all are fitted together:
greedily at first, and then by annealing, in which neighbours are taken out and others put in.
"""

import functools
import itertools
import math
import random
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.depth.coverage import CHANGES
from siren_genomics.caller.depth.pooled import BinChange, DepthPool
from siren_genomics.caller.depth.segments import (
    LOG_BEGINS_IF_SHARED,
    LOG_ENDS,
    MARGIN_BINS,
    MIN_BINS,
    log_size_priors,
)
from siren_genomics.genomeio import intervals

_LOG_SPREAD = 6.0  # what summing over a change's ends, of about 20 bins each, adds to its best
_LOG_PRIOR = LOG_BEGINS_IF_SHARED + LOG_ENDS + _LOG_SPREAD
_LOG_PER_BIN = -math.exp(LOG_ENDS)
_SINGLE = (-1, 1)
_SMALL = (-2, -1, 1, 2)
_ANY = tuple(CHANGES[1:].tolist())
_MIN_SHARED_ROWS = 3  # for a bin to be a copy of another
_MOVES_PER_NEIGHBOUR = 10  # of each change, which is its own neighbour too
_MAX_NEIGHBOURS = 4  # that count for that, or are moved at once
_FIRST_TEMPERATURE = 3.0
_MAX_ADDED = 3  # in one move, beyond as many as were taken out
_MAX_MOVED_BINS = 4000  # a larger change is left as it was first found
_MIN_COPIES = 1.2  # of its bins, on average; likewise for one with fewer
_BANNED = -1e3


class ChangeSearch:
    def __init__(self, pool: DepthPool) -> None:
        self.pool = pool
        self.events: list[BinChange] = []
        self.score = 0.0  # the log posterior
        self._random = random.Random(0)
        self.copies = functools.lru_cache(256)(self._copies)
        self.near = functools.lru_cache(256)(self._near)

    def run(self) -> None:
        self._take_greedily()
        movable = [event for event in self.events if self._is_movable(event)]
        neighbours = (min(_MAX_NEIGHBOURS, len(self._neighbours(event))) for event in movable)
        moves = _MOVES_PER_NEIGHBOUR * sum(neighbours)
        best_score = self.score
        best_events = list(self.events)
        for done in range(moves):
            if self.events and self._is_movable(event := self._random.choice(self.events)):
                self._move(event, _FIRST_TEMPERATURE * (1 - done / moves))
            if self.score > best_score:
                best_score = self.score
                best_events = list(self.events)
        self._exchange(list(self.events), best_events)
        self._take_greedily()

    def add(self, event: BinChange) -> None:
        self.events.append(event)
        self.score += self.pool.apply(*event) + _log_prior(event)

    def remove(self, event: BinChange) -> None:
        self.events.remove(event)
        self.score += self.pool.apply(event.first, event.end, -event.change) - _log_prior(event)

    def stretches(
        self, bins: np.ndarray, changes: tuple[int, ...]
    ) -> Iterator[tuple[float, BinChange]]:
        """Yield the best change among some bins, with its gain; then the best of the rest."""
        gains = {change: self.pool.gains(bins, change) + _LOG_PER_BIN for change in changes}
        earliest = np.searchsorted(bins, self.pool.earliest[bins])
        after_gaps = np.flatnonzero(bins[1:] - bins[:-1] > 1) + 1
        earliest[after_gaps] = after_gaps
        earliest = np.maximum.accumulate(earliest)
        while True:
            found = []
            for change, values in gains.items():
                total, first, end = kernels.best_stretch(values, earliest)
                found.append((total + _log_size_prior(change), first, end, change))
            gain, first, end, change = max(found)
            if first == end:
                return
            yield gain, BinChange(int(bins[first]), int(bins[end - 1]) + 1, change)
            for values in gains.values():
                values[first:end] = _BANNED

    def _best(self, bins: np.ndarray, changes: tuple[int, ...]) -> BinChange | None:
        gain, event = next(self.stretches(bins, changes), (0.0, None))
        return event if gain > 0 else None

    def _take_greedily(self) -> None:
        """Add the best change of each stretch, or of its copies, while that gains."""
        pool = self.pool
        for first in intervals.run_firsts(pool.stretch_first).tolist():
            while event := self._best(np.arange(first, pool.stretch_end[first]), _ANY):
                score = self.score
                self.add(self._best(self.near(event), _ANY) or event)
                if self.score <= score + 1e-6:
                    self.remove(self.events[-1])
                    break

    def _move(self, event: BinChange, temperature: float) -> None:
        """Explain otherwise what a change and some of its neighbours do."""
        draw = self._random
        score = self.score
        others = [each for each in self._neighbours(event) if each is not event]
        old = [event, *draw.sample(others, min(len(others), draw.randrange(_MAX_NEIGHBOURS)))]
        bins = intervals.distinct(*map(self.near, old))
        self._exchange(old, [])
        changes = draw.choice([_SINGLE, _SINGLE, _SMALL if abs(event.change) <= 2 else _ANY])

        new = self._seeds(old, bins)
        self._exchange([], new)
        while len(new) < len(old) + _MAX_ADDED and (added := self._best(bins, changes)):
            self.add(added)
            new.append(added)
        for _ in range(len(new) if len(new) > 1 else 0):  # each is fitted again, given the others
            before = self.score
            rough = new.pop(0)
            self.remove(rough)
            refitted = [each] if (each := self._best(bins, changes)) else []
            self._exchange([], refitted)
            if self.score < before:
                self._exchange(refitted, [rough])
                refitted = [rough]
            new += refitted
        if self.score - score < temperature * math.log(1 - draw.random()):
            self._exchange(new, old)

    def _seeds(self, old: list[BinChange], bins: np.ndarray) -> list[BinChange]:
        """Draw a change that the greedy search would not begin with, or none."""
        draw = self._random
        first, end, change = old[0]
        sign = 1 if change > 0 else -1
        stretch = self.pool.stretch_first
        alike = [each for each in old[1:] if each.change * sign > 0]
        alike = [each for each in alike if stretch[each.first] == stretch[first]]
        way = draw.choice(["none", "piece", "runner-up", "joined"])
        if way == "joined" and alike:
            other = draw.choice(alike)
            return [BinChange(min(first, other.first), max(end, other.end), sign)]
        if way == "runner-up":
            found = itertools.islice(self.stretches(bins, _SINGLE), 1, 4)
            return draw.choice([[event] for _, event in found] or [[]])
        if way != "none" and end - first >= 2 * MIN_BINS:
            cut = draw.randint(first + MIN_BINS, end - MIN_BINS)
            return [draw.choice([BinChange(first, cut, sign), BinChange(cut, end, sign)])]
        return []

    def _exchange(self, old: list[BinChange], new: list[BinChange]) -> None:
        for event in old:
            self.remove(event)
        for event in new:
            self.add(event)

    def _is_movable(self, event: BinChange) -> bool:
        is_shared = len(self.copies(event)) >= _MIN_COPIES * (event.end - event.first)
        return is_shared and len(self.near(event)) <= _MAX_MOVED_BINS

    def _neighbours(self, event: BinChange) -> list[BinChange]:
        near = self.near(event)
        return [
            each
            for each in self.events
            if bisect_left(near, each.end) > bisect_left(near, each.first)
            and self._is_movable(each)
        ]

    def _copies(self, event: BinChange) -> np.ndarray:
        """Return a change's own bins, and their copies."""
        is_copy = self.pool.rows_shared_with(event.first, event.end) >= _MIN_SHARED_ROWS
        is_copy[event.first : event.end] = True
        return np.flatnonzero(is_copy)

    def _near(self, event: BinChange) -> np.ndarray:
        """Return those bins with a margin."""
        bins = self.copies(event)
        starts = np.maximum(bins - MARGIN_BINS, self.pool.stretch_first[bins])
        ends = np.minimum(bins + MARGIN_BINS + 1, self.pool.stretch_end[bins])
        starts, ends = intervals.merge(starts, ends)
        return intervals.expand(starts, ends - starts)


@functools.cache
def _log_size_prior(change: int) -> float:
    return _LOG_PRIOR + float(log_size_priors(np.array(change)))


def _log_prior(event: BinChange) -> float:
    return _log_size_prior(event.change) + _LOG_PER_BIN * (event.end - event.first)
