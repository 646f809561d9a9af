"""`siren evaluate`: any caller's variants against the truth."""

from dataclasses import dataclass

from siren_genomics.evaluation.scores import Score
from siren_genomics.evaluation.scoring import Scorer
from siren_genomics.evaluation.strata import Strata
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference.bed import read_covered
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.commands.stratification import (
    StrataOptions,
    open_regions,
    read_user_strata,
)
from siren_genomics.jobs.runtime.declaration import file_or_pipe, option
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import read_variants, score_calls


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(StrataOptions):
    confident: str | None = option(
        None,
        "Score only these intervals.",
        metavar="BED",
        files=file_or_pipe,
    )
    min_qual: float = option(0.0, "Leave out calls below this.", metavar="QUAL", limits=(0, 10**9))
    mask_structural: int | None = option(
        None,
        "Leave out true structural variants, and so many bases beside them.",
        metavar="FLANK",
        limits=(0, 10**6),
    )


def execute(
    session: Session,
    reference: PathLike,
    truth: PathLike,
    calls: PathLike,
    output: PathLike,
    options: Options,
    own_options: EvaluateOptions,
) -> Summary:
    reference_path = check_reference(reference)
    truth_path = storage.readable_file(truth, or_pipe=True)
    calls_path = storage.readable_file(calls, or_pipe=True)

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        overall = compare_calls(
            job, reference_path, packed, truth_path, calls_path, options, own_options
        )
        for name in ("tp", "fp", "fn", "precision", "recall", "f1"):
            job.summary.facts[name] = overall[name]

    inputs = [reference_path, truth_path, calls_path]
    return run_job(session, Request("evaluate", inputs, output, options, own_options), stages)


def compare_calls(
    job: Job,
    reference_path: AnyPath,
    reference: Reference,
    truth_path: AnyPath,
    calls_path: AnyPath,
    options: Options,
    own_options: EvaluateOptions,
    structural_path: AnyPath | None = None,
) -> Score:
    """Run the stages that score calls, and return the score over all strata and kinds."""
    confident = None
    if own_options.confident is not None:
        confident = read_covered(storage.locate(own_options.confident), reference)
    user_strata = read_user_strata(own_options, reference)
    truth = read_variants.run(job, "truth", truth_path, reference, sample=options.sample)
    calls = read_variants.run(job, "calls", calls_path, reference, sample=options.sample)
    structural = calls
    if structural_path:
        structural = read_variants.run(job, "structural", structural_path, reference, sample=None)
    strata = Strata(open_regions(job, reference_path, reference, options, own_options), user_strata)
    scorer = own_options.select(
        Scorer,
        reference=reference,
        strata=strata,
        confident=confident,
        vague_events=calls.vague_events,
    )
    return score_calls.run(job, scorer, truth, calls, structural)
