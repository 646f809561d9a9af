"""The stage that sorts a reference's seeds by their hashes."""

from functools import partial

from siren_genomics.aligner import index as seed_index
from siren_genomics.aligner.index import SeedPart
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.jobs.runtime.job import Job


def run(job: Job, reference: Reference) -> list[SeedPart]:
    """Return the sorted parts, which are still to be joined into an index."""
    scratch = job.scratch_folder("seeds")
    bits = seed_index.part_bits(reference)
    collect = partial(seed_index.write_run, reference, bits, scratch)
    runs = job.map("collect seeds", collect, seed_index.partitions(reference))
    merge = partial(seed_index.write_part, runs, scratch)
    return job.map("sort seeds", merge, range(1 << bits))
