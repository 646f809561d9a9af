"""The stage that finds where a reference's ALT contigs lie on its primary ones."""

from functools import partial

import numpy as np

from siren_genomics.aligner import alt_map, alt_search
from siren_genomics.aligner.index import Index
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_BASES_PER_TASK = 4_000_000


def run(job: Job, index: Index, directory: AnyPath) -> int:
    """Store the map in a directory, and return how many contigs have a place."""
    reference = index.reference
    contigs = np.flatnonzero(reference.is_alt)
    task = np.cumsum(reference.lengths[contigs]) // _BASES_PER_TASK
    units = [group.tolist() for group in np.split(contigs, intervals.run_firsts(task)[1:])]
    parts = job.map("map ALT contigs", partial(alt_search.map_contigs, index), units)
    job.once("write ALT map", partial(alt_map.write, directory, reference, parts))
    return sum(len(np.unique(reference.contig_at(part.loci))) for part in parts)
