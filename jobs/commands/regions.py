"""`siren regions`: the stretches of a reference that resemble others."""

from functools import partial

from siren_genomics.evaluation.report.similar_regions import region_sections
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.references import check_reference, open_reference
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session
from siren_genomics.jobs.stages import find_similar_regions
from siren_genomics.jobs.stages.find_similar_regions import SimilaritySettings
from siren_genomics.siren.definition import Definition


def execute(session: Session, reference: PathLike, output: PathLike, options: Options) -> Summary:
    definition = options.select(Definition)
    reference_path = check_reference(reference)

    def stages(job: Job) -> None:
        packed = open_reference(job, reference_path)
        settings = options.select(SimilaritySettings, for_users=True)
        similarity = find_similar_regions.run(job, packed, definition, job.results, settings)
        job.summary.facts |= similarity.statistics | {"grid": similarity.grid}
        for name, value in similarity.statistics.items():
            if isinstance(value, int):
                job.summary.counts[name] = value
        job.summary.report_parts.append(partial(region_sections, packed, job.results))

    return run_job(session, Request("regions", [reference_path], output, options), stages)
