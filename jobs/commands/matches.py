"""`siren matches`: all local matches between two sequences."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.packing import pack_reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.runtime.declaration import OptionSet, option
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import find_low_complexity, find_matches
from siren_genomics.siren.matches import Comparison
from siren_genomics.siren.swift import SwiftFilter

_MAX_CHANCE_MATCHES = 1e8  # between unrelated sequences
_MIN_REPEAT = 12
_MAX_REPEAT = 10**7


@dataclass(frozen=True, kw_only=True)
class MatchOptions(OptionSet):
    error_rate: float = option(
        0.05,
        "Most edits for each column of a match.",
        metavar="RATE",
        limits=(0, 0.25),
    )
    min_length: int = option(50, "Least columns in a match.", metavar="N", limits=(10, 10_000))
    max_repeat: int = option(
        1000,
        "No match is begun in a longer simple repeat; 0 for no limit.",
        metavar="N",
        limits=(0, _MAX_REPEAT),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.max_repeat < _MIN_REPEAT:
            raise UsageError(
                f"--max-repeat must be {_MIN_REPEAT} to {_MAX_REPEAT}, not {self.max_repeat}"
            )


def execute(
    session: Session,
    target: PathLike,
    query: PathLike,
    output: PathLike,
    options: Options,
    own_options: MatchOptions,
) -> Summary:
    target_path = check_reference(target)
    query_path = check_reference(query)

    def stages(job: Job) -> None:
        packed_target = open_reference(job, target_path)
        packed_query = packed_target if query_path == target_path else _open_query(job, query_path)
        comparison = _plan_comparison(packed_target, packed_query, own_options)
        unseeded = find_low_complexity.run(job, comparison, max_repeat=own_options.max_repeat)
        found = find_matches.run(job, comparison, unseeded)
        with job.step("draw"):
            from siren_genomics.evaluation.report import dotplot  # matplotlib is slow to load

            image = dotplot.draw(packed_target, packed_query, found.longest, found.count)
            storage.write_bytes(job.results / "dotplot.png", image)

    request = Request("matches", [target_path, query_path], output, options, own_options)
    return run_job(session, request, stages)


def _open_query(job: Job, path: AnyPath) -> Reference:
    if path.is_dir():
        return Reference(path)
    return job.once("pack query", partial(pack_reference, path, job.scratch_folder("query")))


def _plan_comparison(target: Reference, query: Reference, options: MatchOptions) -> Comparison:
    """Choose the filter, and refuse options under which any two sequences would match."""
    error_rate = Fraction(options.error_rate).limit_denominator(10**6)
    swift = SwiftFilter.fastest(error_rate, options.min_length)
    pairs_of_positions = 2 * target.bases * query.bases  # on both strands
    if swift.chance_matches() * pairs_of_positions > _MAX_CHANCE_MATCHES:
        raise UsageError(
            "unrelated sequences would match all the time; lower --error-rate or raise --min-length"
        )
    return Comparison(target, query, swift)
