"""All ε-matches between two references, cell by cell of a grid. native/siren/matches.hpp has the terms."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns, from_native, to_table
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.siren import kernels, tables
from siren_genomics.siren.swift import Filter

Range = tuple[int, int]
LONGEST_PERIOD = 6  # of a repeat that counts as low complexity
# A side has about so many ranges, of these lengths. Cores have no say, as the grid may settle near ties.
_RANGES, _SHORTEST_RANGE, _LONGEST_RANGE = 16, 1 << 20, 1 << 24


@dataclass(frozen=True)
class Cell:
    target: Range
    query: Range
    reverse: bool


@dataclass(frozen=True)
class Comparison:
    target: Reference
    query: Reference
    filter: Filter

    @property
    def is_with_itself(self) -> bool:
        return self.target.checksum == self.query.checksum

    def cells(self, side: int | None = None) -> list[Cell]:
        sides = ranges(self.target, side), ranges(self.query, side), (False, True)
        return list(itertools.starmap(Cell, itertools.product(*sides)))

    def match_cell(self, cell: Cell, unseeded: tuple[np.ndarray, np.ndarray]) -> tuple[pa.Table, np.ndarray]:
        """The matches well inside a cell, and the anchors of the others.

        `unseeded` has, for the target and the query, the starts and ends of intervals in one sorted array.
        """
        rows, skipped = np.array(cell.query), unseeded[1]
        if cell.reverse:
            rows, skipped = self.query.size - rows[::-1], self.query.size - skipped[::-1]
        overlap = self.filter.rows + self.filter.diagonals  # so every parallelogram is whole in some cell
        in_target = _without(
            cell.target[0], min(cell.target[1] + overlap, self.target.size - MARGIN), unseeded[0]
        )
        in_query = _without(rows[0], min(rows[1] + overlap, self.query.size - MARGIN), skipped)
        inside = np.array([cell.target, rows]) + [overlap + self.filter.q, 0]  # noqa: RUF005
        found = kernels.match_cell(self, cell.reverse, in_target, in_query, inside)
        deferred = found.pop("deferred")
        return self._table(found, cell.reverse), deferred

    def match_across(self, reverse: bool, deferred: np.ndarray) -> pa.Table:
        """From the anchors that all cells of one strand left."""
        found = kernels.match_anchors(self, reverse, deferred)
        del found["deferred"]
        return self._table(found, reverse)

    def _table(self, found: NativeColumns, reverse: bool) -> pa.Table:
        if reverse:
            start, end = found["query_start"], found["query_end"]
            found |= {"query_start": self.query.size - end, "query_end": self.query.size - start}
        table = to_table(found | {"reverse": np.full(len(found["errors"]), reverse)})
        return table.take(np.lexsort([found["target_start"], found["query_start"]]))

    def as_paf(self, matches: pa.Table) -> pa.Table:
        def side(reference: Reference, name: str) -> list[pa.Array]:
            starts, ends = (matches[f"{name}_{edge}"].to_numpy() for edge in ("start", "end"))
            contig, *span = tables.located(reference, starts, ends).values()
            return [contig, from_native(reference.lengths[reference.contig_at(starts)]), *span]

        def tag(prefix: str, name: str) -> pa.Array:
            return pc.binary_join_element_wise(prefix, matches[name].cast(pa.string()), "")

        fields = [*side(self.query, "query"), pc.if_else(matches["reverse"], "-", "+")]
        fields += [*side(self.target, "target"), matches["equal"], matches["columns"]]
        fields += [from_native(np.full(len(matches), 255)), tag("NM:i:", "errors"), tag("cg:Z:", "cigar")]
        return pa.table(fields, [""] * len(fields))


def ranges(reference: Reference, side: int | None = None) -> list[Range]:
    side = side or min(max(reference.size // _RANGES, _SHORTEST_RANGE), _LONGEST_RANGE)
    count = -(-(reference.size - 2 * MARGIN) // side)
    return list(
        itertools.pairwise(np.linspace(MARGIN, reference.size - MARGIN, count + 1).astype(int).tolist())
    )


def low_complexity(reference: Reference, longest: int, span: Range) -> tuple[np.ndarray, np.ndarray]:
    """The perfect tandem repeats of over `longest` bases, as far as they lie near a range."""
    start, end = max(MARGIN, span[0] - longest), min(span[1] + longest, reference.size - MARGIN)
    bases = np.frombuffer(reference.bases_between(start, end).encode(), np.uint8)
    found = []
    for period in range(1, LONGEST_PERIOD + 1):
        repeating = (bases[period:] == bases[:-period]) & (bases[period:] != ord("N"))
        runs = np.flatnonzero(np.diff(repeating, prepend=False, append=False)).reshape(-1, 2)
        runs[:, 1] += period
        found.append(start + runs[runs[:, 1] - runs[:, 0] > longest])
    return intervals.merge(*np.concatenate(found).T)


def _without(start: int, end: int, skipped: np.ndarray) -> np.ndarray:
    first, last = (
        np.searchsorted(skipped, start, "right") // 2 * 2,
        (np.searchsorted(skipped, end) + 1) // 2 * 2,
    )
    return np.concatenate([[start], skipped[first:last].clip(start, end), [end]]).astype(np.int64)
