"""A library's insert sizes, as a density learnt from a sample of its pairs. It may have several modes."""

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers

LONGEST_INSERT = 2000
_SAMPLES, _SAMPLE_FRAGMENTS = 8, 2048  # taken along the file, in case it is sorted by position
_SURE_MAPQ = 30
_PRIOR_PAIRS = 5  # the weight of the flat prior, which decides for libraries of a few reads
_TAIL_SHARE = 0.01  # of the density, spread widely for pairs that span an indel


def flat_density() -> np.ndarray:
    return np.full(LONGEST_INSERT + 1, 1 / LONGEST_INSERT)


def sample_ranges(fragments: int) -> list[tuple[int, int]]:
    """Which fragments to learn from. It depends on nothing but their number."""
    if fragments <= _SAMPLES * _SAMPLE_FRAGMENTS:
        return [(0, fragments)]
    blocks = fragments // _SAMPLE_FRAGMENTS
    starts = [sample * blocks // _SAMPLES * _SAMPLE_FRAGMENTS for sample in range(_SAMPLES)]
    return [(start, start + _SAMPLE_FRAGMENTS) for start in starts]


def count_sizes(alignments: pa.Table) -> np.ndarray:
    """How many surely placed pairs have each insert size."""
    wanted = flags.PROPER_PAIR | flags.MATE_REVERSE
    sure = numbers(alignments["mapq"]) >= _SURE_MAPQ
    sizes = numbers(alignments["mate_five_prime"]) - numbers(alignments["five_prime"]) + 1
    kept = sure & (numbers(alignments["flag"]) & (wanted | flags.SUPPLEMENTARY) == wanted)
    return np.bincount(sizes[kept & (sizes > 0) & (sizes <= LONGEST_INSERT)], minlength=LONGEST_INSERT + 1)


def density(counts: np.ndarray) -> np.ndarray:
    """A kernel estimate with Silverman's bandwidth and wide tails, cut where pairs no longer occur."""
    pairs = int(counts.sum())
    if pairs == 0:
        return flat_density()
    low, high, far = np.searchsorted(np.cumsum(counts), np.array([0.25, 0.75, 0.998]) * pairs)
    spread = max((high - low) / 1.34, 20)
    smooth = (1 - _TAIL_SHARE) * _smoothed(counts, 1.5 * spread * pairs**-0.2) + _TAIL_SHARE * _smoothed(
        counts, spread
    )
    blended = (smooth + _PRIOR_PAIRS * flat_density()) / (pairs + _PRIOR_PAIRS)
    return blended if pairs < 100 else blended[: int(far + 2 * spread + 50)]


def describe(counts: np.ndarray) -> dict[str, int | None]:
    pairs = int(counts.sum())
    quantiles = np.searchsorted(np.cumsum(counts), np.array([0.05, 0.5, 0.95]) * pairs).tolist()
    named = zip(("percentile_5", "median", "percentile_95"), quantiles, strict=True)
    return {"sampled_pairs": pairs, **{name: value if pairs else None for name, value in named}}


def _smoothed(counts: np.ndarray, width: float) -> np.ndarray:
    kernel = np.exp(-0.5 * (np.arange(-len(counts) + 1, len(counts)) / width) ** 2)
    return np.convolve(counts, kernel / kernel.sum(), "valid")
