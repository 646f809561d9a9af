"""The reads that a command is given, and a job for each of their samples."""

import functools
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import quote

from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.errors import InputError, PathLike, UsageError
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.reads.samplesheet import LaneFiles, Sample, read_sheet
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_index, open_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import ReportPart, Summary
from siren_genomics.jobs.spark.session import NoSession, Session

log = logging.getLogger("siren")

_SMALL_SAMPLE_BYTES = 1 << 28  # of reads: a few minutes on one core
_MAX_FOLDER_BYTES = 255
_RESERVED_ENDINGS = (".json", ".log", ".html", ".parquet", ".")


@dataclass(frozen=True)
class ReadInputs:
    """One lane's files, or a sample sheet."""

    first: PathLike | None = None
    second: PathLike | None = None
    samplesheet: PathLike | None = None

    def samples(self, options: Options) -> list[Sample]:
        """Return the samples, whose files have had the checks that take no time."""
        if self.first is not None and self.samplesheet is None:
            lane = LaneFiles(read_files.check_files(self.first, self.second))
            return [Sample(None, (lane,))]
        if self.samplesheet is None or self.first is not None or self.second is not None:
            raise UsageError("give either files of reads or --samplesheet")
        if options.sample:
            raise UsageError("--sample does not go with --samplesheet, which names the samples")
        return read_sheet(storage.readable_file(self.samplesheet, or_pipe=True))


# The stages for one sample. They ask for the index only once the reads have proved readable.
SampleStages = Callable[[Job, Sample, Callable[[], Index], Options], object]


@dataclass(frozen=True)
class _SampleJob:
    sample: Sample
    options: Options
    request: Request
    stages: SampleStages

    def run(self, session: Session, get_index: Callable[[Job], Index]) -> Summary:
        def stages(job: Job) -> None:
            self.stages(job, self.sample, functools.cache(partial(get_index, job)), self.options)

        return run_job(session, self.request, stages)


def _run_small_samples(
    job: Job, jobs: list[_SampleJob], get_index: Callable[[], Index]
) -> dict[Sample, Summary]:
    """Run each small sample as one task, if they fill the cores, and return their counts."""
    small = [
        each for each in jobs if sum(map(storage.size_of, each.sample.paths)) < _SMALL_SAMPLE_BYTES
    ]
    if len(small) < job.cores or job.is_in_process:
        return {}
    counts = {}
    finished = job.map("run samples", partial(_run_in_task, get_index()), small)
    for each, (own_counts, warnings) in zip(small, finished, strict=True):
        counts[each.sample] = own_counts
        for warning in warnings:
            log.warning("sample %s: %s", each.sample.name, warning)
    return counts


def _run_in_task(index: Index, sample: _SampleJob) -> tuple[Summary, list[str]]:
    summary = sample.run(NoSession(), lambda _: index)
    return summary["counts"], summary["warnings"]


def run_for_each_sample(
    command: str,
    session: Session,
    reference: PathLike,
    reads: ReadInputs,
    output: PathLike,
    options: Options,
    stages: SampleStages,
    overview: ReportPart | None = None,
) -> Summary:
    """Run the stages in the output directory; or, for several samples, in a folder for each.

    Several samples share one index, and `overview` gives the report that links to theirs.
    """
    reference_path = check_reference(reference)
    samples = reads.samples(options)

    def index_in(job: Job) -> Index:
        packed = open_reference(job, reference_path)
        return open_index(job, reference_path, packed, options)

    def job_of(sample: Sample, directory: PathLike | AnyPath) -> _SampleJob:
        own = replace(options, sample=sample.name or options.sample, sex=sample.sex or options.sex)
        inputs = [reference_path, *sample.paths]
        request = Request(command, inputs, directory, own, details=repr(sample))
        return _SampleJob(sample, own, request, stages)

    if len(samples) == 1:
        return job_of(samples[0], output).run(session, index_in)

    def run_all_samples(job: Job) -> None:
        shared_index = functools.cache(partial(index_in, job))
        folders = [folder_name(sample.name or "") for sample in samples]
        jobs = list(map(job_of, samples, (job.directory / folder for folder in folders)))
        counts = _run_small_samples(job, jobs, shared_index)
        for each in jobs:
            if each.sample not in counts:
                log.info("sample %s", each.sample.name)
                counts[each.sample] = each.run(job.session, lambda _: shared_index())["counts"]
        job.summary.facts["samples"] = {
            sample.name: {"directory": folder, "counts": counts[sample]}
            for sample, folder in zip(samples, folders, strict=True)
        }
        job.summary.counts["samples"] = len(samples)
        if overview:
            job.summary.report_parts.append(overview)

    paths = [path for sample in samples for path in sample.paths]
    request = Request(command, [reference_path, *paths], output, options)
    return run_job(session, request, run_all_samples)


def folder_name(sample: str) -> str:
    """Return a sample's name, percent-encoded where it could be taken for another path."""
    folder = "".join(
        letter if letter.isalnum() or letter in " ._+-" else quote(letter, safe="")
        for letter in sample
    )
    if folder[0] in "._" or folder.lower().endswith(_RESERVED_ENDINGS):
        folder = folder.replace(".", "%2E").replace("_", "%5F")
    if len(folder.encode()) > _MAX_FOLDER_BYTES:
        raise InputError(f"sample {sample!r}", "is too long for a folder's name")
    return folder
