"""The stages of `siren matches`."""

import logging
import shutil
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import numbers, write_lines
from siren_genomics.genomeio.errors import UsageError
from siren_genomics.genomeio.reference.packed import Reference, pack_reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.own_options import MatchOptions
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.tasks import call, load_array, save_array
from siren_genomics.siren import matches, tables
from siren_genomics.siren.matches import Cell, Comparison
from siren_genomics.siren.swift import Filter

log = logging.getLogger("siren")
_MOST_BY_CHANCE = 1e8  # matches between unrelated sequences
_DRAWN = 100_000  # the longest matches
_SCANNED_ON_DRIVER = 1 << 25  # bases in which low complexity is found sooner than Spark starts


def compare(job: Job, target: AnyPath, query: AnyPath, wanted: MatchOptions) -> None:
    first = indexing.reference_for(job, target)
    second = first if query == target else _query(job, query)
    chosen = Filter.fastest(Fraction(wanted.error_rate).limit_denominator(10**6), wanted.min_length)
    if 2 * chosen.chance_matches() * first.bases * second.bases > _MOST_BY_CHANCE:
        raise UsageError(
            "unrelated sequences would match all the time; lower --error-rate or raise --min-length"
        )
    comparison = Comparison(first, second, chosen)
    cells, unseeded = list(enumerate(comparison.cells())), _low_complexity(job, comparison, wanted.max_repeat)
    task = _Match(comparison, unseeded, job.folder("matches"), max(20, 10 * _DRAWN // len(cells)))
    inner = job.map("compare cells", task.cell, cells)
    strands = [
        [n for (n, cell), (_, _, left) in zip(cells, inner, strict=True) if left and cell.reverse == r]
        for r in (0, 1)
    ]
    found = [each[:2] for each in inner] + job.map("join across cells", task.across, list(enumerate(strands)))
    with job.step("write PAF"), storage.writing(job.results / "matches.paf") as file:
        for name in [*range(len(cells)), "across-0", "across-1"]:
            with task.piece(name).open("rb") as piece:
                shutil.copyfileobj(piece, file)
    job.counts["matches"] = sum(count for count, _ in found)
    job.summary["filter"] = {"q": chosen.q, "w": chosen.rows, "e": chosen.diagonals, "tau": chosen.threshold}
    with job.step("draw"):
        from siren_genomics.evaluation.report.dotplot import draw

        lines = _longest(np.concatenate([lines for _, lines in found]), _DRAWN)
        storage.write_bytes(job.results / "dotplot.png", draw(first, second, lines, job.counts["matches"]))


def _query(job: Job, path: AnyPath) -> Reference:
    return (
        Reference(path)
        if path.is_dir()
        else job.once("pack query", partial(pack_reference, path, job.folder("query")))
    )


def _low_complexity(job: Job, comparison: Comparison, longest: int) -> tuple[np.ndarray, np.ndarray]:
    sides = {"target": comparison.target, "query": comparison.query}
    units = [(name, span) for name, side in sides.items() for span in matches.ranges(side) if longest]
    tasks = [partial(matches.low_complexity, sides[name], longest, span) for name, span in units]
    small = comparison.target.bases + comparison.query.bases < _SCANNED_ON_DRIVER
    found, edges = job.map("find low complexity", call, tasks, on_driver=small), []
    with storage.writing(job.results / "low_complexity.bed") as file:
        for name, side in sides.items():
            own = [spans for (each, _), spans in zip(units, found, strict=True) if each == name]
            starts, ends = intervals.merge(*np.hstack([np.zeros((2, 0), np.int64), *own]))
            write_lines(
                file, pa.table({**tables.located(side, starts, ends), "side": pa.repeat(name, len(starts))})
            )
            edges.append(np.stack([starts, ends], axis=1).ravel())
            job.counts[f"low_complexity_{name}_bases"] = int((ends - starts).sum())
    if any(map(len, edges)):
        log.warning(
            "matches that lie wholly in simple repeats of over %d bases were not sought; "
            "low_complexity.bed lists those, and --max-repeat 0 searches them too",
            longest,
        )
    return edges[0], edges[1]


def _longest(lines: np.ndarray, count: int) -> np.ndarray:
    return lines[np.argsort(lines[:, 0] - lines[:, 1], kind="stable")[:count]]


@dataclass(frozen=True)
class _Match:
    comparison: Comparison
    unseeded: tuple[np.ndarray, np.ndarray]
    scratch: AnyPath
    drawn_of_a_cell: int

    def piece(self, name: object) -> AnyPath:
        return self.scratch / f"{name}.paf"

    def cell(self, unit: tuple[int, Cell]) -> tuple[int, np.ndarray, bool]:
        found, deferred = self.comparison.match_cell(unit[1], self.unseeded)
        if len(deferred):
            save_array(deferred, self.scratch / f"anchors-{unit[0]}")
        return *self._write(found, unit[0], self.drawn_of_a_cell), bool(len(deferred))

    def across(self, unit: tuple[int, list[int]]) -> tuple[int, np.ndarray]:
        reverse, cells = unit
        anchors = [np.zeros(0, np.int64), *(load_array(self.scratch / f"anchors-{cell}") for cell in cells)]
        found = self.comparison.match_across(bool(reverse), np.concatenate(anchors))
        return self._write(found, f"across-{reverse}", _DRAWN)

    def _write(self, found: pa.Table, name: object, drawn: int) -> tuple[int, np.ndarray]:
        """Returns their number, and the longest as the dot plot takes them."""
        with storage.writing(self.piece(name)) as file:
            write_lines(file, self.comparison.as_paf(found))
        columns = ("target_start", "target_end", "query_start", "query_end", "reverse")
        return len(found), _longest(np.stack([numbers(found[column]) for column in columns], axis=1), drawn)
