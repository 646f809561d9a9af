"""The stage that packs a FASTA file into the form that tasks map."""

from functools import partial

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.packing import pack_reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job


def run(job: Job, fasta: AnyPath, directory: AnyPath) -> Reference:
    reference = job.once("pack reference", partial(pack_reference, fasta, directory))
    job.summary.counts["contigs"] = len(reference.contigs)
    job.summary.counts["reference_bases"] = reference.bases
    return reference
