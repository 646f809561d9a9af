"""The stage that aligns, encodes and checks each block of an archive."""

from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.align import Aligner
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.columns import numbers, to_native
from siren_genomics.genomeio.reads.archive import (
    ARCHIVE,
    STREAMS,
    ArchiveBlock,
    BlockPlaces,
    ReadArchive,
    describe_reference,
    write_block,
)
from siren_genomics.genomeio.reads.fragments import Fragments, Lane, Split
from siren_genomics.genomeio.reads.originals import OriginalFile, check_pieces, measure_piece
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job, check_count

# These are fixed, so that no option changes an archive.
BLOCK_READS = 1 << 17
_MAX_BLOCK_BYTES = 1 << 26  # of one file; long titles make for smaller blocks


class _EncodedBlock(NamedTuple):
    block: ArchiveBlock
    stream_bytes: list[int]
    pieces: list[tuple[int, int]]  # of each original text
    placed_reads: int


def run(job: Job, aligner: Aligner, originals: list[OriginalFile], lane: Lane) -> None:
    directory = job.result_folder(ARCHIVE)
    encode = partial(_encode, aligner, originals, directory)
    encoded = job.map("encode blocks", encode, list(enumerate(_plan_blocks(lane))))
    check_count("encode blocks", lane.reads, sum(each.block.reads for each in encoded))
    check_pieces(originals, [each.pieces for each in encoded])

    files = [
        asdict(original) | {"reads": file.records, "bases": file.bases, "qualities": file.qualities}
        for original, file in zip(originals, lane.files, strict=True)
    ]
    blocks = [each.block for each in encoded]
    reference = describe_reference(aligner.index.reference)
    ReadArchive(directory, reference, 1 + lane.paired, files, blocks).write_manifest()
    stream_bytes = np.sum([each.stream_bytes for each in encoded], axis=0).tolist()
    job.summary.facts["files"] = files
    job.summary.facts["stream_bytes"] = dict(zip(STREAMS, stream_bytes, strict=True))
    job.summary.counts |= {
        "reads": lane.reads,
        "mapped_reads": sum(each.placed_reads for each in encoded),
        "text_bytes": sum(original.size for original in originals),
        "archive_bytes": sum(block.size for block in blocks),
    }


def _plan_blocks(lane: Lane) -> list[Split]:
    """Cut the lane at its marks. Even one with no reads has a block, for its blank lines."""
    marks = max(1, BLOCK_READS // (lane.stride * (1 + lane.paired)))
    while (
        marks > 1
        and max(_longest_block(file.marks, marks) for file in lane.files) > _MAX_BLOCK_BYTES
    ):
        marks //= 2
    step = marks * lane.stride
    starts = range(0, max(1, lane.fragments), step)
    splits = [lane.split(start, min(start + step, lane.fragments)) for start in starts]
    ranges = tuple(replace(each, start_byte=0) for each in splits[0].ranges)
    return [replace(splits[0], ranges=ranges), *splits[1:]]


def _longest_block(marks: np.ndarray, step: int) -> int:
    return int(np.diff(np.append(marks[::step], marks[-1])).max())


def _encode(
    aligner: Aligner, originals: list[OriginalFile], directory: AnyPath, unit: tuple[int, Split]
) -> _EncodedBlock:
    number, split = unit
    texts = [records.text() for records in split.ranges]
    fragments = split.paired(
        [each.parse(text) for each, text in zip(split.ranges, texts, strict=True)]
    )
    places = _places(aligner, fragments)
    mates = len(fragments.mates)
    block, sizes = write_block(directory, number, aligner.index.reference, texts, mates, places)
    pieces = [
        measure_piece(original.as_original(text.data))
        for original, text in zip(originals, texts, strict=True)
    ]
    return _EncodedBlock(block, sizes, pieces, int((places.locus >= 0).sum()))


def _places(aligner: Aligner, fragments: Fragments) -> BlockPlaces:
    records = aligner.align(fragments, read_group="")
    flag = numbers(records["flag"])
    primary = np.flatnonzero(~flags.has(flag, flags.SUPPLEMENTARY))
    read = 2 * numbers(records["fragment"]) + flags.has(flag, flags.SECOND_MATE)
    rows = primary[np.argsort(read[primary])]
    loci = np.where(flags.has(flag, flags.UNMAPPED), -1, loci_of(records, aligner.index.reference))
    reverse = flags.has(flag, flags.REVERSE).astype(np.uint8)
    return BlockPlaces(loci[rows], reverse[rows], to_native(records["cigar"].take(rows)))
