"""All ε-matches between two references, cell by cell of a grid.

native/siren/matches.hpp explains the terms.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns, from_native, to_table
from siren_genomics.genomeio.intervals import LocusRange, Spans, divide_up
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.siren import kernels, tables
from siren_genomics.siren.swift import SwiftFilter

_MAX_PERIOD = 6  # of a repeat that counts as low complexity
# A side of the grid has about so many ranges. Cores have no say, as the grid may settle near ties.
_RANGES = 16
_MIN_RANGE = 1 << 20
_MAX_RANGE = 1 << 24
_NO_MAPQ = 255


@dataclass(frozen=True)
class MatchCell:
    target: LocusRange
    query: LocusRange
    reverse: bool


class Unseeded(NamedTuple):
    """Where no match is begun: for each side, the starts and ends of intervals in one array."""

    target: np.ndarray
    query: np.ndarray


@dataclass(frozen=True)
class Comparison:
    target: Reference
    query: Reference
    filter: SwiftFilter

    @property
    def is_with_itself(self) -> bool:
        return self.target.checksum == self.query.checksum

    def cells(self, side: int | None = None) -> list[MatchCell]:
        return [
            MatchCell(target, query, reverse)
            for target in ranges(self.target, side)
            for query in ranges(self.query, side)
            for reverse in (False, True)
        ]

    def match_cell(self, cell: MatchCell, unseeded: Unseeded) -> tuple[pa.Table, np.ndarray]:
        """Return the matches well inside a cell, and the anchors of the others."""
        unseeded_target, unseeded_query = unseeded
        target_start, target_end = cell.target
        query_start, query_end = cell.query
        if cell.reverse:  # the kernel counts along the query's other strand
            query_start = self.query.size - cell.query[1]
            query_end = self.query.size - cell.query[0]
            unseeded_query = self.query.size - unseeded_query[::-1]

        # Cells overlap, so that every parallelogram is whole in one.
        overlap = self.filter.rows + self.filter.diagonals
        target_stop = min(target_end + overlap, self.target.size - MARGIN)
        query_stop = min(query_end + overlap, self.query.size - MARGIN)
        in_target = _without(target_start, target_stop, unseeded_target)
        in_query = _without(query_start, query_stop, unseeded_query)
        edge = overlap + self.filter.q
        inside = np.array([[target_start + edge, target_end], [query_start + edge, query_end]])
        found = kernels.match_cell(self, cell.reverse, in_target, in_query, inside)
        deferred = found.pop("deferred")
        return self._table(found, cell.reverse), deferred

    def match_across(self, reverse: bool, deferred: np.ndarray) -> pa.Table:
        """Return the matches of the anchors that all cells of one strand left."""
        found = kernels.match_anchors(self, reverse, deferred)
        del found["deferred"]
        return self._table(found, reverse)

    def _table(self, found: NativeColumns, reverse: bool) -> pa.Table:
        if reverse:
            start = found["query_start"]
            end = found["query_end"]
            found |= {"query_start": self.query.size - end, "query_end": self.query.size - start}
        table = to_table(found | {"reverse": np.full(len(found["errors"]), reverse)})
        return table.take(np.lexsort([found["target_start"], found["query_start"]]))

    def as_paf(self, matches: pa.Table) -> pa.Table:
        """Return the fields of PAF lines."""

        def side(reference: Reference, name: str) -> list[pa.Array]:
            starts = matches[f"{name}_start"].to_numpy()
            ends = matches[f"{name}_end"].to_numpy()
            place = tables.located(reference, starts, ends)
            contig_lengths = from_native(reference.lengths[reference.contig_at(starts)])
            return [place["contig"], contig_lengths, place["start"], place["end"]]

        def tag(prefix: str, name: str) -> pa.Array:
            return pc.binary_join_element_wise(prefix, matches[name].cast(pa.string()), "")

        columns = [
            *side(self.query, "query"),
            pc.if_else(matches["reverse"], "-", "+"),
            *side(self.target, "target"),
            matches["equal"],
            matches["columns"],
            from_native(np.full(len(matches), _NO_MAPQ)),
            tag("NM:i:", "errors"),
            tag("cg:Z:", "cigar"),
        ]
        return pa.table(columns, [""] * len(columns))


def ranges(reference: Reference, side: int | None = None) -> list[LocusRange]:
    """Cut a reference into equal ranges of at most `side` loci."""
    side = side or min(max(reference.size // _RANGES, _MIN_RANGE), _MAX_RANGE)
    count = divide_up(reference.size - 2 * MARGIN, side)
    cuts = np.linspace(MARGIN, reference.size - MARGIN, count + 1).astype(int)
    return list(itertools.pairwise(cuts.tolist()))


def low_complexity(reference: Reference, max_length: int, loci: LocusRange) -> Spans:
    """Return the perfect tandem repeats of over `max_length` bases, as far as they are near."""
    start = max(MARGIN, loci[0] - max_length)
    end = min(loci[1] + max_length, reference.size - MARGIN)
    bases = np.frombuffer(reference.bases_between(start, end).encode(), np.uint8)
    found = []
    for period in range(1, _MAX_PERIOD + 1):
        later = bases[period:]
        repeats_earlier = (later == bases[:-period]) & (later != ord("N"))
        edges = np.flatnonzero(np.diff(repeats_earlier, prepend=False, append=False))
        run_starts = start + edges[0::2]
        run_ends = start + edges[1::2] + period
        is_long = run_ends - run_starts > max_length
        found.append(Spans(run_starts[is_long], run_ends[is_long]))
    return intervals.union(found)


def _without(start: int, end: int, skipped: np.ndarray) -> np.ndarray:
    """Return the edges of what lies between two loci beside some intervals, given as edges too."""
    first = np.searchsorted(skipped, start, "right") // 2 * 2
    last = (np.searchsorted(skipped, end) + 1) // 2 * 2
    inner_edges = skipped[first:last].clip(start, end)
    return np.concatenate([[start], inner_edges, [end]]).astype(np.int64)
