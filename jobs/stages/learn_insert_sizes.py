"""The stage that learns each library's insert sizes, from a sample of its pairs."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.reads.fragments import Split
from siren_genomics.genomeio.reads.splits import SampleLanes
from siren_genomics.jobs.runtime.job import Job


class _LibrarySample(NamedTuple):
    library: str
    split: Split


def run(job: Job, aligner: Aligner, lanes: SampleLanes) -> dict[str, Model]:
    """Return an alignment model for each library that has pairs."""
    samples = [
        _LibrarySample(each.group.library, each.lane.split(start, end))
        for each in lanes
        if each.lane.paired
        for start, end in inserts.sample_ranges(each.lane.fragments)
    ]
    task_count = min(len(samples), job.cores)
    units = [samples[first::task_count] for first in range(task_count)]
    results = job.map("learn insert sizes", partial(_count_sizes, aligner), units)

    sizes: dict[str, np.ndarray] = {}
    for library, counts in itertools.chain.from_iterable(results):
        sizes[library] = sizes.get(library, 0) + counts
    job.summary.facts["insert_sizes"] = {
        library: inserts.describe(sizes[library]) for library in sorted(sizes)
    }
    bases = aligner.index.reference.bases
    return {library: Model.of(inserts.density(counts), bases) for library, counts in sizes.items()}


def _count_sizes(aligner: Aligner, samples: list[_LibrarySample]) -> list[tuple[str, np.ndarray]]:
    counted = []
    for library, split in samples:
        alignments = aligner.align(split.read(), read_group="")
        counted.append((library, inserts.count_sizes(alignments)))
    return counted
