"""The REF argument: an index directory is opened, and a FASTA file is indexed as far as needed."""

import logging
from functools import partial

from siren_genomics.aligner import alt_map, fm_index, partitions
from siren_genomics.aligner import index as seed_index
from siren_genomics.aligner.fm_index import FmIndex
from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.genomeio.reference import fasta
from siren_genomics.genomeio.reference.packed import FORMAT as REFERENCE_FORMAT
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import (
    build_fm_index,
    find_similar_regions,
    find_tandem_repeats,
    map_alt_contigs,
    pack_fasta,
    sort_seeds,
)
from siren_genomics.jobs.stages.find_similar_regions import Similarity, SimilaritySettings
from siren_genomics.siren import tandem
from siren_genomics.siren.definition import Definition

log = logging.getLogger("siren")


def check_reference(given: PathLike, *, only_bases: bool = False) -> AnyPath:
    """Locate a FASTA file or an index directory, with the checks that take no time."""
    path = storage.locate(given)
    if path.is_dir():
        (REFERENCE_FORMAT if only_bases else seed_index.FORMAT).read(path)
    elif not storage.is_pipe(storage.readable_file(given, or_pipe=True)):
        fasta.check_start(path)
    return path


def open_reference(job: Job, path: AnyPath) -> Reference:
    """Open the packed reference, packing it first if `path` is a FASTA file."""
    if path.is_dir():
        return Reference(path)
    return pack_fasta.run(job, path, job.scratch_folder("index"))


def open_index(job: Job, path: AnyPath, reference: Reference, options: Options) -> Index:
    """Open the reference's index, building it first if `path` is a FASTA file."""
    if not path.is_dir():
        build_index(job, reference, options)
        return Index(reference.directory)
    lacks_repeats = not tandem.FORMAT.is_in(path)
    lacks_alt_map = reference.is_alt.any() and not alt_map.FORMAT.is_in(path)
    if not (lacks_repeats or lacks_alt_map):
        return Index(path)

    log.info(
        "this index is of an earlier Siren, so each job adds what it lacks; "
        "one from `siren index` would keep that"
    )
    supplement = job.scratch_folder("index-supplement")
    if lacks_repeats:
        find_tandem_repeats.run(job, reference, supplement)
    if lacks_alt_map:
        map_alt_contigs.run(job, Index(path, supplement), supplement)
    return Index(path, supplement)


def find_circles(reference: Reference, options: Options) -> tuple[int, ...]:
    """Return the indexes of the contigs that `--circular` names, in order."""
    if options.circular is None:
        return ()
    index_of = {name: index for index, name in enumerate(reference.names)}
    given = options.circular
    names = [given] if given in index_of else [name.strip() for name in given.split(",")]
    for name in names:
        if name not in index_of:
            raise UsageError(
                f"--circular names {name!r}, which is not in the reference; "
                f"that begins {reference.first_names}"
            )
    return tuple(sorted({index_of[name] for name in names}))


def open_similar_regions(
    job: Job, path: AnyPath, reference: Reference, options: Options
) -> AnyPath:
    """Return the directory of the similar regions, finding them first if `path` is a FASTA file."""
    if not path.is_dir():
        _find_regions_for_index(job, reference, options)
    return reference.directory


def open_fm_index(job: Job, index: Index, options: Options) -> FmIndex:
    """Open the index's FM-index, or build one for this job: a stored index is never changed."""
    if fm_index.FORMAT.is_in(index.directory):
        return FmIndex(index.directory, index.reference.checksum)
    log.info(
        "the sensitive tier needs an FM-index; "
        "`siren index --sensitive` would keep one for later jobs"
    )
    folder = job.scratch_folder("fm-index")
    return build_fm_index.run(job, index.reference, folder, memory=job.task_memory(options.memory))


def build_index(job: Job, reference: Reference, options: Options) -> None:
    """Make a packed reference's directory into an index."""
    seed_parts = sort_seeds.run(job, reference)
    similarity = _find_regions_for_index(job, reference, options)
    job.summary.facts["similar"] = similarity.statistics | {"grid": similarity.grid}
    repeat_bases = find_tandem_repeats.run(job, reference, reference.directory)
    job.summary.counts["tandem_repeat_bases"] = repeat_bases
    # The index's manifest says that it can be used, so only what uses it comes later.
    join_seeds = partial(seed_index.join_parts, reference, seed_parts)
    job.summary.counts["seeds"] = job.once("write index", join_seeds)
    if reference.is_alt.any():
        placed = map_alt_contigs.run(job, Index(reference.directory), reference.directory)
        job.summary.counts["alt_contigs"] = int(reference.is_alt.sum())
        job.summary.counts["placed_alt_contigs"] = placed


def count_index_partitions(job: Job, index: Index, options: Options) -> int:
    """Return in how many partitions the seed index must be searched to fit its memory."""
    gigabytes = options.max_index_memory
    count = partitions.count(index, gigabytes * 2**30 if gigabytes else None)
    job.summary.facts["index_partitions"] = count
    return count


def _find_regions_for_index(job: Job, reference: Reference, options: Options) -> Similarity:
    settings = options.select(SimilaritySettings, for_users=False, thesis_formats=False)
    return find_similar_regions.run(job, reference, Definition(), reference.directory, settings)
