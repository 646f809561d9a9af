"""The stages that call in families, between the shards' own calls and their merging.

What grows with the genome stays in scratch files. The driver learns only where each task's parcels lie.
"""

import heapq
import logging
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.index import Index
from siren_genomics.caller.germline.calls import spans_of
from siren_genomics.caller.paralogs import copy_number, skipped, tiles
from siren_genomics.caller.paralogs.copy_number import DepthModel, Depths
from siren_genomics.caller.paralogs.merging import JointResults
from siren_genomics.caller.paralogs.plan import TileSet, make_plan
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.solving import solve
from siren_genomics.caller.paralogs.survey import Survey
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.realignments import Repairs
from siren_genomics.genomeio.alignments.table import AlignmentTable, Part, ReadGroup, loci_of
from siren_genomics.genomeio.columns import from_native, numbers, write_lines
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels, pack_table
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.tasks import load_object, save_object
from siren_genomics.siren import tables

log = logging.getLogger("siren")
REPAIRS, COPY_NUMBER = "repairs.parquet", "copy_number.tsv"
_GROUPS_PER_CORE = 3
_GROUP_READS = 2_000_000  # placed reads; a lost task then costs about a minute
_SET_OVERHEAD = 5000  # what a set costs beside its placed reads, in as many of those


@dataclass(frozen=True)
class JointCalls:
    """Where the stages left their results. All parcels are by locus."""

    index: Index
    calls: Parcels
    called_tiles: Parcels
    changed_tiles: Parcels

    def between(self, start: int, end: int) -> "JointCalls":
        """The same for a task that looks only between two loci."""
        tile_start = start // TILE * TILE
        return JointCalls(
            self.index,
            self.calls.between(start, end),
            self.called_tiles.between(tile_start, end),
            self.changed_tiles.between(tile_start, end),
        )

    def load(self) -> JointResults:
        no_tiles = np.zeros(0, np.int64)
        return JointResults(
            [call for calls in self.calls.read() for call in calls],
            intervals.distinct(no_tiles, *self.called_tiles.read()),
            self.index.repeats.all,
            intervals.distinct(no_tiles, *self.changed_tiles.read()),
        )


def call_families(
    job: Job, index: Index, read_groups: list[ReadGroup], settings: Settings, surveys: list[AnyPath]
) -> tuple[JointCalls, Repairs]:
    scratch, directory = job.folder("families"), job.folder(f"results/{REPAIRS}")
    [plan] = job.map("plan families", partial(_plan, settings, scratch), [surveys])
    count = max(_GROUPS_PER_CORE * job.cores, sum(plan.reads) // _GROUP_READS)
    groups = [(numbers, plan.sets.with_keys(numbers)) for numbers in _groups(plan.reads, count)]
    task = _SolveSets(index, read_groups, settings, scratch, directory)
    solved = {
        number: result for found in job.map("call families", task, groups) for number, result in found.items()
    }
    results = [solved[number] for number in range(len(plan.reads))]
    tabulate = _Tabulate(index, settings, plan.depth_model, plan.skipped, scratch, job.results)
    [(changed_tiles, skipped_bases)] = job.map("copy number", tabulate, [[each.measured for each in results]])
    table = AlignmentTable(directory, index.reference, read_groups, [result.part for result in results])
    table.write_manifest()

    if results and not plan.depth_model:
        log.warning("depth is too thin or uneven to show copy numbers, so the reference's are assumed")
    job.summary["copy_number"] = "from depth" if plan.depth_model else "assumed"
    job.summary["skipped_bases"] = skipped_bases
    job.counts |= {
        "jointly_called_bases": sum(result.called_bases for result in results),
        "skipped_bases": sum(skipped_bases.values()),
        "repaired_reads": table.rows,
    }
    calls = Parcels.joined([result.calls for result in results])
    called_tiles = Parcels.joined([result.called_tiles for result in results])
    arrived = Parcels.joined([result.arrived for result in results])
    vacated = Parcels.joined([result.vacated for result in results])
    return JointCalls(index, calls, called_tiles, changed_tiles), Repairs(index.reference, arrived, vacated)


@dataclass(frozen=True)
class _StoredPlan:
    sets: Parcels  # of a TileSet each, by its number
    reads: list[int]  # of each set, the most first
    depth_model: DepthModel | None
    skipped: AnyPath  # the skipped tiles by their reason, and the numbers of the unresolved tandem repeats


def _plan(settings: Settings, scratch: AnyPath, paths: list[AnyPath]) -> _StoredPlan:
    surveys: list[Survey] = storage.map_side_by_side(scratch, load_object, paths)
    plan = make_plan(surveys)
    unresolved = intervals.distinct(*(survey.unresolved_repeats for survey in surveys))
    save_object((plan.skipped, unresolved), scratch / "skipped")
    model = None if settings.targets else DepthModel.fit([survey.depths for survey in surveys])
    return _StoredPlan(
        Parcels.write(scratch / "sets", enumerate(plan.sets)),
        [each.reads for each in plan.sets],
        model and model.thinned(settings.joint_share),
        scratch / "skipped",
    )


def _groups(reads: list[int], most: int) -> list[list[int]]:
    """Return the sets' numbers in groups of about equal work, the heaviest first.

    No group has much less than half the work of the first set alone: the stage would end no sooner.
    """
    costs = [each + _SET_OVERHEAD for each in reads]
    count = min(most, len(costs), 2 * sum(costs) // max(costs, default=1))
    groups: list[tuple[int, list[int]]] = [(0, []) for _ in range(count)]
    for number, cost in enumerate(costs):
        load, members = groups[0]
        heapq.heapreplace(groups, (load + cost, [*members, number]))
    return [members for _, members in sorted(groups, reverse=True)]


@dataclass(frozen=True)
class _SetResult:
    part: Part
    called_bases: int
    measured: AnyPath  # its depths, and the tiles that had too many candidates
    calls: Parcels
    called_tiles: Parcels
    arrived: Parcels
    vacated: Parcels


@dataclass(frozen=True)
class _SolveSets:
    index: Index
    read_groups: list[ReadGroup]
    settings: Settings
    scratch: AnyPath
    directory: AnyPath

    def __call__(self, group: tuple[list[int], Parcels]) -> dict[int, _SetResult]:
        set_numbers, sets = group
        return {
            number: self._solve(number, own) for number, own in zip(set_numbers, sets.read(), strict=True)
        }

    def _solve(self, number: int, own: TileSet) -> _SetResult:
        reference = self.index.reference
        pool = Pool.of(reference, self.read_groups, own.parcels, own.tiles)
        solved = solve(pool, own, self.index.repeats.all, self.settings)
        measured = self.scratch / f"measured-{number}"
        save_object((solved.depths, solved.overloaded), measured)
        call_loci, _ = spans_of(solved.calls)
        repaired_loci = loci_of(solved.repaired, reference)
        return _SetResult(
            part=alignments.write_part(
                solved.repaired, reference, self.directory / alignments.part_name(number)
            ),
            called_bases=len(solved.called) * TILE,
            measured=measured,
            calls=Parcels.write_by_locus(
                self.scratch / f"calls-{number}", call_loci, solved.calls.__getitem__
            ),
            called_tiles=_write_tiles(self.scratch / f"tiles-{number}", solved.called),
            arrived=_write_rows(self.scratch / f"arrived-{number}", repaired_loci, solved.repaired),
            vacated=_write_rows(
                self.scratch / f"vacated-{number}", numbers(solved.vacated["locus"]), solved.vacated
            ),
        )


def _write_tiles(path: AnyPath, each: np.ndarray) -> Parcels:
    return Parcels.write_by_locus(path, each * TILE, each.__getitem__)


def _write_rows(path: AnyPath, loci: np.ndarray, table: pa.Table) -> Parcels:
    return Parcels.write_by_locus(path, loci, lambda rows: pack_table(table[rows]))


@dataclass(frozen=True)
class _Tabulate:
    """Writes the copy numbers, and what was skipped."""

    index: Index
    settings: Settings
    model: DepthModel | None
    skipped: AnyPath
    scratch: AnyPath
    results: AnyPath

    def __call__(self, measured: list[AnyPath]) -> tuple[Parcels, dict[str, int]]:
        """Return the tiles near a changed copy number, and the skipped bases by their reason."""
        by_set = storage.map_side_by_side(self.scratch, load_object, measured)
        depths = Depths.joined([each for each, _ in by_set])
        changed = tiles.with_neighbours(self._write_copy_number(depths))
        skipped_tiles, unresolved = load_object(self.skipped)
        overloaded = (each for _, each in by_set)
        skipped_tiles[skipped.TOO_MANY_VARIANTS] = intervals.distinct(np.zeros(0, np.int64), *overloaded)
        stretches = skipped.by_reason(skipped_tiles, self.index.repeats, unresolved)
        bases = _write_bed(self.results / "skipped.bed", self.index.reference, stretches)
        return _write_tiles(self.scratch / "changed", changed), bases

    def _write_copy_number(self, depths: Depths) -> np.ndarray:
        """Return the tiles whose copy number is not the reference's."""
        index, model, ploidy = self.index, self.model, self.settings.ploidy
        reference = index.reference
        expected = model.expected(reference, depths.tiles, ploidy) if model else 0 * depths.fragments
        # Not all fragments of a tandem repeat were gathered, so depth says nothing there.
        expected[index.repeats.all.overlapping(depths.tiles * TILE, (depths.tiles + 1) * TILE) > 0] = 0
        dispersion = model.dispersion if model else 1.0
        regions = tables.read_regions(index.directory, reference)
        copied = Spans(*tables.read_copied(index.directory, reference))
        found = copy_number.by_family(regions, copied, depths, expected, dispersion, ploidy)
        measured, place = (
            found.pop("measured"),
            tables.located(reference, found.pop("start"), found.pop("end")),
        )
        columns = {
            name: from_native(values, measured if name == "standard_error" else None)
            for name, values in found.items()
        }
        columns["standard_error"] = columns["standard_error"].cast(pa.string()).fill_null("NA")
        table = pa.table({**place, **columns, "source": np.where(measured, "depth", "assumed")})
        with storage.writing(self.results / COPY_NUMBER) as file:
            file.write(("#" + "\t".join(table.column_names) + "\n").encode())
            write_lines(file, table)
        changes = copy_number.find_changes(depths, expected, dispersion, ploidy.at(depths.tiles * TILE))
        kinds = {
            f"{change:+}": tiles.as_spans(depths.tiles[changes == change])
            for change in np.unique(changes[changes != 0]).tolist()
        }
        _write_bed(self.results / "copy_number_changes.bed", reference, kinds)
        return depths.tiles[changes != 0]


def _write_bed(path: AnyPath, reference: Reference, kinds: dict[str, Spans]) -> dict[str, int]:
    """Write stretches with their kind for a name, and return the bases of each kind."""
    rows = [
        (region, name)
        for name, spans in kinds.items()
        for start, end in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True)
        for region in reference.regions(start, end)
    ]
    lines = (f"{reference.names[r.contig]}\t{r.start}\t{r.end}\t{name}\n" for r, name in sorted(rows))
    storage.write_bytes(path, "".join(lines).encode())
    bases = dict.fromkeys(kinds, 0)
    for region, name in rows:
        bases[name] += region.end - region.start
    return bases
