"""`siren evaluate-alignments`: aligners against the true alignments, or against each other."""

from collections.abc import Sequence

from siren_genomics.evaluation.strata import Strata
from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.commands.stratification import (
    StrataOptions,
    open_regions,
    read_user_strata,
    short_labels,
)
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import open_alignments, read_placements, score_alignments
from siren_genomics.jobs.stages.open_alignments import check_alignments


def execute(
    session: Session,
    reference: PathLike,
    alignments: Sequence[PathLike],
    truth: PathLike | None,
    output: PathLike,
    options: Options,
    own_options: StrataOptions,
) -> Summary:
    reference_path = check_reference(reference)
    judged_paths = list(dict.fromkeys(map(check_alignments, alignments)))
    if truth is None and len(judged_paths) < 2:
        raise UsageError("give --truth, or two files or more to compare with each other")
    truth_path = None if truth is None else check_alignments(truth)
    paths = [*judged_paths, truth_path] if truth_path else judged_paths

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        user_strata = read_user_strata(own_options, packed)
        sources = [
            open_alignments.run(job, path, packed, f"alignments-{number}")
            for number, path in enumerate(paths)
        ]
        regions = open_regions(job, reference_path, packed, options, own_options)
        files = read_placements.run(job, paths, sources, shard_reads=options.shard_reads)
        true_file = files.pop() if truth_path else None
        labelled = dict(zip(short_labels(judged_paths), files, strict=True))
        score_alignments.run(job, packed, Strata(regions, user_strata), labelled, true_file)

    inputs = [reference_path, *paths]
    request = Request("evaluate-alignments", inputs, output, options, own_options, str(truth_path))
    return run_job(session, request, stages)
