"""The stage that writes every record of an external file again, realigned among paralogs."""

import itertools
import operator
from collections.abc import Iterable
from functools import partial

import pysam

from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.realignments import Realignments
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import join_sam_shards
from siren_genomics.jobs.version import VERSION

_Unit = tuple[AnyPath, list[Region] | None]  # a file, and its regions; none for unplaced reads


def run(
    job: Job, source: ExternalAlignments, realignments: Realignments, *, shard_reads: int
) -> None:
    """Write alignments.bam, in the given file's own order of contigs."""
    scratch = job.scratch_folder("bam")
    contents = [*_plan_regions(source, shard_reads, job.cores), None]
    units = [(scratch / f"{number}.bam", regions) for number, regions in enumerate(contents)]
    with source.file() as file:
        header = sam.with_program(str(file.header), VERSION, job.command_line)
        records = None if file.is_cram else file.mapped + file.unmapped
    encoded = job.map("encode BAM", partial(_rewrite, source, realignments, header), units)
    join_sam_shards.run(job, encoded, "alignments.bam", records)


def _plan_regions(source: ExternalAlignments, shard_reads: int, cores: int) -> list[list[Region]]:
    """Return each task's regions: those of one shard that follow each other in the file."""
    rank_in_file = {contig: rank for rank, contig in enumerate(source.contig_of.tolist())}
    pieces = []
    for shard, (start, end) in enumerate(plan_shards(source, shard_reads, cores)):
        for region in source.reference.regions(start, end):
            pieces.append((rank_in_file[region.contig], region, shard))
    by_shard = itertools.groupby(sorted(pieces), key=operator.itemgetter(2))
    return [[region for _, region, _ in consecutive] for _, consecutive in by_shard]


def _rewrite(
    source: ExternalAlignments, realignments: Realignments, header_text: str, unit: _Unit
) -> SamShard:
    path, regions = unit
    header = pysam.AlignmentHeader.from_text(header_text)
    count = 0
    with source.file() as file, storage.whole_file(path) as partial_path:
        records: Iterable[pysam.AlignedSegment]
        if regions is None:
            records = file.fetch("*")
        else:
            by_region = (realignments.apply_to_file(file, region) for region in regions)
            records = itertools.chain.from_iterable(by_region)
        with pysam.AlignmentFile(
            str(partial_path), "wb", header=header, format_options=["level=4"]
        ) as rewritten:
            for record in records:
                rewritten.write(record)
                count += 1
        return SamShard.of(path, partial_path, count)
