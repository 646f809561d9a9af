"""Reading alignments in bounded memory, however many pile up in one place.

Duplicates are marked among all reads. Then each bin of the axis is *thinned* to a fixed number, and the rest
are only counted. A shard does that as it loads. Where that would take too much memory, tasks have done it
before, a piece at a time. The rule is the same, so no result shows which way was taken.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.aligner import duplicates
from siren_genomics.caller.reads.selection import (
    BIN,
    LONGEST_SPAN,
    MAX_PER_BIN,
    downsample,
    is_evidence,
)
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.sources import AlignmentSource, libraries_of
from siren_genomics.genomeio.alignments.table import Profile, loci_of, rows_between
from siren_genomics.genomeio.columns import from_native, map_table, numbers, save_table, to_table
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath

_LIGHT_COLUMNS = (*duplicates.COLUMNS, "start", "end", "mapq")
COLUMNS = (*_LIGHT_COLUMNS, "cigar", "sequence", "qualities")
_KEPT_PER_BIN = 2 * MAX_PER_BIN  # of the evidence; and as many again of the other records
_WINDOW = 8192  # loci: about the padding on one side of a shard
MAX_WINDOW_READS = 100_000  # more make a pile-up
_PIECE_READS = 500_000  # that one task thins
_SPAN_BITS = LONGEST_SPAN.bit_length()


@dataclass(frozen=True)
class Thinned:
    """Both tables are in locus order."""

    table: pa.Table  # the rows that stay: COLUMNS and `duplicate`
    # The others, counted by `locus` and `end`: all `reads`, and the `duplicates` and `evidence` among them.
    excess: pa.Table

    def between(self, reference: Reference, start: int, end: int) -> "Thinned":
        return Thinned(
            rows_between(self.table, loci_of(self.table, reference), start, end),
            rows_between(self.excess, numbers(self.excess["locus"]), start, end),
        )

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


def profile_of(source: AlignmentSource) -> Profile:
    """Return a profile that is fine enough to show pile-ups."""
    return source.profile(MAX_WINDOW_READS // 4)


def find(profile: Profile) -> Spans:
    """Return the stretches where reads pile up, in whole bins. They reach beyond those reads' duplicates."""
    loci, before = profile
    deep = loci[np.interp(loci + _WINDOW, loci, before) - before > MAX_WINDOW_READS]
    starts = (deep - LONGEST_SPAN).clip(0) // BIN * BIN
    ends = (deep + _WINDOW + LONGEST_SPAN) // BIN * BIN + BIN
    return Spans(*intervals.merge(starts, ends))


def plan_pieces(source: AlignmentSource) -> list[tuple[int, int]]:
    """Cut the pile-ups into pieces for `thin_piece`."""
    profile = profile_of(source)
    pile_ups = find(profile)
    loci, before = profile
    pieces: list[tuple[int, int]] = []
    for start, end in zip(pile_ups.starts.tolist(), pile_ups.ends.tolist(), strict=True):
        first, last = np.interp([start, end], loci, before)
        inner = np.interp(np.arange(first + _PIECE_READS, last, _PIECE_READS), before, loci)
        cuts = np.unique([start, *(inner.astype(np.int64) // BIN * BIN), end]).tolist()
        pieces += itertools.pairwise(cuts)
    return pieces


def thin_piece(
    source: AlignmentSource, start: int, end: int, mark_duplicates: bool, path: AnyPath
) -> ThinnedPiece:
    """Thin the reads between two loci. Bases and qualities are loaded only for those that stay."""
    light = source.read(start, end, _LIGHT_COLUMNS)
    if mark_duplicates:
        flanks = ((start - LONGEST_SPAN, start), (end, end + LONGEST_SPAN))
        beside = (source.read(*flank, duplicates.COLUMNS) for flank in flanks)
        duplicate = duplicates.find_duplicates_beside(light, beside, source.read_groups)
    else:
        duplicate = _flagged_duplicate(light)
    stays, excess = _thin(source.reference, light, duplicate)
    fragments = numbers(light["fragment"])
    wanted = np.unique(fragments[stays])
    loaded = np.isin(fragments, wanted)
    table = source.read(start, end, COLUMNS, wanted).append_column(
        "duplicate", from_native(duplicate[loaded])
    )
    save_table(table.filter(from_native(stays[loaded])), path)
    save_table(excess, _excess_path(path))
    return ThinnedPiece(start, end, path, float(stays.mean()) if len(stays) else 1.0)


def read_thinned(
    source: AlignmentSource, start: int, end: int, mark_duplicates: bool, pieces: Sequence[ThinnedPiece]
) -> Thinned:
    """Return the rows that start between two loci. Without `mark_duplicates`, the file's own flags hold."""
    parts = []
    done = start
    for piece in pieces:
        if piece.start < end and piece.end > start:
            if done < piece.start:
                parts.append(_read_and_thin(source, done, piece.start, mark_duplicates))
            parts.append(piece.load().between(source.reference, start, end))
            done = piece.end
    if done < end:
        parts.append(_read_and_thin(source, done, end, mark_duplicates))
    table = pa.concat_tables(part.table for part in parts).combine_chunks()
    return Thinned(table, pa.concat_tables(part.excess for part in parts))


def _read_and_thin(source: AlignmentSource, start: int, end: int, mark_duplicates: bool) -> Thinned:
    table = source.read(start - LONGEST_SPAN, end + LONGEST_SPAN, COLUMNS)
    duplicate = (
        duplicates.find_duplicates(table, libraries_of(table, source.read_groups))
        if mark_duplicates
        else _flagged_duplicate(table)
    )
    stays, excess = _thin(source.reference, table, duplicate)
    table = table.append_column("duplicate", from_native(duplicate))
    kept = table if stays.all() else table.filter(from_native(stays))
    return Thinned(kept, excess).between(source.reference, start, end)


def _thin(reference: Reference, table: pa.Table, duplicate: np.ndarray) -> tuple[np.ndarray, pa.Table]:
    """Return whether each row stays, and the counts of those that do not."""
    loci = loci_of(table, reference)
    fragments = numbers(table["fragment"])
    evidence = is_evidence(table, duplicate)
    stays = np.ones(len(table), bool)
    for kind in (evidence, ~evidence):
        stays[kind] = downsample(loci[kind], fragments[kind], _KEPT_PER_BIN)

    gone = ~stays
    spans = (numbers(table["end"]) - numbers(table["start"]))[gone].clip(0, LONGEST_SPAN)
    places, place = np.unique(loci[gone] << _SPAN_BITS | spans, return_inverse=True)
    starts, lengths = np.divmod(places, 1 << _SPAN_BITS)
    excess = {
        "locus": starts,
        "end": starts + lengths,
        "reads": np.bincount(place, minlength=len(places)),
        "duplicates": np.bincount(place[duplicate[gone]], minlength=len(places)),
        "evidence": np.bincount(place[evidence[gone]], minlength=len(places)),
    }
    return stays, to_table(excess)


def _flagged_duplicate(table: pa.Table) -> np.ndarray:
    return numbers(table["flag"]) & flags.DUPLICATE != 0


def _excess_path(path: AnyPath) -> AnyPath:
    return path.parent / f"{path.name}-excess"
