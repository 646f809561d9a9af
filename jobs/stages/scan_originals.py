"""The first pass over the files that are to be archived, which also takes their checksums."""

from functools import partial

from siren_genomics.genomeio.reads.fragments import Lane, lane_of
from siren_genomics.genomeio.reads.originals import OriginalFile, scan_original
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.scan_reads import inflating_threads


def run(job: Job, paths: tuple[AnyPath, ...]) -> tuple[list[OriginalFile], Lane]:
    on_driver = job.session.is_local or any(map(storage.is_pipe, paths))
    scan = partial(_scan, paths, job.scratch_folder("reads"))
    [scanned] = job.run_all("scan reads", [scan], on_driver=on_driver)
    return scanned


def _scan(paths: tuple[AnyPath, ...], scratch: AnyPath) -> tuple[list[OriginalFile], Lane]:
    scans = [
        partial(scan_original, path, scratch / str(number), inflating_threads())
        for number, path in enumerate(paths)
    ]
    originals, files = zip(*storage.run_in_threads(scans), strict=True)
    return list(originals), lane_of(files)
