"""The stage that joins encoded shards into one BAM or CRAM file, and indexes it."""

from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.jobs.runtime.job import Job, check_count
from siren_genomics.jobs.spark.session import available_cores


def run(
    job: Job,
    shards: list[SamShard],
    reference: Reference,
    name: str,
    expected_records: int | None,
) -> None:
    """Write the result `name`, if the shards have as many records as expected."""
    kind = name.rpartition(".")[2].upper()
    records = sum(shard.records for shard in shards)
    job.summary.counts["records"] = records
    if expected_records is not None:
        check_count(f"encode {kind}", expected_records, records)
    with job.step(f"join {kind}"):
        sam.join_shards(shards, job.driver_results / name, reference, available_cores())
