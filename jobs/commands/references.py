"""The stages of `siren index`, and the reading of a REF argument for the other commands."""

import logging
from functools import partial

from siren_genomics.aligner import fm_index, partitions
from siren_genomics.aligner import index as seed_index
from siren_genomics.aligner.fm_index import FmIndex
from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference import fasta
from siren_genomics.genomeio.reference.packed import Reference, pack_reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import find_similar_regions as similarity
from siren_genomics.siren import tandem
from siren_genomics.siren.definition import Definition

log = logging.getLogger("siren")


def check_reference(given: PathLike) -> AnyPath:
    """A FASTA file or an index directory, with the checks that take no time."""
    if (path := storage.locate(given)).is_dir():
        seed_index.FORMAT.read(path)
    elif not storage.is_pipe(storage.readable_file(given, or_pipe=True)):
        fasta.check_start(path)
    return path


def reference_for(job: Job, path: AnyPath) -> Reference:
    return Reference(path) if path.is_dir() else pack(job, path, job.folder("index"))


def index_for(job: Job, path: AnyPath) -> Index:
    return index_of(job, reference_for(job, path), path)


def index_of(job: Job, reference: Reference, path: AnyPath) -> Index:
    """For what `reference_for` gave."""
    if not path.is_dir():
        build_index(job, reference)
    elif not tandem.FORMAT.is_in(path):
        log.info("this index lists no tandem repeats; one from `siren index` would keep them for later jobs")
        folder = job.folder("tandem-repeats")
        find_tandem_repeats(job, reference, folder)
        return Index(reference.directory, folder)
    return Index(reference.directory)


def similar_for(job: Job, reference: Reference, path: AnyPath) -> AnyPath:
    """The directory that has the similar regions of what `reference_for` gave."""
    if not path.is_dir():
        similarity.find_similar(job, reference, Definition(), reference.directory, for_users=False)
    return reference.directory


def partitions_for(job: Job, index: Index) -> int:
    budget = job.options.max_index_memory
    job.summary["index_partitions"] = count = partitions.count(index, budget and budget * 2**30)
    return count


def build_index(job: Job, reference: Reference) -> None:
    """In the reference's directory."""
    directory, scratch = reference.directory, job.folder("seeds")
    bits = seed_index.part_bits(reference)
    collect = partial(seed_index.write_run, reference, bits, scratch)
    runs = job.map("collect seeds", collect, seed_index.partitions(reference))
    parts = job.map("sort seeds", partial(seed_index.write_part, runs, scratch), range(1 << bits))
    job.summary["similar"] = similarity.find_similar(job, reference, Definition(), directory, for_users=False)
    job.counts["tandem_repeat_bases"] = find_tandem_repeats(job, reference, directory)
    job.counts["seeds"] = job.once("write index", partial(seed_index.join_parts, reference, parts))


def find_tandem_repeats(job: Job, reference: Reference, directory: AnyPath) -> int:
    """Store the reference's tandem repeats in a directory, and return the number of their bases."""
    found = job.map("find tandem repeats", partial(tandem.search, reference), tandem.partitions(reference))
    return job.once("write tandem repeats", partial(tandem.write, directory, reference, found))


def fm_index_for(job: Job, index: Index) -> FmIndex:
    """The index's own, or one for this job alone: an index is never changed once it is made."""
    if fm_index.FORMAT.is_in(index.directory):
        return FmIndex(index.directory, index.reference.checksum)
    log.info("the sensitive tier needs an FM-index; `siren index --sensitive` would keep one for later jobs")
    return build_fm_index(job, index.reference, job.folder("fm-index"))


def build_fm_index(job: Job, reference: Reference, directory: AnyPath) -> FmIndex:
    spans = fm_index.spans(reference, int(job.options.memory * 2**30))
    parts = job.map("build FM-index", partial(fm_index.write_part, reference, directory), spans)
    return fm_index.finish(reference, directory, parts)


def pack(job: Job, source: AnyPath, directory: AnyPath) -> Reference:
    reference = job.once("pack reference", partial(pack_reference, source, directory))
    job.counts |= {"contigs": len(reference.contigs), "reference_bases": reference.bases}
    return reference
