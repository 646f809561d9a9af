"""The main job: reads to alignments, and on to variants. A stage is imported only if it runs."""

from collections.abc import Callable

from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import align_reads as aligning
from siren_genomics.jobs.stages import scan_reads as reading


def from_reads(job: Job, get_index: Callable[[], Index], sample: Sample, *, call: bool) -> None:
    lanes = reading.scan_reads(job, sample)
    index = get_index()
    if call:
        from siren_genomics.jobs.stages import call_shards as calling

        settings = calling.read_settings(job.options, index.reference)
    table = aligning.align_reads(job, index, lanes)
    repairs = None
    if call:
        repairs = calling.call_variants(
            job, table, index if job.options.repair else None, settings, table.directory
        )
    if job.options.bam or job.options.cram:
        from siren_genomics.jobs.stages import export_alignments as exporting

        exporting.export_alignments(job, table, repairs)


def from_alignments(job: Job, reference: AnyPath, alignments: AnyPath, *, export: bool) -> None:
    from siren_genomics.genomeio.alignments.external import ForeignAlignments
    from siren_genomics.genomeio.alignments.table import AlignmentTable
    from siren_genomics.jobs.stages import call_shards as calling
    from siren_genomics.jobs.stages import export_alignments as exporting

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
