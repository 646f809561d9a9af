"""The stage that joins the samples' events, whose places may lie in any shards."""

from functools import partial

import numpy as np

from siren_genomics.caller.cohort.events import EventSolver, SolvedPlace, group_places
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.gather_sites import GatheredShard

_EVENTS_PER_TASK = 2000


def run(job: Job, reference: Reference, model: CohortModel, shards: list[GatheredShard]) -> Parcels:
    """Return a SolvedPlace for each place, by its key."""
    links = np.concatenate([shard.links for shard in shards])
    groups = group_places(links) if len(links) else []
    job.summary.counts["ambiguous_events"] = len(groups)
    places = Parcels.joined([shard.places for shard in shards])
    folder = job.scratch_folder("events")
    units = []
    for number in range(divide_up(len(groups), _EVENTS_PER_TASK)):
        own = groups[number * _EVENTS_PER_TASK :][:_EVENTS_PER_TASK]
        keys = np.sort(np.concatenate(own)).tolist()
        units.append((folder / str(number), own, places.with_keys(keys)))
    solve = partial(_solve, EventSolver(reference, model))
    return Parcels.joined(job.map("solve events", solve, units))


def _solve(solver: EventSolver, unit: tuple[AnyPath, list[np.ndarray], Parcels]) -> Parcels:
    path, groups, places = unit
    solved: dict[int, SolvedPlace] = {}
    for keys in (group.tolist() for group in groups):
        solved.update(zip(keys, solver.solve(places.with_keys(keys).read()), strict=True))
    return Parcels.write(path, sorted(solved.items()))
