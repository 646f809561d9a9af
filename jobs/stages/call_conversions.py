"""The stage that tries each pair of copies whose reads seem mixed up for a converted tract."""

from functools import partial

from siren_genomics.caller.conversion.homology import CopyPair
from siren_genomics.caller.conversion.tracts import call_tracts
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.genomeio.intervals import Steps, divide_up
from siren_genomics.genomeio.store.scratch import save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_GROUPS_PER_TASK = 200


def run(
    job: Job, source: ReadSource, candidates: list[list[CopyPair]], ploidy: Steps
) -> list[AnyPath]:
    """Return the files of the tracts."""
    scratch = job.scratch_folder("structural")
    tasks = max(min(job.cores, len(candidates)), divide_up(len(candidates), _GROUPS_PER_TASK))
    units = [(scratch / f"tracts-{number}", candidates[number::tasks]) for number in range(tasks)]
    return job.map("call conversions", partial(_call, source, ploidy), units)


def _call(source: ReadSource, ploidy: Steps, unit: tuple[AnyPath, list[list[CopyPair]]]) -> AnyPath:
    path, groups = unit
    save_object([tract for pairs in groups for tract in call_tracts(source, pairs, ploidy)], path)
    return path
