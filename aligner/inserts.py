"""A library's insert sizes, as a density learnt from a sample. It may have several modes."""

from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers

MAX_INSERT = 2000  # of an ordinary library; callers take mates that lie further apart one by one
_MAX_DISTANT = 20_000  # of a mate-pair library
_SAMPLES = 8  # taken along the file, in case it is sorted by position
_SAMPLE_FRAGMENTS = 2048
_MIN_PAIRS_TO_CUT = 100  # with fewer, the density keeps its whole range
_SURE_MAPQ = 30
_PRIOR_PAIRS = 5  # the weight of the flat prior, which decides for libraries of a few reads
_TAIL_SHARE = 0.01  # of the density, spread widely for pairs that span an indel


def flat_density() -> np.ndarray:
    return np.full(MAX_INSERT + 1, 1 / MAX_INSERT)


def sample_ranges(fragments: int) -> list[tuple[int, int]]:
    """Return the fragments to learn from. They depend on nothing but their number."""
    if fragments <= _SAMPLES * _SAMPLE_FRAGMENTS:
        return [(0, fragments)]
    blocks = fragments // _SAMPLE_FRAGMENTS
    starts = [sample * blocks // _SAMPLES * _SAMPLE_FRAGMENTS for sample in range(_SAMPLES)]
    return [(start, start + _SAMPLE_FRAGMENTS) for start in starts]


def count_sizes(alignments: pa.Table) -> np.ndarray:
    """Return how many surely placed pairs have each insert size."""
    flag = numbers(alignments["flag"])
    sizes = numbers(alignments["mate_five_prime"]) - numbers(alignments["five_prime"]) + 1
    kept = flags.has(flag, flags.PROPER_PAIR) & flags.has(flag, flags.MATE_REVERSE)
    kept &= ~flags.has(flag, flags.SUPPLEMENTARY)
    kept &= numbers(alignments["mapq"]) >= _SURE_MAPQ
    kept &= (sizes > 0) & (sizes <= MAX_INSERT)
    return np.bincount(sizes[kept], minlength=MAX_INSERT + 1)


def density(counts: np.ndarray) -> np.ndarray:
    """Return a kernel estimate with Silverman's bandwidth and wide tails, cut where pairs end."""
    pairs = int(counts.sum())
    if pairs == 0:
        return flat_density()
    low, high, far = _quantiles(counts, [0.25, 0.75, 0.998])
    spread = max((high - low) / 1.34, 20)
    body = _smoothed(counts, 1.5 * spread * pairs**-0.2)
    tails = _smoothed(counts, spread)
    smooth = (1 - _TAIL_SHARE) * body + _TAIL_SHARE * tails
    blended = (smooth + _PRIOR_PAIRS / (len(counts) - 1)) / (pairs + _PRIOR_PAIRS)
    if pairs < _MIN_PAIRS_TO_CUT:
        return blended
    return blended[: int(far + 2 * spread + 50)]


def describe(counts: np.ndarray) -> dict[str, int | None]:
    """Return what the summary says of a library's sizes."""
    pairs = int(counts.sum())
    low, median, high = _quantiles(counts, [0.05, 0.5, 0.95]) if pairs else [None] * 3
    return {"sampled_pairs": pairs, "percentile_5": low, "median": median, "percentile_95": high}


def _quantiles(counts: np.ndarray, shares: list[float]) -> list[Any]:
    return np.searchsorted(np.cumsum(counts), np.array(shares) * counts.sum()).tolist()


def _smoothed(counts: np.ndarray, width: float) -> np.ndarray:
    kernel = np.exp(-0.5 * (np.arange(-len(counts) + 1, len(counts)) / width) ** 2)
    return np.convolve(counts, kernel / kernel.sum(), "valid")


def count_distant_pairs(alignments: pa.Table) -> np.ndarray:
    """Return how many surely placed pairs span each length, whether they are proper or not.

    The first row is for those that face inward, and the second for those that face outward.
    """
    flag = numbers(alignments["flag"])
    kept = flags.has(flag, flags.MATE_REVERSE) & flags.has_mapped_mate(flag)
    kept &= ~flags.has(flag, flags.REVERSE | flags.SUPPLEMENTARY)
    kept &= numbers(alignments["contig_index"]) == numbers(alignments["mate_contig_index"])
    kept &= np.minimum(numbers(alignments["mapq"]), numbers(alignments["mate_mapq"])) >= _SURE_MAPQ
    is_proper = flags.has(flag, flags.PROPER_PAIR)  # and so inward, if perhaps over an origin
    inward = numbers(alignments["mate_five_prime"]) - numbers(alignments["five_prime"]) + 1
    outward = numbers(alignments["end"]) - numbers(alignments["mate_start"])
    by_direction = [inward[kept & (inward > 0)], outward[kept & (inward <= 0) & ~is_proper]]
    return np.stack(
        [
            np.bincount(sizes[(sizes > 0) & (sizes <= _MAX_DISTANT)], minlength=_MAX_DISTANT + 1)
            for sizes in by_direction
        ]
    )


def stated_density(mean: int, deviation: int) -> np.ndarray:
    """Return a normal density with wide tails."""
    sizes = np.arange(min(_MAX_DISTANT, mean + 6 * deviation + 50) + 1)
    body, tails = (np.exp(-0.5 * ((sizes - mean) / (k * deviation)) ** 2) for k in (1, 3))
    return (1 - _TAIL_SHARE) * body / body.sum() + _TAIL_SHARE * tails / tails.sum()
