"""The stage that finds a cohort's sites, shard by shard, and what each sample says of each."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.cohort import events
from siren_genomics.caller.cohort.checks import CheckCounts, kinship_genotypes
from siren_genomics.caller.cohort.gathering import MARGIN, SiteGatherer
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Member
from siren_genomics.caller.cohort.revisiting import revisit
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import save_array, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import locate_ranges
from siren_genomics.jobs.stages.locate_ranges import LocatedRange

_BASES_PER_READ = 400  # a task takes so many bases, over all samples, for each of --shard-reads
_MIN_SAMPLES = 25  # that the size of a shard allows for


@dataclass(frozen=True)
class GatheredShard:
    matrix: AnyPath
    counts: AnyPath  # CheckCounts
    kinship_genotypes: AnyPath
    places: Parcels  # of events
    links: np.ndarray  # between those


class _GatherUnit(NamedTuple):
    number: int
    start: int
    end: int
    located: LocatedRange


def run(
    job: Job, reference: Reference, members: list[Member], model: CohortModel, shard_reads: int
) -> list[GatheredShard]:
    width = max(MARGIN, shard_reads * _BASES_PER_READ // max(_MIN_SAMPLES, len(members)))
    count = divide_up(divide_up(reference.size, width), job.cores) * job.cores
    edges = np.linspace(0, reference.size, count + 1).astype(np.int64).tolist()
    shards = list(itertools.pairwise(edges))
    ranges = [(start - MARGIN, end + MARGIN) for start, end in shards]
    located = locate_ranges.run(job, "gVCFs", reference, [each.gvcf for each in members], ranges)
    units = [_GatherUnit(number, *shard, located[number]) for number, shard in enumerate(shards)]
    gather = partial(_gather, reference, members, model, job.scratch_folder("sites"))
    return job.map("gather sites", gather, units)


def _gather(
    reference: Reference,
    members: list[Member],
    model: CohortModel,
    folder: AnyPath,
    unit: _GatherUnit,
) -> GatheredShard:
    gatherer = SiteGatherer(reference, unit.start, unit.end)
    matrix = gatherer.gather(members, unit.located.pieces([member.gvcf for member in members]))
    elsewhere = revisit(reference, members, model, matrix, gatherer.all_alleles)

    paths = [folder / f"{name}-{unit.number}" for name in ("matrix", "counts", "kinship", "places")]
    save_object(matrix, paths[0])
    save_object(CheckCounts.of(reference, model, matrix), paths[1])
    save_array(kinship_genotypes(reference, matrix), paths[2])
    keyed = ((place.key, place) for place in events.places_of(matrix, elsewhere))
    places = Parcels.write(paths[3], keyed)
    return GatheredShard(paths[0], paths[1], paths[2], places, events.links_of(matrix))
