"""The stage that learns each library's insert sizes, from a sample of its pairs."""

import itertools
import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.reads.fragments import Split
from siren_genomics.genomeio.reads.splits import SampleLanes
from siren_genomics.jobs.runtime.job import Job

log = logging.getLogger("siren")

_MIN_PAIRS = 10  # with fewer, a library is taken to be an ordinary one
_NOTABLE_SHARE = 0.25  # of its pairs


class _LibrarySample(NamedTuple):
    library: str
    split: Split


class _SizeCounts(NamedTuple):
    library: str
    proper: np.ndarray  # pairs by their insert size, under the model of an ordinary library
    distant: np.ndarray  # all pairs, as `inserts.count_distant_pairs` has them


def run(
    job: Job, aligner: Aligner, lanes: SampleLanes, stated: tuple[int, int] | None
) -> dict[str, Model]:
    """Return an alignment model for each library that has pairs.

    `stated` is the user's mean and deviation of insert sizes. Which way mates face is still learnt.
    """
    samples = [
        _LibrarySample(each.group.library, each.lane.split(start, end))
        for each in lanes
        if each.lane.paired
        for start, end in inserts.sample_ranges(each.lane.fragments)
    ]
    task_count = min(len(samples), job.cores)
    units = [samples[first::task_count] for first in range(task_count)]
    results = job.map("learn insert sizes", partial(_count_sizes, aligner), units)
    counted = list(itertools.chain.from_iterable(results))

    models = {}
    described = job.summary.facts["insert_sizes"] = {}
    for library in sorted({counts.library for counts in counted}):
        own = [counts for counts in counted if counts.library == library]
        proper = np.sum([counts.proper for counts in own], axis=0)
        distant = np.sum([counts.distant for counts in own], axis=0)
        sizes, outward = _choose_layout(library, proper, distant)
        described[library] = inserts.describe(sizes) | {"outward": outward}
        density = inserts.stated_density(*stated) if stated else inserts.density(sizes)
        model = Model.of(density, aligner.index.reference.bases)
        models[library] = replace(model, outward=outward, circles=aligner.model.circles)
    return models


def _choose_layout(
    library: str, proper: np.ndarray, distant: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the counts of a library's insert sizes, and whether its mates face outward."""
    inward, outward = distant
    pairs = distant.sum()
    if pairs < _MIN_PAIRS:
        return proper, False
    if outward.sum() > pairs / 2:
        log.warning("in library %s, mates face outward; they are paired as mate pairs", library)
        return outward, True
    if outward.sum() > _NOTABLE_SHARE * pairs:
        log.warning(
            "in library %s, %.0f%% of the pairs face outward, and are not proper pairs; "
            "is it a mixed mate-pair library, or a small circle without --circular?",
            library,
            100 * outward.sum() / pairs,
        )
    is_long = inward[inserts.MAX_INSERT :].sum() > _NOTABLE_SHARE * pairs
    return (inward if is_long else proper), False


def _count_sizes(aligner: Aligner, samples: list[_LibrarySample]) -> list[_SizeCounts]:
    counted = []
    for library, split in samples:
        alignments = aligner.align(split.read(), read_group="")
        distant = inserts.count_distant_pairs(alignments)
        counted.append(_SizeCounts(library, inserts.count_sizes(alignments), distant))
    return counted
