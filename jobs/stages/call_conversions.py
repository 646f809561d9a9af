"""The stage that tries each pair of copies whose reads seem mixed up for a converted tract."""

from functools import partial

from siren_genomics.caller.conversion.copy_reads import CopyReads, gather_reads, wanted_spans
from siren_genomics.caller.conversion.homology import CopyPair
from siren_genomics.caller.conversion.tracts import call_tracts
from siren_genomics.caller.reads.loading import PADDING, ReadSource
from siren_genomics.genomeio.intervals import LocusRange, Steps, divide_up
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_GROUPS_PER_TASK = 100


def run(
    job: Job,
    source: ReadSource,
    shards: list[LocusRange],
    candidates: list[list[CopyPair]],
    ploidy: Steps,
) -> list[AnyPath]:
    """Return the files of the tracts."""
    if not candidates:
        return []
    scratch = job.scratch_folder("conversions")
    wanted = wanted_spans(candidates)
    gatherings = []
    for start, end in shards:
        inside = wanted.clipped(start, end)
        if inside.bases:
            near = source.between(start - PADDING, end + PADDING)
            gatherings.append(partial(gather_reads, near, inside, scratch / f"reads-{start}"))
    reads = CopyReads(source, Parcels.joined(job.run_all("gather copies' reads", gatherings)))

    count = divide_up(len(candidates), _GROUPS_PER_TASK * job.cores) * job.cores
    calls = []
    for number in range(min(count, len(candidates))):
        groups = candidates[number::count]
        path = scratch / f"tracts-{number}"
        calls.append(partial(_call, reads.only_for(groups), groups, ploidy, path))
    return job.run_all("call conversions", calls)


def _call(reads: CopyReads, groups: list[list[CopyPair]], ploidy: Steps, path: AnyPath) -> AnyPath:
    save_object([tract for pairs in groups for tract in call_tracts(reads, pairs, ploidy)], path)
    return path
