"""Loading the reads that count as evidence between two loci."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.aligner.index import Index
from siren_genomics.caller.reads.bridging import bridge_reads
from siren_genomics.caller.reads.lifting import middles_of
from siren_genomics.caller.reads.pile_ups import Thinned, ThinnedPiece, read_thinned
from siren_genomics.caller.reads.prepared import Reads, prepare_reads
from siren_genomics.caller.reads.selection import MAX_SPAN, downsample, is_evidence
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of, rows_between
from siren_genomics.genomeio.alignments.sources import AlignmentSource, groups_of
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.primers import Primers
from siren_genomics.genomeio.store.parcels import Parcels, unpack_table

# An active region, the neighbours that decide its ends, their reads, and those reads' duplicates.
PADDING = 3 * MAX_SPAN


@dataclass(frozen=True)
class LoadedReads:
    thinned: Thinned  # the records that lie here
    table: pa.Table  # those, and the `lifted` reads of other places, in locus order
    reads: Reads  # the evidence, downsampled
    offered: Spans  # the evidence before downsampling
    dropped: Spans  # and what that took out

    def depth_before_downsampling(self, loci: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how many reads over each locus could be evidence, and whether some are unused."""
        excess = self.thinned.excess_depth(loci)
        depth = self.offered.holding(loci) + excess
        unused = self.dropped.holding(loci) + excess
        return depth, unused > 0


@dataclass(frozen=True)
class ReadSource:
    """Alignments, as callers load them: marked, thinned, lifted, and without primers."""

    alignments: AlignmentSource
    marking: Marking = Marking.ENDS
    pile_ups: tuple[ThinnedPiece, ...] = ()  # that were thinned beforehand, in locus order
    primers: Primers | None = None
    alt_index: Index | None = None  # whose ALT map says which reads count elsewhere instead
    lifted: Parcels | None = None  # by locus: reads in their other places

    @property
    def reference(self) -> Reference:
        return self.alignments.reference

    def between(self, start: int, end: int) -> "ReadSource":
        """Return only what a task needs that reads between two loci."""
        return replace(
            self,
            alignments=self.alignments.between(start, end),
            pile_ups=tuple(each for each in self.pile_ups if each.start < end and each.end > start),
            lifted=self.lifted.between(start, end) if self.lifted else None,
        )

    def thinned(self, start: int, end: int) -> Thinned:
        """Return the records that start between two loci."""
        return read_thinned(self.alignments, start, end, self.marking, self.pile_ups)

    def load(self, start: int, end: int) -> LoadedReads:
        """Load the reads that start between two loci."""
        reference = self.reference
        thinned = self.thinned(start, end)
        table = self._with_lifted(thinned.table, start, end)
        starts = loci_of(table, reference)
        ends = starts + aligned_lengths(table)
        is_offered = is_evidence(table, table["duplicate"].to_numpy())
        if self.alt_index:
            places, _ = self.alt_index.alt_map.lift(reference, middles_of(table, reference))
            is_offered &= places < 0
        offered = np.flatnonzero(is_offered)
        stays = downsample(starts[offered], numbers(table["fragment"])[offered])
        dropped = offered[~stays]
        reads = self.prepare(table.take(offered[stays]))
        bridged = bridge_reads(reference, table, offered[stays], reads)
        if bridged is not None:
            reads = self.prepare(bridged)
        return LoadedReads(
            thinned=thinned,
            table=table,
            reads=reads,
            offered=Spans.of(starts[offered], ends[offered]),
            dropped=Spans.of(starts[dropped], ends[dropped]),
        )

    def prepare(self, table: pa.Table) -> Reads:
        groups = groups_of(table, self.alignments.read_groups)
        return prepare_reads(table, self.reference, groups, self.primers)

    def _with_lifted(self, own: pa.Table, start: int, end: int) -> pa.Table:
        """Add the lifted reads that start between two loci, in an order that no shard decides."""
        pieces = [own]
        for packed in self.lifted.between(start, end).read() if self.lifted else []:
            parcel = unpack_table(packed)
            pieces.append(rows_between(parcel, loci_of(parcel, self.reference), start, end))
        table = pa.concat_tables(pieces)
        is_lifted = np.arange(len(table)) >= len(own)
        table = table.append_column("lifted", from_native(is_lifted))
        if len(table) == len(own):
            return table
        keys = [numbers(table["flag"]), numbers(table["fragment"]), loci_of(table, self.reference)]
        return table.take(np.lexsort(keys)).combine_chunks()
