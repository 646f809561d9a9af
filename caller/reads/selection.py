"""Which records may count as evidence, and which of too many do."""

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers

LONGEST_SPAN = 1000  # of an alignment; shards are padded on this assumption
MIN_MAPQ = 5
BIN = 64  # loci of the axis, within which the reads that start are counted
MAX_PER_BIN = 250  # a depth of about 600
_UNUSABLE = flags.UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY | flags.FAILED_CHECKS


def is_usable(table: pa.Table) -> np.ndarray:
    """Whether each row is primary, mapped, and of a span that shards allow for."""
    span = numbers(table["end"]) - numbers(table["start"])
    return (numbers(table["flag"]) & _UNUSABLE == 0) & (span <= LONGEST_SPAN)


def is_evidence(table: pa.Table, duplicate: np.ndarray) -> np.ndarray:
    """Whether each row may be used where it lies."""
    return is_usable(table) & (numbers(table["mapq"]) >= MIN_MAPQ) & ~duplicate


def downsample(loci: np.ndarray, fragments: np.ndarray, most: int = MAX_PER_BIN) -> np.ndarray:
    """Whether each read stays. The choice is by a hash of the fragment, so mates mostly stay together.

    The reads that stay under a low bound are among those that stay under a higher one.
    """
    bins = loci // BIN
    stays = np.ones(len(loci), bool)
    if (bins[most:] == bins[:-most]).any():
        lots = fragments.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        rank_in_bin = np.arange(len(loci)) - np.searchsorted(bins, bins)
        stays[np.lexsort([lots, bins])] = rank_in_bin < most
    return stays
