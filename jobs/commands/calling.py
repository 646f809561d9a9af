"""The main job: reads to alignments, and on to variants. A stage is imported only if it runs."""

from collections.abc import Callable

from aligner.index import Index
from genomeio.samplesheet import Sample
from genomeio.storage import AnyPath
from jobs import aligning, indexing, reading
from jobs.job import Job


def from_reads(job: Job, get_index: Callable[[], Index], sample: Sample, *, call: bool) -> None:
    lanes = reading.scan_reads(job, sample)
    index = get_index()
    if call:
        from jobs import calling

        settings = calling.read_settings(job.options, index.reference)
    table = aligning.align_reads(job, index, lanes)
    repairs = None
    if call:
        repairs = calling.call_variants(
            job, table, index if job.options.repair else None, settings, table.directory
        )
    if job.options.bam or job.options.cram:
        from jobs import exporting

        exporting.export_alignments(job, table, repairs)


def from_alignments(job: Job, reference: AnyPath, alignments: AnyPath, *, export: bool) -> None:
    from genomeio.alignments import AlignmentTable
    from genomeio.foreign import ForeignAlignments
    from jobs import calling, exporting

    packed = indexing.reference_for(job, reference)
    settings = calling.read_settings(job.options, packed)
    source = calling.open_alignments(job, alignments, packed)
    if export and isinstance(source, ForeignAlignments):
        source.check_all_contigs()
    index = indexing.index_of(job, packed, reference) if job.options.repair else None  # after all checks
    repairs = calling.call_variants(job, source, index, settings, alignments, thin=not export)
    if export and isinstance(source, AlignmentTable):
        exporting.export_alignments(job, source, repairs)
    elif export and isinstance(source, ForeignAlignments) and repairs:
        exporting.export_repaired(job, source, repairs)
