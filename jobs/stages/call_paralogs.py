"""The stage of paralog-aware calling: each set of tiles is genotyped, and its reads are realigned.

What grows with the genome stays in scratch files. The driver learns only where the parcels lie.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.index import Index
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline.calls import spans_of
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.solving import solve
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.alignments.parts import TablePart, table_part_name, write_table_part
from siren_genomics.genomeio.alignments.realignments import Realignments
from siren_genomics.genomeio.alignments.schema import ReadGroup, loci_of
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.store.parcels import Parcels, pack_table
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.conversions import ListedTract
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.plan_paralogs import StoredPlan
from siren_genomics.jobs.stages.settle_structural import LargeChanges

log = logging.getLogger("siren")

_REALIGNED_TABLE = "repairs.parquet"


@dataclass(frozen=True)
class CalledParalogs:
    calls: Parcels  # by locus
    called_tiles: Parcels  # likewise
    called_bases: int
    realignments: Realignments
    realigned_reads: int
    overloaded: list[AnyPath]  # of each set's tiles with too many candidates
    tracts: list[ListedTract]


@dataclass(frozen=True)
class _CalledSet:
    part: TablePart
    called_bases: int
    overloaded: AnyPath
    calls: Parcels
    called_tiles: Parcels
    arrived: Parcels
    vacated: Parcels
    tracts: list[ListedTract]


def run(
    job: Job,
    index: Index,
    read_groups: list[ReadGroup],
    plan: StoredPlan,
    large: LargeChanges,
    settings: CallerSettings,
    model: SampleModel,
) -> CalledParalogs:
    if plan.set_reads and model.paralog_share < 1:
        log.warning(
            "at a depth of %d, duplications are called from %.0f%% of their fragments, "
            "and only those are realigned; `siren repair` takes all",
            model.median_depth,
            100 * model.paralog_share,
        )
    directory = job.result_folder(_REALIGNED_TABLE)
    scratch = job.scratch_folder("paralogs")
    settings = replace(settings, ploidy=large.zones.copy_numbers(settings.ploidy))
    caller = _SetCaller(
        index, read_groups, large.tract_fragments, settings, model, scratch, directory
    )
    by_number: dict[int, _CalledSet] = {}
    for found in job.map("call paralog groups", caller, plan.share_out(job.cores)):
        by_number |= found
    sets = [by_number[number] for number in range(len(plan.set_reads))]

    table = AlignmentTable(directory, index.reference, read_groups, [each.part for each in sets])
    table.write_manifest()
    arrived = Parcels.joined([each.arrived for each in sets])
    vacated = Parcels.joined([each.vacated for each in sets])
    return CalledParalogs(
        calls=Parcels.joined([each.calls for each in sets]),
        called_tiles=Parcels.joined([each.called_tiles for each in sets]),
        called_bases=sum(each.called_bases for each in sets),
        realignments=Realignments(index.reference, arrived, vacated),
        realigned_reads=table.rows,
        overloaded=[each.overloaded for each in sets],
        tracts=[tract for each in sets for tract in each.tracts],
    )


@dataclass(frozen=True)
class _SetCaller:
    index: Index
    read_groups: list[ReadGroup]
    tract_fragments: AnyPath
    settings: CallerSettings
    model: SampleModel
    scratch: AnyPath
    directory: AnyPath

    def __call__(self, unit: tuple[list[int], Parcels]) -> dict[int, _CalledSet]:
        set_numbers, sets = unit
        converted = load_object(self.tract_fragments)
        return {
            number: self._call(number, tile_set, converted)
            for number, tile_set in zip(set_numbers, sets.read(), strict=True)
        }

    def _call(self, number: int, tile_set: TileSet, converted: np.ndarray) -> _CalledSet:
        reference = self.index.reference
        pool = Pool.of(reference, self.read_groups, tile_set.parcels, tile_set.tiles)
        solved = solve(pool, tile_set, self.index.repeats.all, converted, self.settings, self.model)

        def path(name: str) -> AnyPath:
            return self.scratch / f"{name}-{number}"

        save_object(solved.overloaded, path("overloaded"))
        call_loci, _ = spans_of(solved.calls)
        arrived, vacated = solved.realigned
        return _CalledSet(
            part=write_table_part(arrived, reference, self.directory / table_part_name(number)),
            called_bases=len(solved.called) * TILE,
            overloaded=path("overloaded"),
            calls=Parcels.write_by_locus(path("calls"), call_loci, solved.calls.__getitem__),
            called_tiles=tiles.store(path("tiles"), solved.called),
            arrived=_store_rows(path("arrived"), loci_of(arrived, reference), arrived),
            vacated=_store_rows(path("vacated"), numbers(vacated["locus"]), vacated),
            tracts=solved.tracts,
        )


def _store_rows(path: AnyPath, loci: np.ndarray, table: pa.Table) -> Parcels:
    return Parcels.write_by_locus(path, loci, lambda rows: pack_table(table[rows]))
