"""Arithmetic on arrays of half-open intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

LocusRange = tuple[int, int]  # a start and an end


@dataclass(frozen=True)
class Steps:
    """A step function of the locus."""

    starts: np.ndarray  # int64, in order
    values: np.ndarray  # each holds until the next start

    def at(self, loci: np.ndarray | int) -> np.ndarray:
        return self.values[np.searchsorted(self.starts, loci, "right") - 1]

    def between(self, start: int, end: int) -> "Steps":
        """Return the steps that hold between two loci."""
        first, last = np.searchsorted(self.starts, [start, end], "right")
        steps = slice(max(0, first - 1), max(1, last))
        return Steps(self.starts[steps], self.values[steps])


@dataclass(frozen=True)
class Spans:
    """Intervals, which may overlap, in a form for counting them."""

    starts: np.ndarray  # each is sorted by itself
    ends: np.ndarray

    @classmethod
    def of(cls, starts: np.ndarray, ends: np.ndarray) -> "Spans":
        return cls(np.sort(starts), np.sort(ends))

    def overlapping(self, starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        """Return how many of these intervals overlap each other one."""
        return np.searchsorted(self.starts, ends) - np.searchsorted(self.ends, starts, "right")

    def holding(self, loci: np.ndarray | int) -> np.ndarray:
        """Return how many of these intervals hold each locus."""
        return self.overlapping(loci, loci + 1)

    def enclosing(self, starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        """Return which of these disjoint intervals holds all of each other one, or -1."""
        started = np.searchsorted(self.starts, starts, "right")
        ended = np.searchsorted(self.ends, ends)
        return np.where(started > ended, ended, -1)

    @property
    def bases(self) -> int:
        return int((self.ends - self.starts).sum())

    def clipped(self, start: int, end: int) -> "Spans":
        """Return what lies between two loci. The intervals must be disjoint."""
        first = np.searchsorted(self.ends, start, "right")
        last = np.searchsorted(self.starts, end)
        return Spans(self.starts[first:last].clip(start), self.ends[first:last].clip(None, end))

    @classmethod
    def merged(cls, starts: np.ndarray, ends: np.ndarray) -> "Spans":
        """Return the disjoint intervals that some others cover."""
        return cls(*merge(starts, ends))

    def edges(self) -> np.ndarray:
        """Return the starts and ends of these disjoint intervals in one sorted array."""
        return np.stack([self.starts, self.ends], axis=1).ravel()

    def without(self, holes: "Spans") -> "Spans":
        """Return what is left of these disjoint intervals beside other disjoint ones."""
        _, starts, ends = subtract(self.starts, self.ends, holes)
        return Spans(starts, ends)


def union(pieces: Iterable[Spans]) -> Spans:
    """Return the disjoint intervals that several sets of them cover."""
    edges = [np.zeros((2, 0), np.int64)]
    edges += [np.stack([piece.starts, piece.ends]) for piece in pieces]
    return Spans.merged(*np.hstack(edges))


def merge(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and ends of the union, in order. Intervals that touch become one."""
    starts = np.sort(starts)
    ends = np.sort(ends)
    apart = starts[1:] > ends[:-1]
    merged_starts = np.append(starts[:1], starts[1:][apart])
    merged_ends = np.append(ends[:-1][apart], ends[-1:])
    return merged_starts, merged_ends


def subtract(
    starts: np.ndarray, ends: np.ndarray, holes: Spans
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut disjoint holes out of intervals, and return each piece's interval, start and end."""
    first_hole = np.searchsorted(holes.ends, starts, "right")
    pieces = np.searchsorted(holes.starts, ends) - first_hole + 1
    interval = np.repeat(np.arange(len(starts)), pieces)
    next_hole = expand(first_hole, pieces)
    limits = np.iinfo(np.int64)
    piece_starts = np.maximum(starts[interval], np.append(limits.min, holes.ends)[next_hole])
    piece_ends = np.minimum(ends[interval], np.append(holes.starts, limits.max)[next_hole])
    kept = piece_starts < piece_ends
    return interval[kept], piece_starts[kept], piece_ends[kept]


def expand(starts: np.ndarray, lengths: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
    """Return each interval's integers, one after another. A step of -1 makes one count down."""
    first_rows = np.cumsum(lengths) - lengths
    offsets = np.arange(lengths.sum()) - np.repeat(first_rows, lengths)
    if steps is not None:
        offsets = offsets * np.repeat(steps, lengths)
    return np.repeat(starts, lengths) + offsets


def run_firsts(*keys: np.ndarray) -> np.ndarray:
    """Return the first row of each run of rows that are equal in all keys."""
    return np.flatnonzero(run_starts(*keys))


def divide_up(dividend: int, divisor: int) -> int:
    """Divide integers, rounding up."""
    return -(-dividend // divisor)


def distinct(*arrays: np.ndarray) -> np.ndarray:
    """Return the values of some arrays, sorted and once each. np.unique is far slower here."""
    values = np.concatenate(arrays)
    values.sort()
    return values[run_starts(values)]


def among(wanted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return whether each of `wanted` is one of `values`, which are in order."""
    if not len(values):
        return np.zeros(wanted.shape, bool)
    return values.take(np.searchsorted(values, wanted), mode="clip") == wanted


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """Return whether each row differs from the one before it in any key."""
    differs = np.ones(len(keys[0]), bool)
    differs[1:] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        differs[1:] |= key[1:] != key[:-1]
    return differs


def bounds(sizes: np.ndarray) -> np.ndarray:
    """Return where pieces of these sizes begin, laid end to end, and where the last one ends."""
    return np.append(0, np.cumsum(sizes, dtype=np.int64))
