"""The stage that finds candidate mutations in each set of paralogous tiles."""

import itertools
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.paralogs import find_in_copies
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.plan_paralogs import StoredPlan


@dataclass(frozen=True)
class PooledAlleles:
    """Both are by locus. A candidate is listed at each of its places."""

    candidates: Parcels
    called_tiles: Parcels

    def between(self, start: int, end: int) -> "PooledAlleles":
        return PooledAlleles(
            self.candidates.between(start, end),
            self.called_tiles.between(start // TILE * TILE, end),
        )


def run(
    job: Job,
    index: Index,
    read_groups: list[list[ReadGroup]],
    plan: StoredPlan,
    finder: ContestFinder,
) -> PooledAlleles:
    scanner = _SetScanner(index, read_groups, finder, job.scratch_folder("somatic"))
    by_task = job.map("find candidates in paralogs", scanner, plan.share_out(job.cores))
    by_set = [
        found
        for _, found in sorted(itertools.chain.from_iterable(by_task), key=lambda each: each[0])
    ]
    return PooledAlleles(
        Parcels.joined([each.candidates for each in by_set]),
        Parcels.joined([each.called_tiles for each in by_set]),
    )


@dataclass(frozen=True)
class _SetScanner:
    index: Index
    read_groups: list[list[ReadGroup]]
    finder: ContestFinder
    scratch: AnyPath

    def __call__(self, unit: tuple[list[int], Parcels]) -> list[tuple[int, PooledAlleles]]:
        set_numbers, sets = unit
        found = []
        for number, tile_set in zip(set_numbers, sets.read(), strict=True):
            candidates = find_in_copies(
                self.finder, tile_set, self.read_groups, self.index.repeats.all
            )
            places = [
                (place.allele.locus, candidate) for candidate in candidates for place in candidate
            ]
            places.sort(key=lambda each: each[0])
            loci = np.array([locus for locus, _ in places], np.int64)
            stored = Parcels.write_by_locus(
                self.scratch / f"pooled-{number}", loci, places.__getitem__
            )
            called = tiles.store(self.scratch / f"tiles-{number}", tile_set.core)
            found.append((number, PooledAlleles(stored, called)))
        return found
