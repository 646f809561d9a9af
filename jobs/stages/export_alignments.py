"""The stage that writes the alignment table as sorted, duplicate-marked BAM or CRAM."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from siren_genomics.aligner import duplicates
from siren_genomics.aligner.duplicates import Marking
from siren_genomics.aligner.umis import with_umis
from siren_genomics.caller.reads import pile_ups
from siren_genomics.caller.reads.selection import MAX_SPAN
from siren_genomics.genomeio.alignments import flags, sam
from siren_genomics.genomeio.alignments.realignments import Realignments
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA, loci_of
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.reference.packed import local_fasta
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import join_sam_shards
from siren_genomics.jobs.version import VERSION


@dataclass(frozen=True)
class ExportSettings:
    marking: Marking
    shard_reads: int
    cram_version: str


@dataclass(frozen=True)
class _PlacedShard:
    table: AlignmentTable
    realignments: Realignments | None
    start: int
    end: int
    beside_pile_up: bool

    def read(self, marking: Marking) -> pa.Table:
        """Return the shard's rows, realigned and with their duplicate flags."""
        reads, flanks = self._read_with_flanks()
        flag = numbers(reads["flag"])
        if marking is not Marking.FILE_FLAGS:
            marked = reads
            if marking is Marking.ENDS_AND_UMI:
                marked = with_umis(reads, self.table.given)
                flanks = (with_umis(flank, self.table.given) for flank in flanks)
            duplicate = duplicates.find_duplicates_beside(marked, flanks, self.table.read_groups)
            flag = flag | duplicate * np.int32(flags.DUPLICATE)
        return reads.drop_columns("flag").append_column("flag", from_native(flag))

    def _read_with_flanks(self) -> tuple[pa.Table, Iterable[pa.Table]]:
        """Return the shard's rows, and those on each side that may be their duplicates."""
        left = self.start - MAX_SPAN
        right = self.end + MAX_SPAN
        if self.beside_pile_up:  # the flanks may hold far more than the shard
            reads = self._realigned(self.start, self.end, ALIGNMENT_SCHEMA.names)
            sides = [(left, self.start), (self.end, right)]
            return reads, (self._realigned(*side, duplicates.COLUMNS) for side in sides)
        padded = self._realigned(left, right, ALIGNMENT_SCHEMA.names)
        loci = loci_of(padded, self.table.reference)
        first, last = np.searchsorted(loci, [self.start, self.end])
        return padded[first:last], [padded[:first], padded[last:]]

    def _realigned(self, start: int, end: int, columns: Sequence[str]) -> pa.Table:
        reads = self.table.read(start, end, columns)
        return self.realignments.apply(reads, start, end) if self.realignments else reads


_Shard = _PlacedShard | AlignmentTable  # a table stands for its reads that have no place


def run(
    job: Job,
    table: AlignmentTable,
    realignments: Realignments | None,
    name: str,
    settings: ExportSettings,
) -> None:
    """Write the result `name`, whose suffix chooses the format."""
    suffix = name.rpartition(".")[2]
    scratch = job.scratch_folder(suffix)
    fasta = None
    if suffix == "cram":
        fasta = scratch / "reference.fa"
        job.once("write FASTA", partial(table.reference.write_fasta, fasta))
    header = sam.header(table.reference, table.read_groups, VERSION, job.command_line)
    shards = _plan_shards(table, realignments, settings.shard_reads, job.cores)
    units = [(scratch / f"{number}.{suffix}", shard) for number, shard in enumerate(shards)]
    encode = partial(_encode, header, fasta, settings)
    results = job.map(f"encode {suffix.upper()}", encode, units)

    job.summary.counts["duplicate_reads"] = sum(marked for _, marked in results)
    encoded = [shard for shard, _ in results]
    join_sam_shards.run(job, encoded, name, table.rows)


def _plan_shards(
    table: AlignmentTable, realignments: Realignments | None, shard_reads: int, cores: int
) -> list[_Shard]:
    """Return the shards in the file's order."""
    deep_stretches = pile_ups.find(pile_ups.profile_of(table))
    shards: list[_Shard] = []
    for start, end in plan_shards(table, shard_reads, cores):
        padded = start - MAX_SPAN, end + MAX_SPAN
        shard = _PlacedShard(
            table=table.between(*padded),
            realignments=realignments.between(*padded) if realignments else None,
            start=start,
            end=end,
            beside_pile_up=bool(deep_stretches.overlapping(*padded)),
        )
        shards.append(shard)
    return [*shards, *table.unplaced_shards(shard_reads)]


def _encode(
    header: str,
    cram_reference: AnyPath | None,
    settings: ExportSettings,
    unit: tuple[AnyPath, _Shard],
) -> tuple[SamShard, int]:
    """Write one shard's file, and return it with the number of its duplicates."""
    path, shard = unit
    reads = (
        shard.read(settings.marking) if isinstance(shard, _PlacedShard) else shard.read_unplaced()
    )
    fasta = local_fasta(cram_reference) if cram_reference else None
    written = sam.write_shard(reads, header, path, fasta, settings.cram_version)
    is_duplicate = flags.has(numbers(reads["flag"]), flags.DUPLICATE)
    return written, int(is_duplicate.sum())
