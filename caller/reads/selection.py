"""Which records may count as evidence, and which of too many do."""

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import aligned_lengths
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.keys import scramble

MAX_SPAN = 1000  # of an alignment; shards are padded on this assumption
MIN_MAPQ = 5
BIN = 64  # loci of the axis, within which the reads that start are counted
MAX_PER_BIN = 250  # a depth of about 600
_UNUSABLE = flags.UNMAPPED | flags.NOT_PRIMARY | flags.FAILED_CHECKS


def is_usable(table: pa.Table) -> np.ndarray:
    """Return whether each row is primary, mapped, and of a span that shards allow for."""
    return ~flags.has(numbers(table["flag"]), _UNUSABLE) & (aligned_lengths(table) <= MAX_SPAN)


def is_evidence(table: pa.Table, duplicate: np.ndarray) -> np.ndarray:
    """Return whether each row may be used where it lies."""
    return is_usable(table) & (numbers(table["mapq"]) >= MIN_MAPQ) & ~duplicate


def downsample(loci: np.ndarray, fragments: np.ndarray, limit: int = MAX_PER_BIN) -> np.ndarray:
    """Return whether each read stays, if a bin may keep `limit`. The loci are in order.

    The choice is by a hash of the fragment, so mates mostly stay together, and the reads that stay
    under a low limit are among those that stay under a higher one.
    """
    bins = loci // BIN
    stays = np.ones(len(loci), bool)
    has_full_bin = (bins[limit:] == bins[:-limit]).any()
    if has_full_bin:
        rank_in_bin = np.arange(len(loci)) - np.searchsorted(bins, bins)
        stays[np.lexsort([scramble(fragments), bins])] = rank_in_bin < limit
    return stays
