"""The reads that count as evidence, in the form that the kernels take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.pile_ups import Thinned, ThinnedPiece, read_thinned
from siren_genomics.caller.reads.selection import LONGEST_SPAN, downsample, is_evidence
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.sources import AlignmentSource, groups_of
from siren_genomics.genomeio.alignments.table import loci_of
from siren_genomics.genomeio.columns import NativeStrings, numbers, to_native
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

# A window, the neighbours that decide its ends, their reads, and those reads' duplicates.
PADDING = 3 * LONGEST_SPAN
_UNKNOWN_MAPQ, _ASSUMED_MAPQ = 255, 30


@dataclass(frozen=True)
class Reads:
    locus: np.ndarray
    end: np.ndarray
    step_offsets: np.ndarray
    steps: np.ndarray
    cut_before: np.ndarray
    cut_after: np.ndarray
    sequence: NativeStrings
    qualities: NativeStrings
    flag: np.ndarray
    mapq: np.ndarray
    fragment: np.ndarray
    group: np.ndarray  # int32: the index of the read group

    def __len__(self) -> int:
        return len(self.locus)

    @cached_property
    def _spans(self) -> Spans:
        return Spans.of(self.locus, self.end)

    def depth(self, loci: np.ndarray) -> np.ndarray:
        """How many reads are aligned over each locus."""
        return self._spans.holding(loci)


@dataclass(frozen=True)
class Loaded:
    thinned: Thinned
    duplicate: np.ndarray  # by row of the table
    reads: Reads
    offered: Spans  # the table's evidence, before downsampling
    dropped: Spans  # and what that took out

    @property
    def table(self) -> pa.Table:
        """The rows in locus order: all, unless they pile up."""
        return self.thinned.table

    def depth_before_downsampling(self, loci: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how many reads over each locus could be evidence, and whether some of them are not used."""
        excess = self.thinned.excess_depth(loci)
        return self.offered.holding(loci) + excess, self.dropped.holding(loci) + excess > 0


def load_reads(
    source: AlignmentSource, start: int, end: int, mark_duplicates: bool, pieces: Sequence[ThinnedPiece] = ()
) -> Loaded:
    """Without `mark_duplicates`, the file's own duplicate flags hold."""
    thinned = read_thinned(source, start, end, mark_duplicates, pieces)
    table, reference = thinned.table, source.reference
    duplicate = table["duplicate"].to_numpy()
    loci, span = loci_of(table, reference), numbers(table["end"]) - numbers(table["start"])
    offered = np.flatnonzero(is_evidence(table, duplicate))
    stays = downsample(loci[offered], numbers(table["fragment"])[offered])
    kept = table.take(offered[stays])
    reads = prepare(kept, reference, groups_of(kept, source.read_groups))
    spans = (Spans.of(loci[rows], loci[rows] + span[rows]) for rows in (offered, offered[~stays]))
    return Loaded(thinned, duplicate, reads, *spans)


def prepare(table: pa.Table, reference: Reference, group: np.ndarray) -> Reads:
    flag, contig = numbers(table["flag"]), numbers(table["contig_index"])
    first, last = reference.starts[contig], reference.ends[contig]
    # Beyond its mate's first base, a read of a pair has only adapter.
    own, mate = (first + numbers(table[name]) for name in ("five_prime", "mate_five_prime"))
    reverse = flag & flags.REVERSE != 0
    facing = (flag & (flags.PROPER_PAIR | flags.MATE_UNMAPPED) == flags.PROPER_PAIR) & (
        (reverse != (flag & flags.MATE_REVERSE != 0)) & (contig == numbers(table["mate_contig_index"]))
    )
    raw = {name: to_native(table[name]) for name in ("cigar", "sequence", "qualities")}
    bounds = {
        "fragment_start": np.where(facing & reverse & (mate < own), mate.clip(first, last), first),
        "fragment_end": np.where(facing & ~reverse & (mate > own), (mate + 1).clip(first, last), last),
    }
    prepared = kernels.prepare_reads(reference, {"locus": loci_of(table, reference), **raw, **bounds})
    mapq = numbers(table["mapq"])
    known_mapq = np.where(mapq == _UNKNOWN_MAPQ, _ASSUMED_MAPQ, mapq)
    return Reads(**prepared, flag=flag, mapq=known_mapq, fragment=numbers(table["fragment"]), group=group)
