"""The main job: reads to alignments, and on to variants."""

from pathlib import Path

from jobs import aligning, indexing
from jobs.job import Job


def from_reads(job: Job, reference: Path, reads: list[Path], *, call: bool) -> None:
    lane = aligning.scan_reads(job, reads)
    index = indexing.index_for(job, reference)
    if call:
        from jobs import calling

        settings = calling.read_settings(job.options, index.reference)
    table = aligning.align_reads(job, index, lane)
    if call:
        calling.call_variants(job, table, settings, reads[0])
    if job.options.bam or job.options.cram:
        from jobs import exporting

        exporting.export_alignments(job, table)
