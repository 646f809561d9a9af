"""The first pass over a sample's reads, which checks and counts them and names read groups."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from siren_genomics.aligner.umis import check_umis, umis_in_names
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.reads.archive import is_archive
from siren_genomics.genomeio.reads.read_files import ScannedLane, sample_name_of
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.reads.splits import GroupedLane, SampleLanes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import available_cores

log = logging.getLogger("siren")

_UMI_PROBE = 1000  # fragments
_MAX_THREADS = 8  # that inflate one file; one more parses it, and cannot keep up with more


@dataclass(frozen=True)
class ScanSettings:
    sample: str | None
    library: str | None
    phred: int | str | None
    umi: bool


def run(
    job: Job, sample: Sample, settings: ScanSettings, get_reference: Callable[[], Reference]
) -> SampleLanes:
    """Scan each lane's files. On one machine the driver does it, while Spark starts.

    Only an archive needs the reference.
    """
    encoding = None if settings.phred is None else str(settings.phred)
    scratch = job.scratch_folder("reads")
    scans = [
        partial(_open_archive, given.paths[0], get_reference(), encoding)
        if is_archive(given.paths[0])
        else partial(_scan, given.paths, scratch / str(number), encoding)
        for number, given in enumerate(sample.lanes)
    ]
    on_driver = job.session.is_local or any(map(storage.is_pipe, sample.paths))
    scanned = job.run_all("scan reads", scans, on_driver=on_driver)

    named_in_files = (found.sample for each in scanned for found in each if found.sample)
    name = sample.name or settings.sample or next(named_in_files, None)
    name = name or sample_name_of(sample.paths[0])
    lanes: list[GroupedLane] = []
    groups: dict[str, ReadGroup] = {}
    fragments_before = 0
    for given, found_in_files in zip(sample.lanes, scanned, strict=True):
        for found in found_in_files:
            for warning in found.warnings:
                log.warning(warning)
            if settings.umi:  # so that reads without any are refused before they are aligned
                names = found.lane.split(0, min(found.lane.fragments, _UMI_PROBE)).read().names
                check_umis(names, umis_in_names(names), given.paths[0])
            if found.lane.interleaved:
                log.info("%s: read as interleaved pairs", given.paths[0])
            library = given.library or settings.library or found.library or name
            label = ".".join(filter(None, (name, given.name, found.group)))
            group = _read_group(groups, ReadGroup(label, name, library))
            lanes.append(GroupedLane(found.lane, group, fragments_before))
            fragments_before += found.lane.fragments
    return SampleLanes(lanes)


def _scan(paths: tuple[AnyPath, ...], scratch: AnyPath, encoding: str | None) -> list[ScannedLane]:
    return read_files.open_lanes(paths, scratch, encoding, inflating_threads())


def _open_archive(path: AnyPath, reference: Reference, encoding: str | None) -> list[ScannedLane]:
    return [read_files.open_archive(path, reference, encoding)]


def inflating_threads() -> int:
    return min(_MAX_THREADS, max(1, available_cores() // 4))


def _read_group(known: dict[str, ReadGroup], wanted: ReadGroup) -> ReadGroup:
    """Add a read group to those known, lengthening its ID while another library has that."""
    while wanted.id in known and known[wanted.id].library != wanted.library:
        wanted = replace(wanted, id=f"{wanted.id}.{wanted.library}")
    return known.setdefault(wanted.id, wanted)
