"""Arithmetic on arrays of half-open intervals."""

import numpy as np


def merge(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The union, in order. Intervals that touch become one."""
    starts, ends = np.sort(starts), np.sort(ends)
    apart = starts[1:] > ends[:-1]
    return np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])


def expand(starts: np.ndarray, lengths: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
    """Each interval's integers, one after another; `steps` of -1 make an interval count down."""
    offsets = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(starts, lengths) + (offsets if steps is None else offsets * np.repeat(steps, lengths))


def distinct(*arrays: np.ndarray) -> np.ndarray:
    """The values of some arrays, in order and once each. np.unique hashes, which is far slower here."""
    values = np.concatenate(arrays)
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]
