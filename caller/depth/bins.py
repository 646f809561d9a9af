"""Counting reads in even bins of the axis, each by its middle.

A read that fits several places is *shared*: it counts in each by its chance of lying there.
Duplicates count too, since those of a shared read cannot all be known from one shard.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.reads.lifting import middles_of
from siren_genomics.caller.reads.loading import LoadedReads
from siren_genomics.caller.reads.selection import MAX_SPAN, is_usable
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.keys import order_by, scramble
from siren_genomics.genomeio.reference.packed import Reference

DEPTH_BIN = 128
SETTLED, UNSURE, SHARED = KINDS = range(3)  # of reads, where their records lie
_SURE_MAPQ = 10
_NEGLIGIBLE_CHANCE = 0.004
_REACH = 4 * MAX_SPAN  # from a shard, of the middles of the reads that it counts


class PlacedReads(NamedTuple):
    """What a search for all their placements found of some of a shard's reads."""

    is_searched: np.ndarray  # by row of the table: whether some shard counts it by its placements
    unsure: np.ndarray  # the rows of this shard's that have no placement, or too many to list
    row: np.ndarray  # by placement, of the others
    middle: np.ndarray
    chance: np.ndarray


@dataclass(frozen=True)
class SharedReads:
    """A row for each place of each read, in the order of their bins."""

    bin: np.ndarray
    read: np.ndarray  # a key that is the same in all shards
    chance: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "SharedReads":
        return SharedReads(self.bin[rows], self.read[rows], self.chance[rows])

    @classmethod
    def joined(cls, parts: Sequence["SharedReads"]) -> "SharedReads":
        """Return the rows of all parts, in an order that does not depend on how they were cut."""
        none = np.zeros(0, np.int64)
        bins = np.concatenate([none, *(part.bin for part in parts)])
        reads = np.concatenate([none, *(part.read for part in parts)])
        chances = np.concatenate([np.zeros(0, np.float32), *(part.chance for part in parts)])
        by_chance = np.argsort(chances)  # rows that are equal in all three need no order
        return cls(bins, reads, chances)[by_chance[order_by(bins[by_chance], reads[by_chance])]]

    def between(self, first_bin: int, end_bin: int) -> "SharedReads":
        first, last = np.searchsorted(self.bin, [first_bin, end_bin])
        return self[first:last]


class BinCounts(NamedTuple):
    """They add up over shards."""

    first_bin: int
    counts: np.ndarray  # int32, by kind and bin


def count_reads(
    reference: Reference,
    loaded: LoadedReads,
    placed: PlacedReads | None,
    share: float,
    start: int,
    end: int,
) -> tuple[BinCounts, SharedReads]:
    """Count a share of the reads that a shard between two loci answers for."""
    table = loaded.table
    loci = loci_of(table, reference)
    middles = middles_of(table, reference)
    fragments = numbers(table["fragment"])
    is_own = is_usable(table) & (loci >= start) & (loci < end)
    if share < 1:
        is_own &= scramble(fragments) / 2.0**64 < share
    kind = np.where(numbers(table["mapq"]) >= _SURE_MAPQ, SETTLED, UNSURE)

    shared = SharedReads.joined([])
    if placed:
        is_own &= ~placed.is_searched
        is_own[placed.unsure] = True
        is_own[placed.row] = True
        kind[placed.unsure] = UNSURE
        kind[placed.row] = SHARED
        is_settled = placed.chance >= 1 - _NEGLIGIBLE_CHANCE
        is_settled &= np.abs(placed.middle - middles[placed.row]) < DEPTH_BIN
        kind[placed.row[is_settled]] = SETTLED
        kept = (kind[placed.row] == SHARED) & (placed.chance >= _NEGLIGIBLE_CHANCE)
        rows = placed.row[kept]
        is_second = flags.has(numbers(table["flag"])[rows], flags.SECOND_MATE)
        keys = fragments[rows] << 1 | is_second
        chances = placed.chance[kept].astype(np.float32)
        shared = SharedReads.joined([SharedReads(placed.middle[kept] // DEPTH_BIN, keys, chances)])

    first_bin = max(0, start - _REACH) // DEPTH_BIN
    bins = min(reference.size, end + _REACH) // DEPTH_BIN - first_bin
    cells = kind[is_own] * bins + middles[is_own] // DEPTH_BIN - first_bin
    counts = np.bincount(cells, minlength=len(KINDS) * bins).reshape(len(KINDS), bins)

    excess = loaded.thinned.between(reference, start, end).excess
    excess_bins = (numbers(excess["locus"]) + numbers(excess["end"])) // (2 * DEPTH_BIN)
    thinned_out = np.bincount(excess_bins - first_bin, numbers(excess["reads"]), bins)
    counts[SETTLED] += np.rint(share * thinned_out).astype(np.int64)
    return BinCounts(first_bin, counts.astype(np.int32)), shared
