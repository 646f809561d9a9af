"""Each command as a sequence of stages. Cheap checks come first, before Spark is asked for.

A pipeline imports its stages itself, so that a command loads only what it runs.
"""

from dataclasses import replace
from functools import partial

from genomeio.errors import PathLike, UsageError, readable_file
from jobs.job import Job, Summary, execute
from jobs.options import Options
from jobs.session import Session

Reads = tuple[PathLike, PathLike | None]


def index(session: Session, fasta: PathLike, output: PathLike, options: Options) -> Summary:
    from jobs import indexing

    source = indexing.check_reference(fasta)
    if source.is_dir():
        raise UsageError(f"{fasta} is an index already; give a FASTA file")

    def body(job: Job) -> None:
        built = indexing.build_index(job, source, job.results)
        if options.sensitive:
            indexing.build_fm_index(job, built.reference, job.results)

    return execute("index", session, output, options, [source], body)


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
    from jobs import indexing, similarity
    from siren.definition import Definition

    definition = Definition(options.length, options.distance, options.forward_only, options.min_shared)
    source = indexing.check_reference(reference)

    def body(job: Job) -> None:
        found = similarity.find_similar(
            job, indexing.reference_for(job, source), definition, job.results, for_users=True
        )
        job.summary |= found
        job.counts |= {
            name: value for name, value in found.items() if isinstance(value, int) and name != "grid"
        }

    return execute("regions", session, output, options, [source], body)


def demo(session: Session, output: PathLike, options: Options, seed: int) -> Summary:
    from jobs import demo

    return execute("demo", session, output, options, [], lambda job: demo.run_demo(job, seed))


def _from_reads(
    name: str, session: Session, reference: PathLike, reads: Reads, output: PathLike, options: Options
) -> Summary:
    from genomeio import fragments
    from jobs import indexing

    source, paths = indexing.check_reference(reference), fragments.check_files(*reads)
    _check_files(options)

    def body(job: Job) -> None:
        from jobs import flow

        flow.from_reads(job, source, paths, call=name == "run")

    return execute(name, session, output, options, [source, *paths], body)


def _from_alignments(
    name: str, session: Session, reference: PathLike, alignments: PathLike, output: PathLike, options: Options
) -> Summary:
    from jobs import calling, flow, indexing

    source, aligned = indexing.check_reference(reference), calling.check_alignments(alignments)
    _check_files(options)
    body = partial(flow.from_alignments, reference=source, alignments=aligned, export=name == "repair")
    return execute(name, session, output, options, [source, aligned], body)


def _check_files(options: Options) -> None:
    for path in (options.ploidy_bed, options.regions, options.known_sites):
        if path is not None:
            readable_file(path)
