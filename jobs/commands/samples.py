"""Each command as a sequence of stages. Cheap checks come first, before Spark is asked for.

A pipeline imports its stages itself, so that a command loads only what it runs.
"""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from urllib.parse import quote

from siren_genomics.genomeio.errors import InputError, PathLike, UsageError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.own_options import (
    EvaluateOptions,
    MatchOptions,
    SearchOptions,
    SimulateOptions,
    StrataOptions,
)
from siren_genomics.jobs.runtime.job import Job, Request, execute
from siren_genomics.jobs.runtime.output import Summary
from siren_genomics.jobs.spark.session import Session

if TYPE_CHECKING:
    from siren_genomics.aligner.index import Index
    from siren_genomics.genomeio.reads.samplesheet import Sample

log = logging.getLogger("siren")


@dataclass(frozen=True)
class Reads:
    """One lane's files, or a sample sheet."""

    first: PathLike | None = None
    second: PathLike | None = None
    samplesheet: PathLike | None = None


def index(session: Session, fasta: PathLike, output: PathLike, options: Options) -> Summary:
    from siren_genomics.jobs.commands import references as indexing

    source = indexing.check_reference(fasta)
    if source.is_dir():
        raise UsageError(f"{fasta} is an index already; give a FASTA file")

    def body(job: Job) -> None:
        indexing.build_index(job, built := indexing.pack(job, source, job.results))
        if options.sensitive:
            indexing.build_fm_index(job, built, job.results)

    return execute(session, Request("index", [source], output, options), body)


def align(session: Session, reference: PathLike, reads: Reads, output: PathLike, options: Options) -> Summary:
    return _from_reads("align", session, reference, reads, output, options)


def run(session: Session, reference: PathLike, reads: Reads, output: PathLike, options: Options) -> Summary:
    return _from_reads("run", session, reference, reads, output, options)


def call(
    session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    return _from_alignments("call", session, reference, alignments, output, options)


def repair(
    session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    return _from_alignments(
        "repair", session, reference, alignments, output, replace(options, repair=True, bam=True)
    )


def regions(session: Session, reference: PathLike, output: PathLike, options: Options) -> Summary:
    from siren_genomics.evaluation.report.similar_regions import similar_regions
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import find_similar_regions as similarity
    from siren_genomics.siren.definition import Definition

    definition = Definition(options.length, options.distance, options.forward_only, options.min_shared)
    source = indexing.check_reference(reference)

    def body(job: Job) -> None:
        packed = indexing.reference_for(job, source)
        found = similarity.find_similar(job, packed, definition, job.results, for_users=True)
        job.report.append(lambda summary: similar_regions(summary, packed, job.results))
        job.summary |= found
        job.counts |= {
            name: value for name, value in found.items() if isinstance(value, int) and name != "grid"
        }

    return execute(session, Request("regions", [source], output, options), body)


def search(
    session: Session,
    reference: PathLike,
    reads: Reads,
    output: PathLike,
    options: Options,
    wanted: SearchOptions,
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import search_reads as searching

    source, (sample,) = indexing.check_reference(reference), _samples(reads, options)
    request = Request("search", [source, *_files([sample])], output, options, own_options=wanted)
    return execute(session, request, lambda job: searching.search(job, source, sample, wanted))


def matches(
    session: Session,
    target: PathLike,
    query: PathLike,
    output: PathLike,
    options: Options,
    wanted: MatchOptions,
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import find_matches as matching

    first, second = indexing.check_reference(target), indexing.check_reference(query)
    request = Request("matches", [first, second], output, options, own_options=wanted)
    return execute(session, request, lambda job: matching.compare(job, first, second, wanted))


def simulate(
    session: Session, reference: PathLike, output: PathLike, options: Options, wanted: SimulateOptions
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import make_donor as simulating

    source = indexing.check_reference(reference)
    given = [] if wanted.variants is None else [storage.readable_file(wanted.variants, or_pipe=True)]
    request = Request("simulate", [source], output, options, own_options=wanted, other_inputs=given)
    return execute(session, request, lambda job: simulating.simulate(job, source, wanted))


def evaluate(
    session: Session,
    reference: PathLike,
    truth: PathLike,
    calls: PathLike,
    output: PathLike,
    options: Options,
    wanted: EvaluateOptions,
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import score_calls as evaluating

    source = indexing.check_reference(reference)
    true, called = (storage.readable_file(path, or_pipe=True) for path in (truth, calls))
    request = Request("evaluate", [source, true, called], output, options, None, wanted, wanted.files())
    return execute(session, request, lambda job: evaluating.evaluate_calls(job, source, true, called, wanted))


def evaluate_alignments(
    session: Session,
    reference: PathLike,
    alignments: Sequence[PathLike],
    truth: PathLike | None,
    output: PathLike,
    options: Options,
    wanted: StrataOptions,
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import call_shards as calling
    from siren_genomics.jobs.stages import score_calls as evaluating

    source, files = (
        indexing.check_reference(reference),
        list(dict.fromkeys(map(calling.check_alignments, alignments))),
    )
    if truth is None and len(files) < 2:
        raise UsageError("give --truth, or two files or more to compare with each other")
    true = None if truth is None else calling.check_alignments(truth)
    inputs = [source, *files, true] if true else [source, *files]
    request = Request("evaluate-alignments", inputs, output, options, str(true), wanted, wanted.files())
    return execute(
        session, request, lambda job: evaluating.evaluate_alignments(job, source, files, true, wanted)
    )


def evaluate_regions(
    session: Session,
    reference: PathLike,
    lists: Sequence[PathLike],
    output: PathLike,
    options: Options,
    wanted: StrataOptions,
) -> Summary:
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import score_calls as evaluating

    source = indexing.check_reference(reference)
    files = list(dict.fromkeys(storage.readable_file(path, or_pipe=True) for path in lists))
    request = Request("evaluate-regions", [source, *files], output, options, None, wanted, wanted.files())
    return execute(session, request, lambda job: evaluating.evaluate_regions(job, source, files, wanted))


def demo(session: Session, output: PathLike, options: Options, seed: int) -> Summary:
    from siren_genomics.jobs.commands import demo

    return execute(session, Request("demo", [], output, options, seed), lambda job: demo.run_demo(job, seed))


def _from_reads(
    name: str, session: Session, reference: PathLike, reads: Reads, output: PathLike, options: Options
) -> Summary:
    from siren_genomics.jobs.commands import calling as flow
    from siren_genomics.jobs.commands import references as indexing

    source, samples = indexing.check_reference(reference), _samples(reads, options)
    options.files()

    def for_sample(
        sample: "Sample", directory: PathLike | AnyPath, get_index: "Callable[[Job], Index]"
    ) -> Summary:
        own = replace(options, sample=sample.name or options.sample, sex=sample.sex or options.sex)
        request = Request(name, [source, *_files([sample])], directory, own, repr(sample))
        return execute(
            session,
            request,
            lambda job: flow.from_reads(job, lambda: get_index(job), sample, call=name == "run"),
        )

    if len(samples) == 1:
        return for_sample(samples[0], output, lambda job: indexing.index_for(job, source))

    def for_all(job: Job) -> None:
        shared = functools.cache(lambda: indexing.index_for(job, source))
        job.summary["samples"] = {}
        for sample, folder in zip(samples, _folders(samples), strict=True):
            log.info("sample %s", sample.name)
            counts = for_sample(sample, job.directory / folder, lambda _: shared())["counts"]
            job.summary["samples"][sample.name] = {"directory": folder, "counts": counts}
        job.counts["samples"] = len(samples)
        if name == "run":
            from siren_genomics.evaluation.report import run

            job.report.append(run.samples)

    return execute(session, Request(name, [source, *_files(samples)], output, options), for_all)


def _samples(reads: Reads, options: Options) -> list["Sample"]:
    from siren_genomics.genomeio.reads import read_files, samplesheet

    if reads.first is not None and reads.samplesheet is None:
        return [
            samplesheet.Sample(
                None, (samplesheet.LaneFiles(read_files.check_files(reads.first, reads.second)),)
            )
        ]
    if reads.samplesheet is None or reads.first is not None or reads.second is not None:
        raise UsageError("give either files of reads or --samplesheet")
    if options.sample:
        raise UsageError("--sample does not go with --samplesheet, which names the samples")
    return samplesheet.read_sheet(storage.readable_file(reads.samplesheet, or_pipe=True))


def _files(samples: Sequence["Sample"]) -> list[AnyPath]:
    return [path for sample in samples for lane in sample.lanes for path in lane.paths]


def _folders(samples: Sequence["Sample"]) -> list[str]:
    """Each sample's name, percent-encoded where it could be taken for another path."""
    folders = []
    for name in (sample.name or "" for sample in samples):
        folder = "".join(c if c.isalnum() or c in " ._+-" else quote(c, safe="") for c in name)
        if folder[0] in "._" or folder.lower().endswith((".json", ".log", ".html", ".parquet", ".")):
            folder = folder.replace(".", "%2E").replace("_", "%5F")
        if len(folder.encode()) > 255:
            raise InputError(f"sample {name!r}", "is too long for a folder's name")
        folders.append(folder)
    return folders


def _from_alignments(
    name: str, session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    from siren_genomics.jobs.commands import calling as flow
    from siren_genomics.jobs.commands import references as indexing
    from siren_genomics.jobs.stages import call_shards as calling

    source, aligned = indexing.check_reference(reference), calling.check_alignments(alignments)
    options.files()
    body = functools.partial(
        flow.from_alignments, reference=source, alignments=aligned, export=name == "repair"
    )
    return execute(session, Request(name, [source, aligned], output, options), body)
