"""Each paralog's own copy number along a duplicated segment.

A hidden Markov model runs along the segment, and its state is the numbers of all paralogs. Reads
that fit them all tell the total, and those over their differences tell how it is divided.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.depth.bins import DEPTH_BIN, SharedReads
from siren_genomics.caller.depth.coverage import depth_ratios
from siren_genomics.caller.depth.track import DepthTrack
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.variants.copy_numbers import CopyNumber, ParalogNumber
from siren_genomics.siren.segments import Paralog, Segment

_WINDOW = 1000  # bases
# Reads near a paralog's end are placed by its flank, which a further copy need not have.
_EDGE = 500
_REDRAWN = _WINDOW / 15_000  # the chance that the state is drawn anew in a window
_CHANGE_PRIORS = {0: 1, -1: 0.02, 1: 0.02, -2: 0.003, 2: 0.003, 3: 5e-4, 4: 2e-4}
_EXCHANGE_GAIN = 5  # conversion changes two paralogs, and leaves their total
_MAX_FREE_PARALOGS = 3  # among more, at most two are changed at once, and by at most two
_MAX_WINDOW_EVIDENCE = 6.0  # nats; one difference, which may be polymorphic, makes no change
_MIN_WEIGHT = 1e-3
_MIN_WINDOW_READS = 5  # that one haplotype should give, for a window's depth to be known
_TELLING_CHANCE = 0.9
_MIN_TELLING_READS = 12
_MIN_CHANCE = 0.8  # for a number to be stated
_MAX_QUALITY = 60


class ParalogReads(NamedTuple):
    paralog: Paralog
    ploidy: int
    track: DepthTrack
    shared: SharedReads

    def inner(self) -> "ParalogReads":
        """Return only the bins that are known and away from its ends, and their reads."""
        start, end, _ = self.paralog
        edge = min(_EDGE, (end - start) // 4)
        track = self.track.between(start + edge, end - edge - DEPTH_BIN)
        is_kept = intervals.among(self.shared.bin * DEPTH_BIN, track.loci)
        return self._replace(track=track, shared=self.shared[is_kept])

    def windows_of(self, bin_loci: np.ndarray, windows: int) -> np.ndarray:
        start, end, reverse = self.paralog
        along = (bin_loci + DEPTH_BIN / 2 - start) / (end - start)
        return ((1 - along if reverse else along) * windows).astype(np.int64).clip(0, windows - 1)

    def by_window(self, row_window: np.ndarray, windows: int) -> tuple[np.ndarray, np.ndarray]:
        """Return its own reads, and those that one haplotype would give.

        Paralogs' bins do not lie alike, so what a bin should have goes to its reads' windows.
        """
        track = self.track
        row_bin = np.searchsorted(track.loci, self.shared.bin * DEPTH_BIN)
        own = track.found - np.bincount(row_bin, self.shared.chance, len(track.loci))
        moved = (track.per_copy / track.found.clip(1e-6))[row_bin] * self.shared.chance
        left = track.per_copy - np.bincount(row_bin, moved, len(track.loci))
        bin_window = self.windows_of(track.loci, windows)
        per_copy = np.bincount(bin_window, left, windows) + np.bincount(row_window, moved, windows)
        return np.bincount(bin_window, own.clip(0), windows), per_copy


@dataclass(frozen=True)
class SegmentReads:
    """The reads of a segment's paralogs, in even windows along it."""

    paralogs: Segment
    ploidies: np.ndarray  # by paralog
    own: np.ndarray  # by window and paralog: the reads that lie nowhere else
    per_copy: np.ndarray  # likewise: the reads that one haplotype would give
    window: np.ndarray  # by shared read, in order
    chances: np.ndarray  # by shared read and paralog

    @classmethod
    def of(cls, whole: list[ParalogReads]) -> "SegmentReads":
        paralogs = [each.paralog for each in whole]
        by_paralog = [each.inner() for each in whole]
        windows = max(1, round((paralogs[0].end - paralogs[0].start) / _WINDOW))
        keys = intervals.distinct(*(each.shared.read for each in by_paralog))
        row_reads = [np.searchsorted(keys, each.shared.read) for each in by_paralog]
        window = np.zeros(len(keys), np.int64)
        chances = np.zeros((len(keys), len(paralogs)), np.float32)
        for number, (each, read) in enumerate(zip(by_paralog, row_reads, strict=True)):
            window[read] = each.windows_of(each.shared.bin * DEPTH_BIN, windows)
            chances[:, number] = np.bincount(read, each.shared.chance, len(keys))

        sums = [
            each.by_window(window[read], windows)
            for each, read in zip(by_paralog, row_reads, strict=True)
        ]
        own, per_copy = np.stack(sums, axis=2)
        order = np.argsort(window, kind="stable")
        ploidies = np.array([each.ploidy for each in by_paralog])
        return cls(paralogs, ploidies, own, per_copy, window[order], chances[order])

    @property
    def is_known(self) -> np.ndarray:
        """Whether depth says anything, by window and paralog."""
        return self.per_copy >= _MIN_WINDOW_READS

    def total_copies(self) -> np.ndarray:
        """Return the haplotypes that each window's depth shows in all paralogs, or NaN."""
        found = self.own + self._by_window(self.chances)
        return (found / np.where(self.is_known, self.per_copy, np.nan)).sum(axis=1)

    def shares(self) -> np.ndarray:
        """Return each paralog's share of the reads that tell them apart, by window; or NaN."""
        telling = self.own + self._by_window(self.chances >= _TELLING_CHANCE)
        total = telling.sum(axis=1, keepdims=True)
        return telling / np.where(total >= _MIN_TELLING_READS, total, np.nan)

    def log_likelihoods(self, changes: np.ndarray) -> np.ndarray:
        """Return them by window and state. `changes` are by state and paralog."""
        ratios = depth_ratios(self.ploidies, changes)
        found = self.own @ np.log(ratios).T - (self.per_copy * self.ploidies) @ (ratios - 1).T
        rises = (ratios - 1).T.astype(np.float32)
        bounds = np.searchsorted(self.window, np.arange(len(found) + 1))
        for window, (first, last) in enumerate(itertools.pairwise(bounds)):
            weights = np.maximum(1 + self.chances[first:last] @ rises, _MIN_WEIGHT)
            found[window] += np.log(weights).sum(axis=0, dtype=float)
        return found

    def _by_window(self, values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(self.window, each, len(self.own)) for each in values.T], 1)


def infer_numbers(reads: SegmentReads, dispersion: float, segment: int) -> list[ParalogNumber]:
    """Return a row for each paralog in each stretch over which no number changes."""
    changes, prior = _states(tuple(reads.ploidies.tolist()))
    evidence = reads.log_likelihoods(changes) / dispersion
    evidence = (evidence - evidence.max(axis=1, keepdims=True)).clip(-_MAX_WINDOW_EVIDENCE)
    posterior = _posteriors(np.exp(evidence), prior)
    path = _likeliest_path(evidence, prior)
    numbers = changes + reads.ploidies
    totals = numbers.sum(axis=1)

    def stated(values: np.ndarray, windows: slice, is_known: np.ndarray) -> CopyNumber:
        value = int(values[path[windows.start]])
        if not is_known.any():
            return CopyNumber(None, 0)
        error = np.median(posterior[windows][is_known] @ (values != value))
        quality = int(min(_MAX_QUALITY, -10 * np.log10(max(error, 1e-9))))
        return CopyNumber(value if error <= 1 - _MIN_CHANCE else None, quality)

    rows = []
    edges = [*intervals.run_firsts(path).tolist(), len(path)]
    for stretch, (first, end) in enumerate(itertools.pairwise(edges)):
        windows = slice(first, end)
        is_known = reads.is_known[windows]
        total = stated(totals, windows, np.asarray(is_known.all(axis=1)))
        for number, paralog in enumerate(reads.paralogs):
            start, stop = paralog.part(first / len(path), end / len(path))
            row = ParalogNumber(
                start=start,
                end=stop,
                reverse=paralog.reverse,
                segment=segment,
                stretch=stretch,
                paralog=number,
                usual=int(reads.ploidies[number]),
                own=stated(numbers[:, number], windows, is_known[:, number]),
                usual_total=int(reads.ploidies.sum()),
                total=total,
            )
            rows.append(row)
    return rows


@functools.cache
def _states(ploidies: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the changes by state and paralog, the first being none; and each state's prior."""
    is_few = len(ploidies) <= _MAX_FREE_PARALOGS
    states: list[tuple[int, ...]] = [()]
    for ploidy in ploidies:
        allowed = [each for each in _CHANGE_PRIORS if -ploidy <= each <= (4 if is_few else 2)]
        states = [(*state, change) for state in states for change in (allowed if ploidy else [0])]
        states = [state for state in states if is_few or np.count_nonzero(state) <= 2]
    changes = np.array(states)
    prior = np.vectorize(_CHANGE_PRIORS.get, otypes=[float])(changes).prod(axis=1)
    prior[changes.any(axis=1) & (changes.sum(axis=1) == 0)] *= _EXCHANGE_GAIN
    return changes, prior / prior.sum()


def _posteriors(likelihoods: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the chance of each state in each window, by the forward-backward algorithm."""

    def before_each(in_order: np.ndarray) -> np.ndarray:
        chances = [prior]
        for by_state in in_order[:-1]:
            after = chances[-1] * by_state
            chances.append((1 - _REDRAWN) * after / after.sum() + _REDRAWN * prior)
        return np.array(chances)

    weights = before_each(likelihoods) * likelihoods * before_each(likelihoods[::-1])[::-1] / prior
    return weights / weights.sum(axis=1, keepdims=True)


def _likeliest_path(evidence: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the state of each window, by the Viterbi algorithm."""
    entering = np.log(_REDRAWN * prior)
    staying = np.log(1 - _REDRAWN + _REDRAWN * prior)
    states = np.arange(len(prior))
    scores = np.log(prior) + evidence[0]
    came_from = []
    for by_state in evidence[1:]:
        if_entered = scores.max() + entering
        came_from.append(np.where(scores + staying >= if_entered, states, scores.argmax()))
        scores = np.maximum(scores + staying, if_entered) + by_state
    path = [int(scores.argmax())]
    for before in reversed(came_from):
        path.append(int(before[path[-1]]))
    return np.array(path[::-1])
