"""The stages of `siren index`, and the reading of a REF argument for the other commands."""

import logging
from functools import partial
from pathlib import Path

from aligner import fm_index
from aligner import index as seed_index
from aligner.fm_index import FmIndex
from aligner.index import Index, Layout, Run
from genomeio import fasta
from genomeio.errors import PathLike, local_path, readable_file
from genomeio.reference import Reference, pack_reference
from jobs import similarity
from jobs.job import Job
from jobs.tasks import write_array
from siren.definition import Definition

log = logging.getLogger("siren")


def check_reference(path: PathLike) -> Path:
    """A FASTA file or an index directory, with the checks that take no time."""
    if local_path(path).is_dir():
        return Index(local_path(path)).directory
    fasta.check_start(readable_file(path))
    return local_path(path)


def reference_for(job: Job, path: Path) -> Reference:
    return Reference(path) if path.is_dir() else _pack(job, path, job.folder("index"))


def index_for(job: Job, path: Path) -> Index:
    return Index(path) if path.is_dir() else build_index(job, path, job.folder("index"))


def build_index(job: Job, source: Path, directory: Path) -> Index:
    reference, scratch = _pack(job, source, directory), job.folder("seeds")
    runs = job.map("collect seeds", partial(_write_run, reference, scratch), seed_index.partitions(reference))
    layout = Layout.of(runs)
    parts = job.map("sort seeds", partial(_write_part, runs, layout, scratch), range(1 << layout.part_bits))
    job.summary["similar"] = similarity.find_similar(job, reference, Definition(), directory, for_users=False)
    with job.step("write index"):
        index = seed_index.join_parts(reference, layout, parts)
    job.counts["seeds"] = len(index.entries)
    return index


def fm_index_for(job: Job, index: Index) -> FmIndex:
    """The index's own, or one for this job alone: an index is never changed once it is made."""
    if fm_index.FORMAT.is_in(index.directory):
        return FmIndex(index.directory, index.reference.checksum)
    log.info("the sensitive tier needs an FM-index; `siren index --sensitive` would keep one for later jobs")
    return build_fm_index(job, index.reference, job.folder("fm-index"))


def build_fm_index(job: Job, reference: Reference, directory: Path) -> FmIndex:
    spans = fm_index.spans(reference, int(job.options.memory * 2**30))
    parts = job.map("build FM-index", partial(_write_fm_part, reference, directory), spans)
    fm_index.FORMAT.write(directory, {"reference_checksum": reference.checksum, "parts": parts})
    return FmIndex(directory, reference.checksum)


def _write_fm_part(reference: Reference, directory: Path, span: tuple[int, int]) -> tuple[int, int, int]:
    part = fm_index.build_part(reference, *span)
    for array, path in zip((part.blocks, part.suffixes), fm_index.paths(directory, part.start), strict=True):
        write_array(array, path)
    return *span, part.primary


def _pack(job: Job, source: Path, directory: Path) -> Reference:
    with job.step("pack reference"):
        reference = pack_reference(source, directory)
    job.counts |= {"contigs": len(reference.contigs), "reference_bases": reference.bases}
    return reference


def _write_run(reference: Reference, scratch: Path, partition: tuple[int, int]) -> Run:
    seeds, path = seed_index.sorted_seeds(reference, *partition), scratch / f"run-{partition[0]}"
    write_array(seeds, path)
    return Run(path, partition[0], len(seeds))


def _write_part(runs: list[Run], layout: Layout, scratch: Path, part: int) -> tuple[Path, Path]:
    paths = scratch / f"entries-{part}", scratch / f"sizes-{part}"
    for array, path in zip(seed_index.merge_part(runs, layout, part), paths, strict=True):
        write_array(array, path)
    return paths
