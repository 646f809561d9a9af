"""Loading the reads that count as evidence between two loci."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.reads.pile_ups import Thinned, ThinnedPiece, read_thinned
from siren_genomics.caller.reads.prepared import Reads, prepare_reads
from siren_genomics.caller.reads.selection import MAX_SPAN, downsample, is_evidence
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of
from siren_genomics.genomeio.alignments.sources import AlignmentSource, groups_of
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

# An active region, the neighbours that decide its ends, their reads, and those reads' duplicates.
PADDING = 3 * MAX_SPAN


@dataclass(frozen=True)
class LoadedReads:
    thinned: Thinned
    reads: Reads  # the evidence, downsampled
    offered: Spans  # the evidence before downsampling
    dropped: Spans  # and what that took out

    @property
    def table(self) -> pa.Table:
        """The rows in locus order: all, unless they pile up."""
        return self.thinned.table

    def depth_before_downsampling(self, loci: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how many reads over each locus could be evidence, and whether some are unused."""
        excess = self.thinned.excess_depth(loci)
        depth = self.offered.holding(loci) + excess
        unused = self.dropped.holding(loci) + excess
        return depth, unused > 0


@dataclass(frozen=True)
class ReadSource:
    """Alignments, as callers load them: with duplicates marked and pile-ups thinned."""

    alignments: AlignmentSource
    mark_duplicates: bool = True  # or else the file's own flags hold
    pile_ups: tuple[ThinnedPiece, ...] = ()  # that were thinned beforehand, in locus order

    @property
    def reference(self) -> Reference:
        return self.alignments.reference

    def between(self, start: int, end: int) -> "ReadSource":
        """Return only what a task needs that reads between two loci."""
        near = tuple(piece for piece in self.pile_ups if piece.start < end and piece.end > start)
        return ReadSource(self.alignments.between(start, end), self.mark_duplicates, near)

    def load(self, start: int, end: int) -> LoadedReads:
        """Load the reads that start between two loci."""
        thinned = read_thinned(self.alignments, start, end, self.mark_duplicates, self.pile_ups)
        table = thinned.table
        starts = loci_of(table, self.reference)
        ends = starts + aligned_lengths(table)
        offered = np.flatnonzero(is_evidence(table, thinned.duplicate))
        stays = downsample(starts[offered], numbers(table["fragment"])[offered])
        dropped = offered[~stays]
        kept = table.take(offered[stays])
        return LoadedReads(
            thinned=thinned,
            reads=prepare_reads(kept, self.reference, groups_of(kept, self.alignments.read_groups)),
            offered=Spans.of(starts[offered], ends[offered]),
            dropped=Spans.of(starts[dropped], ends[dropped]),
        )
