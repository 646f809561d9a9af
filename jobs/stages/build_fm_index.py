"""The stage that builds the FM-index of the sensitive tier."""

from functools import partial

from siren_genomics.aligner import fm_index
from siren_genomics.aligner.fm_index import FmIndex
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job


def run(job: Job, reference: Reference, directory: AnyPath, *, memory: float) -> FmIndex:
    """Build it in parts, each within `memory` gigabytes."""
    spans = fm_index.spans(reference, int(memory * 2**30))
    parts = job.map("build FM-index", partial(fm_index.write_part, reference, directory), spans)
    return fm_index.finish(reference, directory, parts)
