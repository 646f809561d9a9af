"""The stage that stores where each file puts each read, in buckets by the hash of its name."""

from collections.abc import Sequence
from functools import partial

from siren_genomics.evaluation import placements
from siren_genomics.evaluation.placements import PlacementFile, PlacementPiece
from siren_genomics.genomeio.alignments.sources import AlignmentSource, plan_shards
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_READS_PER_BUCKET = 4_000_000  # of all files together
_SHARDS_PER_TASK = 4  # it reads only a few columns


def run(
    job: Job, paths: list[AnyPath], sources: Sequence[AlignmentSource], *, shard_reads: int
) -> list[PlacementFile]:
    buckets = max(job.cores, sum(source.placed for source in sources) // _READS_PER_BUCKET)
    units = [
        (number, loci)
        for number, source in enumerate(sources)
        for loci in plan_shards(source, _SHARDS_PER_TASK * shard_reads, job.cores)
    ]
    write = partial(_write_piece, sources, buckets, job.scratch_folder("placements"))
    pieces = job.map("read alignments", write, units)

    files = [PlacementFile(path, buckets, []) for path in paths]
    for (number, _), piece in zip(units, pieces, strict=True):
        files[number].pieces.append(piece)
    return files


def _write_piece(
    sources: Sequence[AlignmentSource], buckets: int, scratch: AnyPath, unit: tuple[int, LocusRange]
) -> PlacementPiece:
    number, loci = unit
    path = scratch / f"{number}-{loci[0]}.parquet"
    return placements.write_piece(sources[number], loci, buckets, path)
