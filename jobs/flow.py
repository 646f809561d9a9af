"""The main job: reads to alignments, and on to variants."""

from pathlib import Path

from jobs import aligning, indexing
from jobs.job import Job


def from_reads(job: Job, reference: Path, reads: list[Path], *, call: bool) -> None:
    lane = aligning.scan_reads(job, reads)
    table = aligning.align_reads(job, indexing.index_for(job, reference), lane)
    if call:
        from jobs import calling

        calling.call_variants(job, table, reads[0])
    if job.options.bam or job.options.cram:
        from jobs import exporting

        exporting.export_alignments(job, table)
