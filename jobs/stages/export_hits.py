"""The stage that writes the table of hits as hits.bam."""

from functools import partial

from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments.hits import HitTable
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import join_sam_shards
from siren_genomics.jobs.version import VERSION


def run(job: Job, table: HitTable, *, shard_reads: int) -> None:
    header = sam.header(table.reference, table.read_groups, VERSION, job.command_line)
    shards = plan_shards(table, 2 * shard_reads, job.cores)  # most records have no bases
    encode = partial(_encode, table, header, job.scratch_folder("bam"))
    encoded = job.map("encode BAM", encode, list(enumerate(shards)))
    join_sam_shards.run(job, encoded, "hits.bam", table.rows)


def _encode(
    table: HitTable, header: str, scratch: AnyPath, unit: tuple[int, LocusRange]
) -> SamShard:
    number, (start, end) = unit
    records = table.records(start, end)
    return sam.write_shard(records, header, scratch / f"{number}.bam", cram_reference=None)
