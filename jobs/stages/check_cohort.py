"""The stage that compares the pedigree with the data, and fits each child's mutation rate."""

import functools
import logging
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from siren_genomics.caller.cohort.checks import CheckCounts, KinshipCounts
from siren_genomics.caller.cohort.inference import USUAL_MUTATION_RATIO, CohortModel
from siren_genomics.caller.cohort.members import NOBODY, Member, Trio
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.scratch import load_array, load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.gather_sites import GatheredShard

log = logging.getLogger("siren")

_PAIRS_PER_TASK = 4_000_000
_DRIVER_SHARDS = 8  # so few are added up sooner than a stage starts
_LISTED_PAIRS = 100  # beside parents and their children: those of the highest kinship
_SAME_PERSON = 0.45  # 0.5 is expected, and 0.25 for a parent and a child
_SAME_PERSON_SITES = 2000  # heterozygous ones; over a short stretch, strangers may be alike


class _Relation(NamedTuple):
    kinship: float
    first: int
    second: int
    heterozygous: int
    opposite: int


def run(
    job: Job,
    reference: Reference,
    members: list[Member],
    stated: CohortModel,
    shards: list[GatheredShard],
) -> tuple[CohortModel, list[dict[str, Any]]]:
    """Return the model without the families that the data contradict; and facts by sample."""
    names = [member.name for member in members]
    step = max(1, _PAIRS_PER_TASK // len(names))
    paths = [shard.kinship_genotypes for shard in shards]
    tasks: list[Any] = [partial(_add_counts, [shard.counts for shard in shards])]
    tasks += [
        partial(_relate, paths, stated.trios, slice(first, first + step))
        for first in range(0, len(names), step)
    ]
    counts, *found = job.run_all("check samples", tasks, on_driver=len(shards) <= _DRIVER_SHARDS)
    _describe_relations(job, names, stated.trios, [each for some in found for each in some])

    described: list[dict[str, Any]] = []
    for sample, member in enumerate(members):
        sex = counts.sex(sample)
        described.append({"stated_sex": member.sex, "sex": sex})
        if sex and member.sex and sex != member.sex:
            log.warning(
                "%s is stated to be %s, but its reads are of %s", member.name, member.sex, sex
            )

    trios = []
    ratios = np.full(len(names), USUAL_MUTATION_RATIO)
    for number, trio in enumerate(stated.trios):
        sites, errors = counts.mendel[number].tolist()
        is_wrong = bool(counts.is_contradicted(number))
        described[trio.child] |= {
            "checked_sites": sites,
            "inconsistent_sites": errors,
            "pedigree_contradicted": is_wrong,
        }
        if role := int(counts.swapped[number].argmin()):
            log.warning(
                "the data contradict the pedigree: %s and %s may be swapped. Sure sites that break "
                "Mendel's rules: %d as stated, and %d the other way round",
                *(names[trio.child], names[trio[role]], *counts.swapped[number, [0, role]]),
            )
        if is_wrong:
            parents = " and ".join(names[parent] for parent in trio[1:] if parent != NOBODY)
            log.warning(
                "the data contradict the pedigree: %s does not seem to be the child of %s, "
                "as %d of %d sites break Mendel's rules. It is genotyped without its parents",
                *(names[trio.child], parents, errors, sites),
            )
        else:
            trios.append(trio)
            ratios[trio.child] = counts.mutation_ratio(number, reference.bases)
    return CohortModel(len(names), trios, ratios), described


def _add_counts(paths: list[AnyPath]) -> CheckCounts:
    return functools.reduce(operator.add, map(load_object, paths))


def _relate(paths: list[AnyPath], trios: Sequence[Trio], rows: slice) -> list[_Relation]:
    """Return some samples' closest pairs with later ones, and those with parents and children."""
    by_shard = (KinshipCounts.of(load_array(path), rows) for path in paths)
    counts = functools.reduce(KinshipCounts.plus, by_shard)
    kinship = counts.kinship
    row, second = np.nonzero(np.triu(~np.isnan(kinship), rows.start + 1))
    closest = np.argsort(-kinship[row, second], kind="stable")[:_LISTED_PAIRS]
    pairs = {*zip((row[closest] + rows.start).tolist(), second[closest].tolist(), strict=True)}
    pairs |= {pair for pair in _stated_pairs(trios) if rows.start <= pair[0] < rows.stop}
    cells = [(first - rows.start, other) for first, other in sorted(pairs)]
    return [
        _Relation(
            round(float(kinship[cell]), 3),
            cell[0] + rows.start,
            cell[1],
            int(counts.heterozygous[cell]),
            int(counts.opposite[cell]),
        )
        for cell in cells
        if not np.isnan(kinship[cell])
    ]


def _stated_pairs(trios: Sequence[Trio]) -> set[tuple[int, int]]:
    pairs = ((trio.child, parent) for trio in trios for parent in trio[1:] if parent != NOBODY)
    return {(min(pair), max(pair)) for pair in pairs}


def _describe_relations(
    job: Job, names: list[str], trios: Sequence[Trio], relations: list[_Relation]
) -> None:
    stated = _stated_pairs(trios)
    listed = []
    for rank, relation in enumerate(sorted(relations, key=lambda each: -each.kinship)):
        kinship, first, second, heterozygous, opposite = relation
        if rank >= _LISTED_PAIRS and (first, second) not in stated:
            continue
        pair = [names[first], names[second]]
        listed.append(
            {
                "samples": pair,
                "kinship": kinship,
                "opposite_homozygotes": opposite,
                "parent_and_child": (first, second) in stated,
            }
        )
        if kinship >= _SAME_PERSON and heterozygous >= _SAME_PERSON_SITES:
            log.warning("%s and %s seem to be one person, or identical twins", *pair)
    job.summary.facts["relations"] = listed
