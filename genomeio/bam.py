"""The records of some regions of an indexed BAM file, as bytes.

htslib finds where a region's records begin and end. Inflating that range with ISA-L takes a third of the time
that passing each record through htslib does.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pysam
from isal import isal_zlib

_BLOCK_HEADER = struct.Struct("<16xH")  # a BGZF block's length, less one
_INDEX_STEP = 1 << 14


def read_records(path: Path, regions: list[tuple[str, int, int]], scratch: Path) -> bytes:
    """An uncompressed BAM stream with all records that start in the regions, and some beside them."""
    ranges = []
    # htslib tells only where a record ends, so each region's first is written anew, after the header.
    with (
        pysam.AlignmentFile(str(path)) as file,
        pysam.AlignmentFile(str(scratch), "wbu", template=file) as firsts,
    ):
        for contig, start, end in regions:
            if first := next(file.fetch(contig, start, end), None):
                firsts.write(first)
                ranges.append((file.tell(), _after_last(file, contig, end)))
    with scratch.open("rb") as head, path.open("rb") as body:
        pieces = list(_inflate(head, 0, scratch.stat().st_size << 16))
        return b"".join(pieces + [piece for span in ranges for piece in _inflate(body, *span)])


def _after_last(file: pysam.AlignmentFile, contig: str, end: int) -> int:
    """The virtual offset after the last record that starts before `end`. There must be one."""
    after, back, last_start = 0, 1, -1
    # A long record may reach the place fetched, while short ones that start after it do not.
    while True:
        for record in file.fetch(contig, max(0, end - back)):
            if record.reference_start >= end:
                break
            after, last_start = file.tell(), record.reference_start
        if last_start >= max(0, end - back) or back >= end:
            return after
        back = max(2 * back, min(end - last_start, _INDEX_STEP))


def _inflate(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """The text between two virtual offsets."""
    at = file.seek(start >> 16)
    while at << 16 < end:
        header = file.read(_BLOCK_HEADER.size)
        size = _BLOCK_HEADER.unpack(header)[0] + 1
        text = isal_zlib.decompress(header + file.read(max(0, size - len(header))), 31, 1 << 16)
        yield text[start & 0xFFFF if at == start >> 16 else 0 : end & 0xFFFF if at == end >> 16 else None]
        at += size
