"""The stage that estimates what calling will cost along the reference."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from siren_genomics.caller.reads import workload
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.reads.pile_ups import ThinnedPiece
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.profile import ReadProfile, cut_shards, resolution_for
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.jobs.runtime.job import Job

_READS_PER_TASK = 2_000_000  # it reads only a few numbers of each


@dataclass(frozen=True)
class Workload:
    reference: Reference
    samples: list[tuple[ReadProfile, tuple[ThinnedPiece, ...]]]  # each one's reads and pile-ups
    shard_reads: int
    cores: int

    def with_others(self, others: list["Workload"]) -> "Workload":
        """Return the work of calling some further samples together with this."""
        return replace(self, samples=[each for one in (self, *others) for each in one.samples])

    def shards(self, similar: Spans | None = None) -> list[LocusRange]:
        """Cut the reference into shards of equal work. Reads in `similar` regions cost more."""
        by_sample = [workload.weighted(*sample, similar) for sample in self.samples]
        loci = intervals.distinct(*(profile.loci for profile in by_sample))
        before = np.sum([np.interp(loci, *profile) for profile in by_sample], axis=0)
        return cut_shards(ReadProfile(loci, before), self.reference, self.shard_reads, self.cores)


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
    return Workload(source.reference, [(profile, source.pile_ups)], shard_reads, job.cores)
