"""The molecules of one set of tiles, pooled from all shards, in all their placements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.duplicates import end_key, find_duplicates
from siren_genomics.caller.paralogs.gathering import oriented
from siren_genomics.caller.paralogs.survey import CONFUSABLE, end_tiles
from siren_genomics.caller.reads.loading import Reads, prepare
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.sources import groups_of, libraries_of
from siren_genomics.genomeio.alignments.table import ReadGroup, loci_of
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels, unpack_table

NEAR_BEST = 75  # a penalty of two mismatches
_SURE_MAPQ = 60


@dataclass(frozen=True)
class Pool:
    """`placed` has a row for each read in each placement. Its order does not depend on the shards."""

    reference: Reference
    read_groups: list[ReadGroup]
    reads: pa.Table
    placed: pa.Table
    read: np.ndarray  # by row: the row in `reads`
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
        """From the shards' parcels of reads and placements, the molecules that may lie in some tiles."""
        pieces, read_pieces, columns, known = [], [], [], 0
        for packed in parcels.read():
            reads, placed = map(unpack_table, packed)
            molecule = numbers(placed["molecule"])
            first_tile, last_tile = end_tiles(placed, reference)
            is_wanted = intervals.among(first_tile, wanted) | intervals.among(last_tile, wanted)
            is_confusable = numbers(placed["penalty"]) <= CONFUSABLE
            placement = numbers(placed["placement"])
            taken = np.zeros(len(reads), bool)
            taken[molecule[is_wanted & is_confusable]] = True
            # A poor placement elsewhere gets no site that could make it better.
            matters = np.isin(placement, placement[is_wanted]) | is_confusable
            rows = np.flatnonzero(taken[molecule] & matters)
            used, read = np.unique(numbers(placed["read"])[rows], return_inverse=True)
            pieces.append(placed.take(rows))
            read_pieces.append(reads.take(used))
            columns.append(np.stack([read, np.searchsorted(used, molecule[rows])]) + known)
            known += len(used)
        reads, (read, first) = pa.concat_tables(read_pieces).combine_chunks(), np.hstack(columns)
        placed, lowest = pa.concat_tables(pieces), np.full(len(reads), reference.size)
        np.minimum.at(
            lowest, first, loci_of(placed, reference)
        )  # molecules of a site then lie together in memory
        keys = numbers(reads["flag"]) & flags.SECOND_MATE, numbers(reads["fragment"]), lowest
        order = np.argsort(np.argsort(np.lexsort(keys))[first], kind="stable")
        placed = placed.take(order)
        opens = intervals.run_starts(first[order], numbers(placed["placement"]))
        molecule = np.cumsum(intervals.run_starts(first[order][opens]), dtype=np.int32) - 1
        return cls(reference, read_groups, reads, placed, read[order], np.cumsum(opens) - 1, molecule)

    @cached_property
    def first_row(self) -> np.ndarray:
        """Of each placement."""
        return np.flatnonzero(intervals.run_starts(self.placement))

    @cached_property
    def first_placement(self) -> np.ndarray:
        """Of each molecule: that which fits the reference best."""
        return np.flatnonzero(intervals.run_starts(self.molecule))

    def of_placements(self, name: str) -> np.ndarray:
        return numbers(self.placed[name])[self.first_row]

    def of_reads(self, name: str) -> np.ndarray:
        """For each row, what its read had before it was placed anew."""
        return self.reads[name].to_numpy()[self.read]

    def table(self, rows: np.ndarray) -> pa.Table:
        """Some rows as alignments, with their placement's number for the fragment's."""
        placed = self.placed.take(rows)
        text = oriented(self.reads, self.read[rows], numbers(placed["flag"]) & flags.REVERSE != 0)
        columns = {name: table[name] for table in (placed, text) for name in table.column_names}
        sure = np.full(len(rows), _SURE_MAPQ, np.int32)
        extra = {"mapq": from_native(sure), "fragment": from_native(self.placement[rows])}
        return pa.table({**columns, **extra, "mate_contig_index": placed["contig_index"]})

    def as_reads(self, rows: np.ndarray) -> Reads:
        return prepare(
            self.table(rows), self.reference, groups_of(self.reads, self.read_groups)[self.read[rows]]
        )

    @cached_property
    def ends(self) -> np.ndarray:
        """A key for each placement, equal for those of duplicates."""
        contig, flag = numbers(self.placed["contig_index"]).astype(np.int64), numbers(self.placed["flag"])
        keys = end_key(contig, numbers(self.placed["five_prime"]), flag & flags.REVERSE).view(np.uint64)
        return np.add.reduceat(keys * keys * np.uint64(0x9E3779B97F4A7C15) + (keys << 7), self.first_row)

    def duplicates(self, mark: bool) -> np.ndarray:
        """By molecule. Pairs are duplicates if any of their good placements are, in whichever copy."""
        flag, molecule = numbers(self.placed["flag"]), self.molecule[self.placement]
        given = self.of_reads("duplicate")[self.first_row[self.first_placement]]
        if not mark:
            return given
        rows = np.flatnonzero((flag & flags.PAIRED != 0) & (numbers(self.placed["penalty"]) <= NEAR_BEST))
        columns = {
            name: self.placed[name].take(rows)
            for name in ("flag", "contig_index", "five_prime", "mate_five_prime")
        }
        columns |= {
            name: self.reads[name].take(self.read[rows]) for name in ("name", "quality_sum", "fragment")
        }
        table = pa.table({**columns, "mate_contig_index": columns["contig_index"]})
        found = find_duplicates(table, libraries_of(self.reads, self.read_groups)[self.read[rows]])
        duplicate = given & (flag[self.first_row[self.first_placement]] & flags.PAIRED == 0)
        duplicate[molecule[rows[found]]] = True
        return duplicate
