"""The molecules of one set of tiles, pooled from all shards, in all their placements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.duplicates import find_duplicates, five_prime_keys, with_umi_column
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.survey import CONFUSABLE_PENALTY
from siren_genomics.caller.reads.prepared import Reads, oriented, prepare_reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import ReadGroup, loci_of
from siren_genomics.genomeio.alignments.sources import groups_of, libraries_of
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.keys import order_by, scramble
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.primers import Primers
from siren_genomics.genomeio.store.parcels import Parcels, unpack_table

NEAR_BEST_PENALTY = 75  # two mismatches
_SURE_MAPQ = 60


@dataclass(frozen=True)
class Pool:
    """A *row* is one read in one placement. Their order does not depend on the shards."""

    reference: Reference
    read_groups: list[ReadGroup]
    reads: pa.Table  # as they were sequenced, with their old places
    placed: pa.Table  # the rows
    read: np.ndarray  # by row: its index in `reads`
    placement: np.ndarray  # by row: numbered from 0, in order
    molecule: np.ndarray  # by placement: likewise

    @classmethod
    def of(
        cls,
        reference: Reference,
        read_groups: list[ReadGroup],
        parcels: Parcels,
        wanted: np.ndarray,
    ) -> "Pool":
        """Pool the molecules of the shards' parcels that may lie in the `wanted` tiles."""
        read_pieces = []
        placed_pieces = []
        index_pieces = []
        reads_before = 0
        for packed in parcels.read():
            reads, placed = map(unpack_table, packed)
            placed = placed.take(_rows_that_matter(placed, len(reads), reference, wanted))
            used, read = np.unique(numbers(placed["read"]), return_inverse=True)
            first_read = np.searchsorted(used, numbers(placed["molecule"]))
            read_pieces.append(reads.take(used))
            placed_pieces.append(placed)
            index_pieces.append(np.stack([read, first_read]) + reads_before)
            reads_before += len(used)
        reads = pa.concat_tables(read_pieces).combine_chunks()
        placed = pa.concat_tables(placed_pieces)
        read, first_read = np.hstack(index_pieces)  # a molecule is known by its first read

        # In the order of their lowest loci, the molecules of a site lie together in memory.
        lowest_locus = np.full(len(reads), reference.size)
        np.minimum.at(lowest_locus, first_read, loci_of(placed, reference))
        second_mate = numbers(reads["flag"]) & flags.SECOND_MATE
        rank = np.argsort(order_by(lowest_locus, numbers(reads["fragment"]), second_mate > 0))
        order = order_by(rank[first_read])
        placed = placed.take(order)
        first_read = first_read[order]

        opens_placement = intervals.run_starts(first_read, numbers(placed["placement"]))
        opens_molecule = intervals.run_starts(first_read[opens_placement])
        placement = np.cumsum(opens_placement) - 1
        molecule = np.cumsum(opens_molecule, dtype=np.int32) - 1
        return cls(reference, read_groups, reads, placed, read[order], placement, molecule)

    @cached_property
    def first_row(self) -> np.ndarray:
        """The first row of each placement."""
        return intervals.run_firsts(self.placement)

    @cached_property
    def first_placement(self) -> np.ndarray:
        """The first placement of each molecule: that which fits the reference best."""
        return intervals.run_firsts(self.molecule)

    @cached_property
    def row_molecule(self) -> np.ndarray:
        """The molecule of each row."""
        return self.molecule[self.placement]

    def of_placements(self, name: str) -> np.ndarray:
        """Return a column of `placed`, for the first row of each placement."""
        return numbers(self.placed[name])[self.first_row]

    def of_reads(self, name: str) -> np.ndarray:
        """Return, for each row, what its read had in a column before it was placed anew."""
        return self.reads[name].to_numpy()[self.read]

    def any_in_placement(self, by_row: np.ndarray) -> np.ndarray:
        """Return whether something is true of any row of each placement."""
        return np.logical_or.reduceat(by_row, self.first_row)

    def table(self, rows: np.ndarray) -> pa.Table:
        """Return some rows as alignments, with their placement's number for the fragment's."""
        placed = self.placed.take(rows)
        is_reverse = flags.has(numbers(placed["flag"]), flags.REVERSE)
        text = oriented(self.reads, self.read[rows], is_reverse)
        columns = {name: placed[name] for name in placed.column_names}
        columns["sequence"] = text["sequence"]
        columns["qualities"] = text["qualities"]
        columns["mapq"] = from_native(np.full(len(rows), _SURE_MAPQ, np.int32))
        columns["fragment"] = from_native(self.placement[rows])
        columns["mate_contig_index"] = placed["contig_index"]
        return pa.table(columns)

    def as_reads(self, primers: Primers | None, rows: np.ndarray | None = None) -> Reads:
        """Return some rows, or all, in the form that the kernels take."""
        if rows is None:
            rows = np.arange(len(self.placed))
        groups = groups_of(self.reads, self.read_groups)[self.read[rows]]
        return prepare_reads(self.table(rows), self.reference, groups, primers)

    @cached_property
    def end_hashes(self) -> np.ndarray:
        """A hash of each placement's 5' ends, which is equal for those of duplicates."""
        keys = five_prime_keys(self.placed).view(np.uint64)
        return np.add.reduceat(scramble(keys * keys) + (keys << 7), self.first_row)

    def duplicates(self, mark: bool) -> np.ndarray:
        """Return whether each molecule is a duplicate. Without `mark`, the file's flags hold.

        Pairs are duplicates if any of their good placements are, in whichever copy.
        """
        best_rows = self.first_row[self.first_placement]
        was_duplicate = self.of_reads("duplicate")[best_rows]
        if not mark:
            return was_duplicate
        is_paired = flags.has(numbers(self.placed["flag"]), flags.PAIRED)
        rows = np.flatnonzero(is_paired & (numbers(self.placed["penalty"]) <= NEAR_BEST_PENALTY))
        reads = self.read[rows]
        columns = {}
        for name in ("flag", "contig_index", "five_prime", "mate_five_prime"):
            columns[name] = self.placed[name].take(rows)
        for name in with_umi_column(("name", "quality_sum", "fragment"), self.reads):
            columns[name] = self.reads[name].take(reads)
        columns["mate_contig_index"] = columns["contig_index"]
        libraries = libraries_of(self.reads, self.read_groups)[reads]
        duplicate_rows = rows[find_duplicates(pa.table(columns), libraries)]

        is_duplicate = was_duplicate & ~is_paired[best_rows]
        is_duplicate[self.row_molecule[duplicate_rows]] = True
        return is_duplicate


def _rows_that_matter(
    placed: pa.Table, read_count: int, reference: Reference, wanted: np.ndarray
) -> np.ndarray:
    """Return the rows of one parcel that bear on the wanted tiles."""
    molecule = numbers(placed["molecule"])
    placement = numbers(placed["placement"])
    first_tile, last_tile = tiles.of_read_ends(placed, reference)
    is_in_wanted = intervals.among(first_tile, wanted) | intervals.among(last_tile, wanted)
    is_confusable = numbers(placed["penalty"]) <= CONFUSABLE_PENALTY
    is_molecule_taken = np.zeros(read_count, bool)
    is_molecule_taken[molecule[is_in_wanted & is_confusable]] = True
    # A poor placement elsewhere gets no site that could make it better.
    can_win = np.isin(placement, placement[is_in_wanted]) | is_confusable
    return np.flatnonzero(is_molecule_taken[molecule] & can_win)
