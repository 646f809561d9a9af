"""The stage that fits what holds for a whole pair: its rates, copy numbers and junctions."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from siren_genomics.caller.somatic.candidates import SomaticAllele
from siren_genomics.caller.somatic.contests import ContestFinder
from siren_genomics.caller.somatic.copy_number import CopyProfile, fit_profile
from siren_genomics.caller.somatic.mixture import AlleleTable, Mixture
from siren_genomics.caller.somatic.pair import NORMAL
from siren_genomics.caller.somatic.shard import ShardCandidates
from siren_genomics.caller.somatic.windows import Windows
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.keys import scramble
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.scan_pair import ScannedShard

_MAX_FITTED_ALLELES = 40_000


@dataclass(frozen=True)
class FittedPair:
    mixture: Mixture
    profile: CopyProfile
    likeness: Counter[str]


def run(job: Job, shards: list[ScannedShard], finder: ContestFinder) -> FittedPair:
    tasks: list[Callable[[], Any]] = [
        partial(fit, shards, finder) for fit in (_fit_mixture, _fit_copies)
    ]
    mixture, (profile, likeness) = job.run_all("fit the pair", tasks)
    return FittedPair(mixture, profile, likeness)


def _fit_mixture(shards: list[ScannedShard], finder: ContestFinder) -> Mixture:
    """Fit the candidates at a share of the loci, which a hash chooses."""
    stride = max(1, divide_up(sum(shard.alleles for shard in shards), _MAX_FITTED_ALLELES))
    alleles: list[SomaticAllele] = []
    bases_by_depth = []
    for shard in shards:
        found: ShardCandidates = load_object(shard.candidates)
        loci = np.array([each.allele.locus for each in found.alleles], np.int64)
        is_taken = (scramble(loci) < 2.0**64 / stride) & finder.settings.is_target(loci, loci + 1)
        alleles += itertools.compress(found.alleles, is_taken)
        bases_by_depth.append(found.bases_by_depth)
    table = AlleleTable.of(alleles, finder.model.samples[NORMAL].priors)
    return Mixture.fit(table, np.sum(bases_by_depth, axis=0) / stride)


def _fit_copies(
    shards: list[ScannedShard], finder: ContestFinder
) -> tuple[CopyProfile, Counter[str]]:
    windows = []
    likeness = Counter[str]()
    for shard in shards:
        found: ShardCandidates = load_object(shard.candidates)
        windows.append(found.windows)
        likeness.update(found.likeness)
    return fit_profile(finder.reference, Windows.joined(windows), finder.settings.ploidy), likeness
