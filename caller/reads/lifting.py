"""Reads that are evidence elsewhere than where their records lie.

A read of an ALT contig counts at its place on the primary one. A read that runs over the origin of
a circle counts at both of its ends. Each gets a new alignment there.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.aligner.alt_map import AltMap
from siren_genomics.aligner.smith_waterman import Scoring, smith_waterman
from siren_genomics.caller.reads.prepared import oriented
from siren_genomics.caller.reads.selection import is_usable
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of
from siren_genomics.genomeio.columns import (
    from_native,
    numbers,
    string_lengths,
    to_native,
    with_columns,
)
from siren_genomics.genomeio.reference.packed import Reference

_SCORING = Scoring.dna(match=2, mismatch=-4, gap_open=12, gap_extend=1)
_MIN_LIFTED_SCORE = 60  # of 30 matching bases
_MIN_WRAPPED_SCORE = 20
_WINDOW = 200  # bases by which a read may lie beside its anchor's diagonal
_WRAP_SLACK = 16  # bases before the origin at which an alignment over it may stop


def middles_of(table: pa.Table, reference: Reference) -> np.ndarray:
    return loci_of(table, reference) + aligned_lengths(table) // 2


def lift_from_alt(table: pa.Table, reference: Reference, alt_map: AltMap) -> pa.Table:
    """Return the rows of ALT contigs that fit their places on the primary ones, aligned there."""
    places, turned = alt_map.lift(reference, middles_of(table, reference))
    rows = np.flatnonzero((places >= 0) & is_usable(table))
    places = places[rows]
    turned = turned[rows]
    lifted = with_columns(table.take(rows), oriented(table, rows, turned).to_pydict())
    lengths = string_lengths(to_native(lifted["sequence"]))
    reach = lengths + _WINDOW
    whole_reads = np.stack([np.zeros_like(lengths), lengths])
    windows = np.stack([places - reach, places + reach])

    flag = numbers(lifted["flag"])
    has_mate_beside = numbers(lifted["mate_contig_index"]) == numbers(lifted["contig_index"])
    flipped = flags.REVERSE | np.where(has_mate_beside, flags.MATE_REVERSE, 0)
    to_mate = numbers(lifted["mate_five_prime"]) - numbers(lifted["five_prime"])
    contig = reference.contig_at(places)
    columns, scores = _align(
        lifted, flag ^ turned * flipped, reference, contig, whole_reads, windows
    )
    mate_position = columns["five_prime"] + np.where(turned, -to_mate, to_mate)
    for name, beside in (("mate_contig_index", contig), ("mate_five_prime", mate_position)):
        columns[name] = np.where(has_mate_beside, beside, numbers(lifted[name]))
    return with_columns(lifted, columns).filter(from_native(scores >= _MIN_LIFTED_SCORE))


def wrap_around(table: pa.Table, reference: Reference, circles: tuple[int, ...]) -> pa.Table:
    """Return a row for each clipped end that goes on at the other end of a circle."""
    table = table.filter(from_native(np.isin(numbers(table["contig_index"]), circles)))
    table = table.filter(from_native(is_usable(table)))
    contig = numbers(table["contig_index"])
    lengths = string_lengths(to_native(table["sequence"]))
    before_origin = reference.lengths[contig] - numbers(table["end"])
    after_origin = numbers(table["start"])
    over_end = _clip_lengths(table, r"(?P<bases>\d+)S$") - before_origin
    over_start = _clip_lengths(table, r"^(?P<bases>\d+)S") - after_origin
    runs_on = (before_origin <= _WRAP_SLACK) & (over_end > 0)
    runs_back = (after_origin <= _WRAP_SLACK) & (over_start > 0)

    start = reference.starts[contig]
    end = reference.ends[contig]
    overhangs = np.where(runs_on, [lengths - over_end, lengths], [0 * lengths, over_start])
    windows = np.where(
        runs_on, [start, start + over_end + _WRAP_SLACK], [end - over_start - _WRAP_SLACK, end]
    )
    rows = np.flatnonzero((runs_on | runs_back) & (lengths > 0))
    table = table.take(rows)
    flag = numbers(table["flag"]) & ~flags.PROPER_PAIR  # the mate's place says nothing here
    columns, scores = _align(
        table, flag, reference, contig[rows], overhangs[:, rows], windows[:, rows]
    )
    return with_columns(table, columns).filter(from_native(scores >= _MIN_WRAPPED_SCORE))


def _clip_lengths(table: pa.Table, pattern: str) -> np.ndarray:
    digits = pc.struct_field(pc.extract_regex(table["cigar"], pattern), "bases")
    return numbers(digits.cast(pa.int64()), missing=0)


def _align(
    table: pa.Table,
    flag: np.ndarray,
    reference: Reference,
    contig: np.ndarray,
    pieces: np.ndarray,
    windows: np.ndarray,
) -> tuple[dict[str, Any], np.ndarray]:
    """Align a piece of each read within a window of loci. Return new columns, and the scores.

    `pieces` and `windows` have a row of starts and a row of ends.
    """
    contig_start = reference.starts[contig]
    windows = windows.clip(contig_start, reference.ends[contig])
    sequences = table["sequence"].to_pylist()
    queries = [text[first:last] for text, first, last in zip(sequences, *pieces, strict=True)]
    targets = [reference.bases_between(first, last) for first, last in windows.T.tolist()]
    found = smith_waterman(queries, targets, _SCORING) if queries else []

    def values(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in found], np.int64)

    before = pieces[0] + values("query_start")
    after = np.array(list(map(len, sequences)), np.int64) - pieces[0] - values("query_end")
    start = windows[0] - contig_start + values("target_start")
    end = windows[0] - contig_start + values("target_end")
    cigars = [
        _soft_clip(leading) + each.cigar + _soft_clip(trailing)
        for leading, each, trailing in zip(before.tolist(), found, after.tolist(), strict=True)
    ]
    columns = {
        "flag": flag,
        "contig_index": contig,
        "start": start,
        "end": end,
        "cigar": cigars,
        "five_prime": np.where(flags.has(flag, flags.REVERSE), end - 1 + after, start - before),
    }
    return columns, values("score")


def _soft_clip(length: int) -> str:
    return f"{length}S" if length else ""
