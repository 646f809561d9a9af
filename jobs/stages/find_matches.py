"""The stage that finds the matches in each cell of the grid, and then those that cross cells."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.columns import numbers, write_lines
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.joining import concatenate_files
from siren_genomics.genomeio.store.scratch import load_array, save_array
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.siren.matches import Comparison, MatchCell, Unseeded

_MAX_DRAWN = 100_000  # the longest matches
_LINE_COLUMNS = ("target_start", "target_end", "query_start", "query_end", "reverse")


@dataclass(frozen=True)
class FoundMatches:
    count: int
    longest: np.ndarray  # a row of _LINE_COLUMNS for each, as the dot plot takes them


@dataclass(frozen=True)
class _PafPiece:
    path: AnyPath
    matches: FoundMatches
    anchors: AnyPath | None = None  # of the matches that may leave the cell, if it has any


def run(job: Job, comparison: Comparison, unseeded: Unseeded) -> FoundMatches:
    """Write matches.paf."""
    cells = comparison.cells()
    drawn_per_cell = max(20, 10 * _MAX_DRAWN // len(cells))
    matcher = _Matcher(comparison, unseeded, job.scratch_folder("matches"), drawn_per_cell)
    pieces = job.map("compare cells", matcher.within_cell, list(enumerate(cells)))

    anchors_by_strand: dict[bool, list[AnyPath]] = {False: [], True: []}
    for cell, piece in zip(cells, pieces, strict=True):
        if piece.anchors:
            anchors_by_strand[cell.reverse].append(piece.anchors)
    pieces += job.map("join across cells", matcher.across_cells, list(anchors_by_strand.items()))
    with job.step("write PAF"):
        concatenate_files([piece.path for piece in pieces], job.results / "matches.paf")

    count = sum(piece.matches.count for piece in pieces)
    swift = comparison.filter
    job.summary.counts["matches"] = count
    job.summary.facts["filter"] = {
        "q": swift.q,
        "w": swift.rows,
        "e": swift.diagonals,
        "tau": swift.threshold,
    }
    lines = np.concatenate([piece.matches.longest for piece in pieces])
    return FoundMatches(count, _longest(lines, _MAX_DRAWN))


@dataclass(frozen=True)
class _Matcher:
    comparison: Comparison
    unseeded: Unseeded
    scratch: AnyPath
    drawn_per_cell: int

    def within_cell(self, unit: tuple[int, MatchCell]) -> _PafPiece:
        number, cell = unit
        found, anchors = self.comparison.match_cell(cell, self.unseeded)
        piece = self._write(found, str(number), self.drawn_per_cell)
        if not len(anchors):
            return piece
        return replace(piece, anchors=save_array(anchors, self.scratch / f"anchors-{number}"))

    def across_cells(self, unit: tuple[bool, list[AnyPath]]) -> _PafPiece:
        reverse, anchor_files = unit
        anchors = np.concatenate([np.zeros(0, np.int64), *map(load_array, anchor_files)])
        found = self.comparison.match_across(reverse, anchors)
        return self._write(found, f"across-{reverse}", _MAX_DRAWN)

    def _write(self, found: pa.Table, name: str, drawn: int) -> _PafPiece:
        path = self.scratch / f"{name}.paf"
        with storage.writing(path) as file:
            write_lines(file, self.comparison.as_paf(found))
        lines = np.stack([numbers(found[column]) for column in _LINE_COLUMNS], axis=1)
        return _PafPiece(path, FoundMatches(len(found), _longest(lines, drawn)))


def _longest(lines: np.ndarray, count: int) -> np.ndarray:
    target_lengths = lines[:, 1] - lines[:, 0]
    return lines[np.argsort(-target_lengths, kind="stable")[:count]]
