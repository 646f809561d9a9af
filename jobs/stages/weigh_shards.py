"""The stage that estimates what calling will cost along the reference."""

from dataclasses import dataclass
from functools import partial

from siren_genomics.caller.reads import workload
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.genomeio.alignments.profile import ReadProfile, cut_shards, resolution_for
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.jobs.runtime.job import Job

_READS_PER_TASK = 2_000_000  # it reads only a few numbers of each


@dataclass(frozen=True)
class Workload:
    source: ReadSource
    profile: ReadProfile
    shard_reads: int
    cores: int

    def shards(self, similar: Spans | None = None) -> list[LocusRange]:
        """Cut the reference into shards of equal work. Reads in `similar` regions cost more."""
        work = workload.weighted(self.profile, self.source.pile_ups, similar)
        return cut_shards(work, self.source.reference, self.shard_reads, self.cores)


def run(job: Job, source: ReadSource, *, shard_reads: int) -> Workload:
    alignments = source.alignments
    resolution = resolution_for(shard_reads)
    if isinstance(alignments, AlignmentTable):
        measurements = [
            partial(workload.measure, alignments.between(start, end), start, end, resolution)
            for start, end in plan_shards(alignments, _READS_PER_TASK, job.cores)
        ]
        profile = workload.joined(job.run_all("weigh shards", measurements))
    else:
        profile = alignments.profile(resolution)  # a BAM file's index tells only its reads
    return Workload(source, profile, shard_reads, job.cores)
