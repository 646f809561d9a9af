"""The stage that joins encoded shards into one BAM or CRAM file, and indexes it."""

from functools import partial

from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.jobs.runtime.job import Job, check_count


def run(
    job: Job,
    shards: list[SamShard],
    name: str,
    expected_records: int | None,
) -> None:
    """Write the result `name`, if the shards have as many records as expected."""
    kind = name.rpartition(".")[2].upper()
    records = sum(shard.records for shard in shards)
    job.summary.counts["records"] = records
    if expected_records is not None:
        check_count(f"encode {kind}", expected_records, records)
    job.join(f"join {kind}", partial(sam.join_shards, shards, job.results / name))
