"""A shard's records as columns, for looking around one end of a junction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.selection import MAX_SPAN, is_usable
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import NOWHERE, aligned_lengths, loci_of
from siren_genomics.genomeio.columns import NativeStrings, numbers, string_lengths, to_native
from siren_genomics.genomeio.reference.packed import Reference

SURE_MAPQ = 20
_TAIL_SHARE = 0.002  # of fragments, that are longer than a library's reach
_MIN_READ_INSERT = 20
_ONE_DEVIATION = 0.16  # the share of a normal distribution beyond it
_USUAL_DEVIATIONS = 3.5


@dataclass(frozen=True)
class InsertSizes:
    density: np.ndarray

    @cached_property
    def survival(self) -> np.ndarray:
        """The share of the fragments that have each size or more."""
        return np.cumsum(self.density[::-1])[::-1] / self.density.sum()

    @cached_property
    def reach(self) -> int:
        """How far from a junction a fragment that crosses it may begin."""
        return max(_MIN_READ_INSERT, int(np.count_nonzero(self.survival > _TAIL_SHARE)))

    @cached_property
    def median(self) -> int:
        return int(np.count_nonzero(self.survival > 0.5))

    @cached_property
    def longest_usual(self) -> int:
        """The size beyond which a pair is discordant. The pairs of variants hardly move it."""
        deviation = np.count_nonzero(self.survival > _ONE_DEVIATION) - self.median
        return min(self.reach, self.median + int(_USUAL_DEVIATIONS * deviation))

    def density_at(self, sizes: np.ndarray) -> np.ndarray:
        is_possible = (sizes >= _MIN_READ_INSERT) & (sizes < len(self.density))
        return self.density.take(sizes, mode="clip") * is_possible

    def survival_at(self, sizes: np.ndarray) -> np.ndarray:
        return self.survival.take(sizes, mode="clip")


class ShardRecords:
    """The primary records that are not duplicates, of any MAPQ, in locus order."""

    def __init__(self, reference: Reference, table: pa.Table) -> None:
        self.reference = reference
        self.table = table
        self.flag = numbers(table["flag"])
        self.locus = loci_of(table, reference)
        self.end = self.locus + aligned_lengths(table)
        self.mapq = numbers(table["mapq"])
        self.fragment = numbers(table["fragment"])
        self.five_prime = reference.starts[numbers(table["contig_index"])]
        self.five_prime += numbers(table["five_prime"])
        mate_start = reference.starts[numbers(table["mate_contig_index"])]
        mate_five_prime = mate_start + numbers(table["mate_five_prime"])
        self.mate_five_prime = np.where(flags.has_mapped_mate(self.flag), mate_five_prime, NOWHERE)
        # 1 for a read that runs rightwards, and -1 for one that runs leftwards.
        self.step = np.where(flags.has(self.flag, flags.REVERSE), -1, 1)
        self.mate_step = np.where(flags.has(self.flag, flags.MATE_REVERSE), -1, 1)

        self._sequences = to_native(table["sequence"])
        self._qualities = to_native(table["qualities"])
        self.length = string_lengths(self._sequences)
        is_counted = ~(table["duplicate"].to_numpy() | table["lifted"].to_numpy())
        is_counted &= ~flags.has(self.flag, flags.NOT_PRIMARY | flags.FAILED_CHECKS)
        self.is_aligned = is_counted & is_usable(table) & (self.length > 0)
        self.is_unmapped = is_counted & flags.has(self.flag, flags.UNMAPPED)

    def near(self, locus: int, reach: int) -> np.ndarray:
        """Return the rows that may lie within some bases of a locus."""
        return np.arange(*np.searchsorted(self.locus, [locus - reach - MAX_SPAN, locus + reach]))

    def mates(self, rows: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Return the row of each one's mate, or -1 if that is not among some others."""
        keys = self._keys(among)
        order = np.argsort(keys, kind="stable")
        wanted = self._keys(rows) ^ 1
        found = order.take(np.searchsorted(keys[order], wanted), mode="clip")
        return np.where(keys[found] == wanted, among[found], -1)

    def sequences(self, rows: np.ndarray, turned: np.ndarray) -> NativeStrings:
        return kernels.take_oriented(self._sequences, rows, turned, True)

    def qualities(self, rows: np.ndarray, turned: np.ndarray) -> NativeStrings:
        return kernels.take_oriented(self._qualities, rows, turned, False)

    def _keys(self, rows: np.ndarray) -> np.ndarray:
        return self.fragment[rows] << 1 | flags.has(self.flag[rows], flags.SECOND_MATE)
