"""The stage that joins the shards' surveys into sets of paralogous tiles, each of bounded work.

The plan grows with the genome, so it is a task's work and stays in scratch files.
"""

from dataclasses import dataclass
from functools import partial

from siren_genomics.caller.paralogs.plan import make_plan
from siren_genomics.caller.paralogs.survey import Survey
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.call_shards import CalledShard


@dataclass(frozen=True)
class StoredPlan:
    sets: Parcels  # of a TileSet each, by its number
    set_reads: list[int]  # of each set, the most first
    skipped: AnyPath  # of the skipped tiles by their reason, and the unresolved tandem repeats


def run(job: Job, shards: list[CalledShard]) -> StoredPlan:
    plan = partial(_plan, [shard.survey for shard in shards], job.scratch_folder("paralogs"))
    [stored] = job.run_all("plan paralog groups", [plan])
    return stored


def _plan(survey_paths: list[AnyPath], scratch: AnyPath) -> StoredPlan:
    surveys: list[Survey] = storage.map_side_by_side(scratch, load_object, survey_paths)
    plan = make_plan(surveys)
    unresolved_repeats = intervals.distinct(*(survey.unresolved_repeats for survey in surveys))
    save_object((plan.skipped, unresolved_repeats), scratch / "skipped")
    return StoredPlan(
        sets=Parcels.write(scratch / "sets", enumerate(plan.sets)),
        set_reads=[tile_set.reads for tile_set in plan.sets],
        skipped=scratch / "skipped",
    )
