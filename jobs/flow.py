"""The main job: reads to alignments, and on to variants. A stage is imported only if it runs."""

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
    repairs = None
    if call:
        repairs = calling.call_variants(job, table, index if job.options.repair else None, settings, reads[0])
    if job.options.bam or job.options.cram:
        from jobs import exporting

        exporting.export_alignments(job, table, repairs)


def from_alignments(job: Job, reference: Path, alignments: Path, *, export: bool) -> None:
    from genomeio.alignments import AlignmentTable
    from genomeio.foreign import ForeignAlignments
    from jobs import calling, exporting

    index = indexing.index_for(job, reference) if job.options.repair else None
    packed = index.reference if index else indexing.reference_for(job, reference)
    settings = calling.read_settings(job.options, packed)
    source = calling.open_alignments(job, alignments, packed)
    if export and isinstance(source, ForeignAlignments):
        source.check_all_contigs()
    repairs = calling.call_variants(job, source, index, settings, alignments)
    if export and isinstance(source, AlignmentTable):
        exporting.export_alignments(job, source, repairs)
    elif export and isinstance(source, ForeignAlignments) and repairs:
        exporting.export_repaired(job, source, repairs)
