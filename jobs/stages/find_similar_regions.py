"""The stages that find similar regions, for `siren regions` and `siren index`."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.tasks import call, load_array, save_array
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
from siren_genomics.siren.grid import Cell, Range

_FAN_IN = 8  # forests merged by one task
Arrays = TypeVar("Arrays", Runs, Groups, Regions, Steps)


def find_similar(
    job: Job, reference: Reference, definition: Definition, directory: AnyPath, *, for_users: bool
) -> dict[str, Any]:
    """Write the files into `directory`, and return the statistics. Only users need clusters and the track."""
    definition.check_feasible(reference.bases)
    size = job.options.grid or grid.grid_size(reference, int(job.options.memory * 2**30), job.cores)
    search = _Search(reference, definition, job.folder("similarity"), directory, for_users)
    ranges, cells = grid.ranges(reference, size), grid.cells(reference, definition, size)
    forests = job.map("compare substrings", search.compare, cells)
    while len(forests) > _FAN_IN:
        forests = job.map(
            "merge forests", search.merge, [forests[i : i + _FAN_IN] for i in range(0, len(forests), _FAN_IN)]
        )
    for table in (tables.FAMILIES, tables.COPIES, *[tables.CLUSTERS] * for_users):
        (directory / table).mkdir(exist_ok=True)
    work = [partial(search.describe, forests), *(partial(search.annotate, span, ranges) for span in ranges)]
    statistics, *_ = job.map("find families", call, work)
    job.once("write neighbourhood", partial(search.write_neighbourhood, ranges))
    parts = range(0, reference.size, tables.PART_LOCI)
    job.map("write tables", search.write_tables, parts)
    if for_users:
        with storage.writing(directory / "mappability.bedgraph") as track:
            name = f"mappability {definition.length}/{definition.distance}"
            track.write(f'track type=bedGraph name="{name}" viewLimits=0:1\n'.encode())
            for start in parts:
                track.write(search.track_piece(start).read_bytes())
    if for_users and job.options.thesis_formats:
        job.map("write text formats", call, [search.write_thesis_formats])
    return {**statistics, "grid": len(ranges)}


@dataclass(frozen=True)
class _Search:
    """The tasks. They hand arrays to later ones through the scratch folder."""

    reference: Reference
    definition: Definition
    scratch: AnyPath
    directory: AnyPath
    for_users: bool

    def track_piece(self, start: int) -> AnyPath:
        return self.scratch / f"track-{start}"

    def compare(self, cell: Cell) -> AnyPath:
        found = grid.search(self.reference, cell)
        for own, other in {(cell.rows, cell.columns), (cell.columns, cell.rows)}:
            self._save(found.neighbourhoods[own], f"{own[0]}-{other[0]}")
        return save_array(found.runs, self.scratch / f"forest-{cell.rows[0]}-{cell.columns[0]}")

    def merge(self, forests: list[AnyPath]) -> AnyPath:
        return save_array(_merged(forests), self.scratch / f"{forests[0].name}+")

    def describe(self, forests: list[AnyPath]) -> Any:
        runs = Runs.of(_merged(forests))
        groups = Groups.of(runs)
        regions = families.find_regions(runs, groups, self.definition)
        for arrays in (runs, groups, regions):
            self._save(arrays)
        table = tables.families_table(self.reference, regions)
        tables.write_table(table, self.directory / tables.FAMILIES / tables.part_name(0))
        tables.write_bed(table, self.directory / "regions.bed")
        return families.statistics(groups, regions)

    def annotate(self, span: Range, ranges: list[Range]) -> None:
        searched = neighbourhood.searched(self.reference, self.definition.length, *span)
        steps = neighbourhood.combine(
            (self.load(Steps, f"{span[0]}-{other[0]}") for other in ranges), searched
        )
        self._save(steps, str(span[0]))

    def write_neighbourhood(self, ranges: list[Range]) -> None:
        steps = (self.load(Steps, str(start)) for start, _ in ranges)
        neighbourhood.write_neighbourhood(self.directory, self.reference, self.definition, steps)

    def write_tables(self, start: int) -> None:
        runs, end, length = self.load(Runs), start + tables.PART_LOCI, self.definition.length
        name = tables.part_name(start)
        mapped = copies.copy_map(runs.between(start, end), length)
        copy_map = tables.copies_table(self.reference, mapped, self.load(Regions))
        tables.write_table(copy_map, self.directory / tables.COPIES / name)
        if self.for_users:
            members = clusters.members(runs, self.load(Groups), start, end)
            table = tables.clusters_table(self.reference, members, length)
            tables.write_table(table, self.directory / tables.CLUSTERS / name)
            _, steps = neighbourhood.read_neighbourhood(self.directory, self.reference)
            tables.write_mappability(self.reference, steps, start, end, self.track_piece(start))

    def write_thesis_formats(self) -> None:
        reference, definition, directory = self.reference, self.definition, self.directory
        thesis.write_clusters(
            reference, directory / tables.CLUSTERS, self.load(Groups), definition, directory / "clusters.txt"
        )
        thesis.write_families(reference, self.load(Regions), definition, directory / "families.txt")

    def _save(self, arrays: Runs | Groups | Regions | Steps, label: str = "") -> None:
        for field in fields(arrays):
            save_array(
                getattr(arrays, field.name), self.scratch / f"{type(arrays).__name__}{label}.{field.name}"
            )

    def load(self, kind: type[Arrays], label: str = "") -> Arrays:
        return kind(
            *(load_array(self.scratch / f"{kind.__name__}{label}.{field.name}") for field in fields(kind))
        )


def _merged(forests: list[AnyPath]) -> np.ndarray:
    return kernels.merge_forests([load_array(path) for path in forests])
