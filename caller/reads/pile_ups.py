"""Reading alignments in bounded memory, however many pile up in one place.

Duplicates are marked among all reads. Then each bin of the axis is *thinned* to a fixed number, and
the rest are only counted. A shard does that as it loads. Where that would take too much memory,
tasks have done it before, a piece at a time. The rule is the same, so no result shows which way was
taken.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.aligner import duplicates
from siren_genomics.aligner.duplicates import Marking, read_for_marking
from siren_genomics.caller.reads.selection import (
    BIN,
    MAX_PER_BIN,
    MAX_SPAN,
    downsample,
    is_evidence,
)
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.profile import ReadProfile
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of, rows_between
from siren_genomics.genomeio.alignments.sources import AlignmentSource, libraries_of
from siren_genomics.genomeio.columns import from_native, numbers, to_table
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.scratch import map_table, save_table
from siren_genomics.genomeio.store.storage import AnyPath

_LIGHT_COLUMNS = (*duplicates.COLUMNS, "start", "end", "mapq")
COLUMNS = (*_LIGHT_COLUMNS, "cigar", "sequence", "qualities")
_KEPT_PER_BIN = 2 * MAX_PER_BIN  # of the evidence; and as many again of the other records
_STRETCH = 8192  # loci: about the padding on one side of a shard
MAX_STRETCH_READS = 100_000  # more make a pile-up
_PIECE_READS = 500_000  # that one task thins
_SPAN_BITS = MAX_SPAN.bit_length()


@dataclass(frozen=True)
class Thinned:
    """Rows after thinning, and counts of those that went. Both tables are in locus order."""

    table: pa.Table  # the rows that stay: COLUMNS, `duplicate`, and perhaps `umi`
    excess: pa.Table  # by `locus` and `end`: the other `reads`, their `duplicates` and `evidence`

    def between(self, reference: Reference, start: int, end: int) -> "Thinned":
        return Thinned(
            rows_between(self.table, loci_of(self.table, reference), start, end),
            rows_between(self.excess, numbers(self.excess["locus"]), start, end),
        )

    @property
    def duplicate(self) -> np.ndarray:
        """Whether each row that stays is a duplicate."""
        return self.table["duplicate"].to_numpy()

    def count_reads(self) -> int:
        """Return how many reads there were before thinning."""
        return len(self.table) + int(numbers(self.excess["reads"]).sum())

    def count_duplicates(self) -> int:
        """Return how many duplicates there were before thinning."""
        return int(self.duplicate.sum() + numbers(self.excess["duplicates"]).sum())

    def excess_depth(self, loci: np.ndarray) -> np.ndarray:
        """Return how many reads over each locus would have been evidence, had they stayed."""
        reads = numbers(self.excess["evidence"])
        edges = np.append(numbers(self.excess["locus"]), numbers(self.excess["end"]))
        order = np.argsort(edges)
        depths = intervals.bounds(np.append(reads, -reads)[order])
        return depths[np.searchsorted(edges[order], loci, "right")]


@dataclass(frozen=True)
class ThinnedPiece:
    """A piece of a pile-up, thinned and stored."""

    start: int
    end: int
    path: AnyPath
    share_kept: float

    def load(self) -> Thinned:
        return Thinned(map_table(self.path), map_table(_excess_path(self.path)))


def profile_of(source: AlignmentSource) -> ReadProfile:
    """Return a profile that is fine enough to show pile-ups."""
    return source.profile(MAX_STRETCH_READS // 4)


def find(profile: ReadProfile) -> Spans:
    """Return the pile-ups, in whole bins. They reach beyond their reads' duplicates."""
    loci, before = profile
    reads_ahead = np.interp(loci + _STRETCH, loci, before) - before
    deep = loci[reads_ahead > MAX_STRETCH_READS]
    first_bins = (deep - MAX_SPAN).clip(0) // BIN
    last_bins = (deep + _STRETCH + MAX_SPAN) // BIN
    return Spans.merged(first_bins * BIN, (last_bins + 1) * BIN)


def plan_pieces(source: AlignmentSource) -> list[LocusRange]:
    """Cut the pile-ups into pieces for `thin_piece`."""
    profile = profile_of(source)
    pile_ups = find(profile)
    loci, before = profile
    pieces: list[LocusRange] = []
    for start, end in zip(pile_ups.starts.tolist(), pile_ups.ends.tolist(), strict=True):
        first_read, last_read = np.interp([start, end], loci, before)
        reads_before_cuts = np.arange(first_read + _PIECE_READS, last_read, _PIECE_READS)
        inner_cuts = np.interp(reads_before_cuts, before, loci).astype(np.int64) // BIN * BIN
        cuts = np.unique([start, *inner_cuts, end]).tolist()
        pieces += itertools.pairwise(cuts)
    return pieces


def thin_piece(
    source: AlignmentSource, start: int, end: int, marking: Marking, path: AnyPath
) -> ThinnedPiece:
    """Thin the reads between two loci. Bases and qualities are loaded only for those that stay."""
    light = read_for_marking(source, start, end, _LIGHT_COLUMNS, marking)
    if marking is not Marking.FILE_FLAGS:
        sides = [(start - MAX_SPAN, start), (end, end + MAX_SPAN)]
        flanks = (read_for_marking(source, *side, duplicates.COLUMNS, marking) for side in sides)
        duplicate = duplicates.find_duplicates_beside(light, flanks, source.read_groups)
    else:
        duplicate = _flagged_duplicate(light)
    stays, excess = _thin(source.reference, light, duplicate)

    fragments = numbers(light["fragment"])
    wanted_fragments = np.unique(fragments[stays])
    is_loaded = np.isin(fragments, wanted_fragments)
    table = read_for_marking(source, start, end, COLUMNS, marking, wanted_fragments)
    table = table.append_column("duplicate", from_native(duplicate[is_loaded]))
    save_table(table.filter(from_native(stays[is_loaded])), path)
    save_table(excess, _excess_path(path))
    share_kept = float(stays.mean()) if len(stays) else 1.0
    return ThinnedPiece(start, end, path, share_kept)


def read_thinned(
    source: AlignmentSource,
    start: int,
    end: int,
    marking: Marking,
    pieces: Sequence[ThinnedPiece],
) -> Thinned:
    """Return the rows that start between two loci.

    `pieces` are the pile-ups that were thinned before.
    """
    parts = []
    done = start
    for piece in pieces:
        if piece.start < end and piece.end > start:
            if done < piece.start:
                parts.append(_read_and_thin(source, done, piece.start, marking))
            parts.append(piece.load().between(source.reference, start, end))
            done = piece.end
    if done < end:
        parts.append(_read_and_thin(source, done, end, marking))
    table = pa.concat_tables(part.table for part in parts).combine_chunks()
    return Thinned(table, pa.concat_tables(part.excess for part in parts))


def _read_and_thin(source: AlignmentSource, start: int, end: int, marking: Marking) -> Thinned:
    table = read_for_marking(source, start - MAX_SPAN, end + MAX_SPAN, COLUMNS, marking)
    duplicate = (
        duplicates.find_duplicates(table, libraries_of(table, source.read_groups))
        if marking is not Marking.FILE_FLAGS
        else _flagged_duplicate(table)
    )
    stays, excess = _thin(source.reference, table, duplicate)
    table = table.append_column("duplicate", from_native(duplicate))
    kept = table if stays.all() else table.filter(from_native(stays))
    return Thinned(kept, excess).between(source.reference, start, end)


def _thin(
    reference: Reference, table: pa.Table, duplicate: np.ndarray
) -> tuple[np.ndarray, pa.Table]:
    """Return whether each row stays, and the counts of those that do not."""
    loci = loci_of(table, reference)
    fragments = numbers(table["fragment"])
    evidence = is_evidence(table, duplicate)
    stays = np.ones(len(table), bool)
    for kind in (evidence, ~evidence):
        stays[kind] = downsample(loci[kind], fragments[kind], _KEPT_PER_BIN)

    gone = ~stays
    spans = aligned_lengths(table)[gone].clip(0, MAX_SPAN)
    places, place = np.unique(pack_pair(loci[gone], spans, _SPAN_BITS), return_inverse=True)
    starts, lengths = unpack_pair(places, _SPAN_BITS)
    excess = {
        "locus": starts,
        "end": starts + lengths,
        "reads": np.bincount(place, minlength=len(places)),
        "duplicates": np.bincount(place[duplicate[gone]], minlength=len(places)),
        "evidence": np.bincount(place[evidence[gone]], minlength=len(places)),
    }
    return stays, to_table(excess)


def _flagged_duplicate(table: pa.Table) -> np.ndarray:
    return flags.has(numbers(table["flag"]), flags.DUPLICATE)


def _excess_path(path: AnyPath) -> AnyPath:
    return path.parent / f"{path.name}-excess"
