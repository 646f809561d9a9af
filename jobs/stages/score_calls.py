"""The stage that compares calls with the truth, and writes the errors and the curves."""

import logging
from functools import partial
from typing import NamedTuple

from siren_genomics.evaluation import scores, scoring
from siren_genomics.evaluation.report.evaluation import call_sections
from siren_genomics.evaluation.scores import Score
from siren_genomics.evaluation.scoring import ERRORS_HEADER, ERRORS_SAMPLES, Scorer, ScoreTally
from siren_genomics.evaluation.strata import ALL, SIMILAR, UNIQUE
from siren_genomics.evaluation.structural import StructuralScores, structural_alleles
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.read_variants import SharedVariants, load_records
from siren_genomics.jobs.version import VERSION

log = logging.getLogger("siren")


class _ScoringUnit(NamedTuple):
    errors: AnyPath  # where to write them
    truth_files: list[AnyPath]
    call_files: list[AnyPath]
    structural_files: list[AnyPath]  # usually the same


def run(
    job: Job,
    scorer: Scorer,
    truth: SharedVariants,
    calls: SharedVariants,
    large_calls: SharedVariants,
) -> Score:
    """Return the score over all strata and kinds."""
    scratch = job.scratch_folder("errors")
    units = [
        _ScoringUnit(scratch / str(number), *files)
        for number, files in enumerate(
            zip(truth.files, calls.files, large_calls.files, strict=True)
        )
    ]
    tally = ScoreTally()
    structural = StructuralScores()
    for small, large in job.map("compare", partial(_score, scorer), units):
        tally.add(small)
        structural.add(large)
    job.summary.facts["structural"] = structural.by_kind()
    by_stratum = scores.by_stratum(tally, scorer.strata.names)
    job.summary.counts |= tally.unscored
    job.summary.facts["strata"] = by_stratum
    overall = by_stratum[ALL][scores.BOTH]
    if not overall["tp"] + overall["fn"] and not structural.counts:
        log.warning("%s has no passing SNP or indel in the regions that are scored", truth.path)

    header = vcf.header_with(
        ERRORS_HEADER, scorer.reference, ERRORS_SAMPLES, VERSION, job.command_line
    )
    pieces = [unit.errors for unit in units]
    job.join(
        "write errors",
        partial(vcf.join_shards, header, pieces, job.results / "errors.vcf.gz", scorer.reference),
    )
    curves = {
        (stratum, kind): scores.curve(tally, stratum, kind)
        for stratum in (ALL, UNIQUE, SIMILAR)
        for kind in scoring.KINDS
    }
    storage.write_bytes(job.results / "curves.tsv", scores.as_text(curves).encode())
    job.summary.report_parts.append(partial(call_sections, curves))
    return overall


def _score(scorer: Scorer, unit: _ScoringUnit) -> tuple[ScoreTally, StructuralScores]:
    truth = load_records(unit.truth_files)
    calls = load_records(unit.call_files)
    tally, errors = scorer.score(truth, calls)
    vcf.write_piece(errors, unit.errors, scorer.reference)
    if unit.structural_files != unit.call_files:
        calls = load_records(unit.structural_files)
    structural = StructuralScores()
    counted = [[each for each in truth if not each.filters], scorer.counted(calls)]
    structural.count(*(list(structural_alleles(scorer.confident_of(each))) for each in counted))
    return tally, structural
