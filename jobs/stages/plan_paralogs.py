"""The stage that joins the shards' surveys into sets of paralogous tiles, each of bounded work.

The plan grows with the genome, so it is a task's work and stays in scratch files.
"""

import heapq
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

_TASKS_PER_CORE = 3
_READS_PER_TASK = 2_000_000  # placed reads; a lost task then costs about a minute
_SET_OVERHEAD = 5000  # what a set costs beside its placed reads, in as many of those


@dataclass(frozen=True)
class StoredPlan:
    sets: Parcels  # of a TileSet each, by its number
    set_reads: list[int]  # of each set, the most first
    skipped: AnyPath  # of the skipped tiles by their reason, and the unresolved tandem repeats

    def share_out(self, cores: int) -> list[tuple[list[int], Parcels]]:
        """Return the sets of each task, with their numbers."""
        max_tasks = max(_TASKS_PER_CORE * cores, sum(self.set_reads) // _READS_PER_TASK)
        return [(each, self.sets.with_keys(each)) for each in _share_out(self.set_reads, max_tasks)]


def run(job: Job, surveys: list[AnyPath]) -> StoredPlan:
    plan = partial(_plan, surveys, job.scratch_folder("paralogs"))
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


def _share_out(set_reads: list[int], max_tasks: int) -> list[list[int]]:
    """Return the sets' numbers for each task. Tasks have about equal work, the heaviest first.

    No task has much less than half the work of the first set alone: the stage would end no sooner.
    """
    costs = [reads + _SET_OVERHEAD for reads in set_reads]
    useful_tasks = 2 * sum(costs) // max(costs, default=1)
    task_count = min(max_tasks, len(costs), useful_tasks)
    loads: list[tuple[int, list[int]]] = [(0, []) for _ in range(task_count)]
    for number, cost in enumerate(costs):
        lightest, members = loads[0]
        heapq.heapreplace(loads, (lightest + cost, [*members, number]))
    return [members for _, members in sorted(loads, reverse=True)]
