"""`siren evaluate-regions`: how far the similar regions overlap blacklists."""

from collections.abc import Sequence

from siren_genomics.evaluation.overlaps import describe_overlap
from siren_genomics.evaluation.report.evaluation import overlap_sections
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference.bed import read_covered
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.commands.stratification import StrataOptions, open_regions, short_labels
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session


def execute(
    session: Session,
    reference: PathLike,
    lists: Sequence[PathLike],
    output: PathLike,
    options: Options,
    own_options: StrataOptions,
) -> Summary:
    reference_path = check_reference(reference)
    paths = list(dict.fromkeys(storage.readable_file(path, or_pipe=True) for path in lists))

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        listed = [read_covered(path, packed) for path in paths]
        regions = open_regions(job, reference_path, packed, options, own_options)
        job.summary.counts["reference_bases"] = packed.bases
        job.summary.counts["similar_bases"] = int(regions.lengths.sum())
        job.summary.facts["overlaps"] = {
            label: describe_overlap(spans, regions, packed.bases)
            for label, spans in zip(short_labels(paths), listed, strict=True)
        }
        job.summary.report_parts.append(overlap_sections)

    request = Request("evaluate-regions", [reference_path, *paths], output, options, own_options)
    return run_job(session, request, stages)
