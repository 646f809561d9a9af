"""The stages that find similar regions, for `siren regions` and `siren index`."""

from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from genomeio.reference import Reference
from jobs.job import Job
from jobs.tasks import save_array, whole_file
from siren import clusters, copies, families, grid, kernels, neighbourhood, tables, thesis
from siren.clusters import Groups, Runs
from siren.definition import Definition
from siren.families import Regions
from siren.grid import Cell, Range
from siren.intervals import Steps

_FAN_IN = 8  # forests merged by one task
_PART_LOCI = 1 << 24  # what a task writes of the tables; it does not depend on the grid, so nor do they
Arrays = TypeVar("Arrays", Runs, Groups, Regions, Steps)


def find_similar(
    job: Job, reference: Reference, definition: Definition, directory: Path, *, for_users: bool
) -> dict[str, Any]:
    """Write the files into `directory`, and return the statistics. Only users need clusters and the track."""
    definition.check_feasible(reference.bases)
    size = job.options.grid or grid.grid_size(reference, int(job.options.memory * 2**30), job.session.cores())
    search = _Search(reference, definition, job.folder("similarity"), directory, for_users)
    ranges, cells = grid.ranges(reference, size), grid.cells(reference, definition, size)
    forests = job.map("compare substrings", search.compare, cells)
    while len(forests) > _FAN_IN:
        forests = job.map(
            "merge forests", search.merge, [forests[i : i + _FAN_IN] for i in range(0, len(forests), _FAN_IN)]
        )
    for table in (tables.FAMILIES, tables.COPIES, *[tables.CLUSTERS] * for_users):
        (directory / table).mkdir()
    work = [partial(search.describe, forests), *(partial(search.annotate, span, ranges) for span in ranges)]
    statistics, *_ = job.map("find families", lambda task: task(), work)
    with job.step("write neighbourhood"):
        neighbourhood.write_neighbourhood(
            directory, reference, definition, (search.load(Steps, str(start)) for start, _ in ranges)
        )
    parts = range(0, reference.size, _PART_LOCI)
    job.map("write tables", search.write_tables, parts)
    if for_users:
        with (directory / "mappability.bedgraph").open("wb") as track:
            name = f"mappability {definition.length}/{definition.distance}"
            track.write(f'track type=bedGraph name="{name}" viewLimits=0:1\n'.encode())
            for start in parts:
                track.write(search.track_piece(start).read_bytes())
    if for_users and job.options.thesis_formats:
        job.map("write text formats", lambda task: task(), [search.write_thesis_formats])
    return {**statistics, "grid": len(ranges)}


@dataclass(frozen=True)
class _Search:
    """The tasks. They hand arrays to later ones through the scratch folder."""

    reference: Reference
    definition: Definition
    scratch: Path
    directory: Path
    for_users: bool

    def track_piece(self, start: int) -> Path:
        return self.scratch / f"track-{start}"

    def compare(self, cell: Cell) -> Path:
        found = grid.search(self.reference, cell)
        for own, other in {(cell.rows, cell.columns), (cell.columns, cell.rows)}:
            self._save(found.neighbourhoods[own], f"{own[0]}-{other[0]}")
        return save_array(found.runs, self.scratch / f"forest-{cell.rows[0]}-{cell.columns[0]}")

    def merge(self, forests: list[Path]) -> Path:
        return save_array(_merged(forests), Path(f"{forests[0]}+"))

    def describe(self, forests: list[Path]) -> Any:
        runs = Runs.of(_merged(forests))
        groups = Groups.of(runs)
        regions = families.find_regions(runs, groups, self.definition)
        for arrays in (runs, groups, regions):
            self._save(arrays)
        table = tables.families_table(self.reference, regions)
        with whole_file(self.directory / tables.FAMILIES / "part-00000.parquet") as path:
            tables.write_table(table, path)
        with whole_file(self.directory / "regions.bed") as path:
            tables.write_bed(table, path)
        return families.statistics(groups, regions)

    def annotate(self, span: Range, ranges: list[Range]) -> None:
        searched = neighbourhood.searched(self.reference, self.definition.length, *span)
        steps = neighbourhood.combine(
            (self.load(Steps, f"{span[0]}-{other[0]}") for other in ranges), searched
        )
        self._save(steps, str(span[0]))

    def write_tables(self, start: int) -> None:
        runs, end, length = self.load(Runs), start + _PART_LOCI, self.definition.length
        name = f"part-{start // _PART_LOCI:05}.parquet"
        mapped = copies.copy_map(runs.between(start, end), length)
        with whole_file(self.directory / tables.COPIES / name) as path:
            tables.write_table(tables.copies_table(self.reference, mapped, self.load(Regions)), path)
        if self.for_users:
            members = clusters.members(runs, self.load(Groups), start, end)
            with whole_file(self.directory / tables.CLUSTERS / name) as path:
                tables.write_table(tables.clusters_table(self.reference, members, length), path)
            with whole_file(self.track_piece(start)) as path:
                tables.write_mappability(
                    self.reference, neighbourhood.read_neighbourhood(self.directory)[1], start, end, path
                )

    def write_thesis_formats(self) -> None:
        with whole_file(self.directory / "clusters.txt") as path:
            thesis.write_clusters(
                self.reference, self.directory / tables.CLUSTERS, self.load(Groups), self.definition, path
            )
        with whole_file(self.directory / "families.txt") as path:
            thesis.write_families(self.reference, self.load(Regions), self.definition, path)

    def _save(self, arrays: Runs | Groups | Regions | Steps, label: str = "") -> None:
        for field in fields(arrays):
            save_array(
                getattr(arrays, field.name), self.scratch / f"{type(arrays).__name__}{label}.{field.name}"
            )

    def load(self, kind: type[Arrays], label: str = "") -> Arrays:
        return kind(
            *(np.load(self.scratch / f"{kind.__name__}{label}.{field.name}", "r") for field in fields(kind))
        )


def _merged(forests: list[Path]) -> np.ndarray:
    return kernels.merge_forests([np.load(path, "r") for path in forests])
