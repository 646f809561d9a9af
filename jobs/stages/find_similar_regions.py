"""The stage that finds similar regions, for `siren regions` and `siren index`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from siren_genomics.genomeio.intervals import LocusRange, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.joining import concatenate_files
from siren_genomics.genomeio.store.scratch import load_array, save_array
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.siren import (
    clusters,
    copies,
    families,
    grid,
    kernels,
    neighbourhood,
    tables,
    thesis,
)
from siren_genomics.siren.clusters import Groups, Runs
from siren_genomics.siren.definition import Definition
from siren_genomics.siren.families import Regions
from siren_genomics.siren.grid import GridCell

_FAN_IN = 8  # forests merged by one task
Arrays = TypeVar("Arrays", Runs, Groups, Regions, Steps)


@dataclass(frozen=True)
class SimilaritySettings:
    memory: float | None
    grid: int | None
    for_users: bool  # an index needs neither the clusters nor the mappability track
    thesis_formats: bool


@dataclass(frozen=True)
class Similarity:
    statistics: dict[str, object]
    grid: int  # the ranges on a side


def run(
    job: Job,
    reference: Reference,
    definition: Definition,
    directory: AnyPath,
    settings: SimilaritySettings,
) -> Similarity:
    """Write the regions' files into `directory`."""
    definition.check_feasible(reference.bases)
    size = settings.grid or grid.grid_size(
        reference, int(job.task_memory(settings.memory) * 2**30), job.cores
    )
    ranges = grid.ranges(reference, size)
    scratch = job.scratch_folder("similarity")
    search = _SimilaritySearch(reference, definition, scratch, directory, settings.for_users)

    forests = job.map("compare substrings", search.compare, grid.cells(reference, definition, size))
    while len(forests) > _FAN_IN:
        batches = [forests[first : first + _FAN_IN] for first in range(0, len(forests), _FAN_IN)]
        forests = job.map("merge forests", search.merge, batches)

    search.make_folders()
    find_families = partial(search.find_families, forests)
    annotate_ranges = [partial(search.annotate, each, ranges) for each in ranges]
    functions: list[Callable[[], Any]] = [find_families, *annotate_ranges]
    statistics, *_ = job.run_all("find families", functions)
    job.once("write neighbourhood", partial(search.write_neighbourhood, ranges))

    part_starts = range(0, reference.size, tables.PART_LOCI)
    job.map("write tables", search.write_tables, part_starts)
    if settings.for_users:
        search.join_mappability_track(part_starts)
    if settings.thesis_formats:
        job.run_all("write text formats", [search.write_thesis_formats])
    return Similarity(statistics, len(ranges))


@dataclass(frozen=True)
class _SimilaritySearch:
    """The tasks. They hand arrays to later ones through the scratch folder."""

    reference: Reference
    definition: Definition
    scratch: AnyPath
    directory: AnyPath
    for_users: bool

    def make_folders(self) -> None:
        (self.directory / tables.FAMILIES).mkdir(exist_ok=True)
        (self.directory / tables.COPIES).mkdir(exist_ok=True)
        if self.for_users:
            (self.directory / tables.CLUSTERS).mkdir(exist_ok=True)

    def compare(self, cell: GridCell) -> AnyPath:
        """Search one cell of the grid, and return the file of its spanning forest."""
        found = grid.search(self.reference, cell)
        for own, other in {(cell.rows, cell.columns), (cell.columns, cell.rows)}:
            self._save(found.neighbourhoods[own], _cell_label(own, other))
        path = self.scratch / f"forest-{_cell_label(cell.rows, cell.columns)}"
        return save_array(found.runs, path)

    def merge(self, forests: list[AnyPath]) -> AnyPath:
        return save_array(_merged(forests), self.scratch / f"{forests[0].name}+")

    def find_families(self, forests: list[AnyPath]) -> dict[str, object]:
        """Write the regions and their families, and return their statistics."""
        runs = Runs.of(_merged(forests))
        groups = Groups.of(runs)
        regions = families.find_regions(runs, groups, self.definition)
        for arrays in (runs, groups, regions):
            self._save(arrays)
        table = tables.families_table(self.reference, regions)
        tables.write_table(table, self.directory / tables.FAMILIES / tables.part_name(0))
        tables.write_bed(table, self.directory / "regions.bed")
        return families.statistics(groups, regions)

    def annotate(self, own: LocusRange, ranges: list[LocusRange]) -> None:
        """Combine what all cells found of one range's neighbourhood."""
        searched = neighbourhood.searched(self.reference, self.definition.length, *own)
        by_cell = (self._load(Steps, _cell_label(own, other)) for other in ranges)
        self._save(neighbourhood.combine(by_cell, searched), str(own[0]))

    def write_neighbourhood(self, ranges: list[LocusRange]) -> None:
        by_range = (self._load(Steps, str(start)) for start, _ in ranges)
        neighbourhood.write_neighbourhood(self.directory, self.reference, self.definition, by_range)

    def write_tables(self, start: int) -> None:
        """Write the part of each table that begins at this locus."""
        end = start + tables.PART_LOCI
        name = tables.part_name(start)
        length = self.definition.length
        runs = self._load(Runs)
        copy_map = copies.copy_map(runs.between(start, end), length)
        copies_table = tables.copies_table(self.reference, copy_map, self._load(Regions))
        tables.write_table(copies_table, self.directory / tables.COPIES / name)
        if not self.for_users:
            return
        members = clusters.members(runs, self._load(Groups), start, end)
        clusters_table = tables.clusters_table(self.reference, members, length)
        tables.write_table(clusters_table, self.directory / tables.CLUSTERS / name)
        _, steps = neighbourhood.read_neighbourhood(self.directory, self.reference)
        tables.write_mappability(self.reference, steps, start, end, self._track_piece(start))

    def join_mappability_track(self, part_starts: Iterable[int]) -> None:
        name = f"mappability {self.definition.length}/{self.definition.distance}"
        title = f'track type=bedGraph name="{name}" viewLimits=0:1\n'
        pieces = map(self._track_piece, part_starts)
        concatenate_files(list(pieces), self.directory / "mappability.bedgraph", title.encode())

    def write_thesis_formats(self) -> None:
        thesis.write_clusters(
            self.reference,
            self.directory / tables.CLUSTERS,
            self._load(Groups),
            self.definition,
            self.directory / "clusters.txt",
        )
        thesis.write_families(
            self.reference,
            self._load(Regions),
            self.definition,
            self.directory / "families.txt",
        )

    def _track_piece(self, start: int) -> AnyPath:
        return self.scratch / f"track-{start}"

    def _array_path(self, kind: type, label: str, name: str) -> AnyPath:
        return self.scratch / f"{kind.__name__}{label}.{name}"

    def _save(self, arrays: Runs | Groups | Regions | Steps, label: str = "") -> None:
        for each in fields(arrays):
            save_array(getattr(arrays, each.name), self._array_path(type(arrays), label, each.name))

    def _load(self, kind: type[Arrays], label: str = "") -> Arrays:
        paths = [self._array_path(kind, label, each.name) for each in fields(kind)]
        return kind(*map(load_array, paths))


def _cell_label(rows: LocusRange, columns: LocusRange) -> str:
    return f"{rows[0]}-{columns[0]}"


def _merged(forests: list[AnyPath]) -> np.ndarray:
    return kernels.merge_forests([load_array(path) for path in forests])
