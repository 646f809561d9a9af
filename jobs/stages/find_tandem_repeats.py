"""The stage that finds a reference's tandem repeats and satellite arrays."""

from functools import partial

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.siren import tandem


def run(job: Job, reference: Reference, directory: AnyPath) -> int:
    """Store the repeats in a directory, and return the number of their bases."""
    search = partial(tandem.search, reference)
    found = job.map("find tandem repeats", search, tandem.partitions(reference))
    return job.once("write tandem repeats", partial(tandem.write, directory, reference, found))
