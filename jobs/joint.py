"""The stage that calls in families, between the shards' own calls and their merging."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from aligner.index import Index
from caller.joint import copy_number, tiles
from caller.joint.copy_number import DepthModel, Depths
from caller.joint.gathering import Gathered, Survey
from caller.joint.plan import TileSet, make_plan
from caller.joint.pool import Pool
from caller.joint.solving import solve
from caller.joint.tiles import TILE
from caller.merging import JointTiles
from caller.records import Call
from caller.settings import Settings
from genomeio import alignments, storage
from genomeio.alignments import AlignmentTable, Part
from genomeio.columns import from_native, map_table, numbers, save_table, write_lines
from genomeio.reference import Reference
from genomeio.repairs import Repairs
from genomeio.sources import AlignmentSource
from genomeio.storage import AnyPath
from jobs.job import Job
from jobs.tasks import load_object, save_object
from siren import intervals, tables
from siren.intervals import Spans

log = logging.getLogger("siren")
REPAIRS, COPY_NUMBER = "repairs.parquet", "copy_number.tsv"
_GROUPS_PER_CORE = 3
_GROUP_READS = 2_000_000  # placed reads; a lost task then costs about a minute


@dataclass(frozen=True)
class JointCalls:
    """Where the stage left its results."""

    tiles: JointTiles
    files: list[tuple[AnyPath, np.ndarray]]  # of calls, with the tiles that they lie in
    repairs: Repairs

    def between(self, start: int, end: int) -> list[Call]:
        wanted = [
            path for path, each in self.files if (((each + 1) * TILE > start) & (each * TILE < end)).any()
        ]
        return [call for path in wanted for call in load_object(path) if start <= call.locus < end]


def keep_gathered(gathered: Gathered, scratch: AnyPath, shard: int) -> Survey:
    for table, path in zip(
        (gathered.reads, gathered.placements), _gathered_paths(scratch, shard), strict=True
    ):
        save_table(table, path)
    return gathered.survey


def _gathered_paths(scratch: AnyPath, shard: int) -> tuple[AnyPath, AnyPath]:
    return scratch / f"reads-{shard}", scratch / f"placements-{shard}"


def call_families(
    job: Job,
    index: Index,
    source: AlignmentSource,
    settings: Settings,
    surveys: list[Survey],
    scratch: AnyPath,
) -> JointCalls:
    with job.step("plan families"):
        plan = make_plan(surveys)
    directory = job.folder(f"results/{REPAIRS}")
    task = _SolveSets(source, settings, plan.joint, scratch, directory)
    count = max(_GROUPS_PER_CORE * job.cores, sum(each.reads for each in plan.sets) // _GROUP_READS)
    groups = [[(n, plan.sets[n]) for n in group] for group in plan.groups(count)]
    solved = {
        number: result for found in job.map("call families", task, groups) for number, result in found.items()
    }
    results = [solved[number] for number in range(len(plan.sets))]
    with job.step("copy number"):
        depths = Depths.joined([result.depths for result in results])
        model = None if settings.targets else DepthModel.fit([survey.depths for survey in surveys])
        changed = _write_copy_number(
            job, index, settings, depths, model and model.thinned(settings.joint_share)
        )
        _write_bed(job.results / "skipped.bed", index.reference, plan.skipped)
    table = AlignmentTable(
        directory, source.reference, source.read_groups, [result.part for result in results]
    )
    table.write_manifest()
    job.counts |= {"jointly_called_bases": len(plan.joint) * TILE, "repaired_reads": table.rows}
    return JointCalls(
        JointTiles(plan.joint, tiles.with_neighbours(changed)),
        [(task.calls(number), result.call_tiles) for number, result in enumerate(results)],
        Repairs(
            table, [(task.vacated(n), *result.vacated) for n, result in enumerate(results) if result.vacated]
        ),
    )


@dataclass(frozen=True)
class _SetResult:
    depths: Depths
    call_tiles: np.ndarray
    part: Part
    vacated: tuple[int, int] | None  # the first and last loci that reads left


@dataclass(frozen=True)
class _SolveSets:
    source: AlignmentSource
    settings: Settings
    joint: np.ndarray
    scratch: AnyPath
    directory: AnyPath

    def calls(self, number: int) -> AnyPath:
        return self.scratch / f"joint-calls-{number}"

    def vacated(self, number: int) -> AnyPath:
        return self.scratch / f"vacated-{number}"

    def __call__(self, group: list[tuple[int, TileSet]]) -> dict[int, _SetResult]:
        return {number: self._solve(number, own) for number, own in group}

    def _solve(self, number: int, own: TileSet) -> _SetResult:
        reference = self.source.reference
        paths = [_gathered_paths(self.scratch, shard) for shard in own.shards]
        shards = [(map_table(reads), map_table(placements)) for reads, placements in paths]
        solved = solve(
            Pool.of(reference, self.source.read_groups, shards, own.tiles), own, self.joint, self.settings
        )
        save_object(solved.calls, self.calls(number))
        save_table(solved.vacated, self.vacated(number))
        part = alignments.write_part(
            solved.repaired, reference, self.directory / alignments.part_name(number)
        )
        call_tiles = np.unique(np.array([call.locus // TILE for call in solved.calls], np.int64))
        left = numbers(solved.vacated["locus"])
        return _SetResult(
            solved.depths, call_tiles, part, (int(left[0]), int(left[-1])) if len(left) else None
        )


def _write_copy_number(
    job: Job, index: Index, settings: Settings, depths: Depths, model: DepthModel | None
) -> np.ndarray:
    """Returns the tiles whose copy number is not the reference's."""
    reference = index.reference
    expected = model.expected(reference, depths.tiles, settings.ploidy) if model else 0 * depths.fragments
    dispersion = model.dispersion if model else 1.0
    job.summary["copy_number"] = "from depth" if model else "assumed"
    if not model and len(depths.tiles):
        log.warning("depth is too thin or uneven to show copy numbers, so the reference's are assumed")
    regions, copied = (
        tables.read_regions(index.directory, reference),
        Spans(*tables.read_copied(index.directory, reference)),
    )
    found = copy_number.by_family(regions, copied, depths, expected, dispersion, settings.ploidy)
    measured, place = found.pop("measured"), tables.located(reference, found.pop("start"), found.pop("end"))
    columns = {
        name: from_native(values, measured if name == "standard_error" else None)
        for name, values in found.items()
    }
    columns["standard_error"] = columns["standard_error"].cast(pa.string()).fill_null("NA")
    table = pa.table({**place, **columns, "source": np.where(measured, "depth", "assumed")})
    with storage.writing(job.results / COPY_NUMBER) as file:
        file.write(("#" + "\t".join(table.column_names) + "\n").encode())
        write_lines(file, table)
    changes = copy_number.find_changes(depths, expected, dispersion, settings.ploidy.at(depths.tiles * TILE))
    kinds = {
        f"{change:+}": depths.tiles[changes == change] for change in np.unique(changes[changes != 0]).tolist()
    }
    _write_bed(job.results / "copy_number_changes.bed", reference, kinds)
    return depths.tiles[changes != 0]


def _write_bed(path: AnyPath, reference: Reference, kinds: dict[str, np.ndarray]) -> None:
    rows = [
        (region, name)
        for name, each in kinds.items()
        for start, end in zip(*intervals.merge(each * TILE, (each + 1) * TILE), strict=True)
        for region in reference.regions(int(start), int(end))
    ]
    lines = (f"{reference.names[r.contig]}\t{r.start}\t{r.end}\t{name}\n" for r, name in sorted(rows))
    storage.write_bytes(path, "".join(lines).encode())
