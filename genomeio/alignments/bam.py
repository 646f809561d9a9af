"""The records of some regions of an indexed BAM file, as bytes.

htslib finds where a region's records begin and end. Inflating that range with ISA-L takes a third
of the time that passing each record through htslib does.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pysam

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.store import bgzf

_INDEX_STEP = 1 << 14
_BATCH_BYTES = 1 << 24


def read_records(path: Path, regions: list[tuple[str, int, int]], scratch: Path) -> Iterator[bytes]:
    """Yield an uncompressed BAM stream of the records that start in the regions, and some more."""
    ranges = []
    # htslib tells only where a record ends, so each region's first is written anew.
    with (
        pysam.AlignmentFile(str(path)) as file,
        pysam.AlignmentFile(str(scratch), "wbu", template=file) as firsts,
    ):
        for contig, start, end in regions:
            if first := next(file.fetch(contig, start, end), None):
                firsts.write(first)
                ranges.append((file.tell(), _after_last(file, contig, end)))
    yield from bgzf.read_file(scratch)
    with path.open("rb") as body:
        for start, end in ranges:
            yield from bgzf.read_blocks(body, start, end)


def batches(stream: Iterable[bytes]) -> Iterator[np.ndarray]:
    """Cut an uncompressed BAM stream into one or more shorter ones, each with the header."""
    waiting = bytearray()
    limit = _BATCH_BYTES
    for piece in stream:
        waiting += piece
        if len(waiting) >= limit:
            batch = np.frombuffer(waiting, np.uint8)
            header_bytes, whole_bytes = _native.measure_bam(batch)
            if whole_bytes > header_bytes:
                yield batch[:whole_bytes]
            waiting = waiting[:header_bytes] + waiting[whole_bytes:]
            limit = len(waiting) + _BATCH_BYTES
    yield np.frombuffer(waiting, np.uint8)


def _after_last(file: pysam.AlignmentFile, contig: str, end: int) -> int:
    """Return the virtual offset after the last record that starts before `end`. One must."""
    after = 0
    last_start = -1
    look_back = 1
    # A long record may reach the place fetched, while short ones that start after it do not.
    while True:
        fetched_from = max(0, end - look_back)
        for record in file.fetch(contig, fetched_from):
            if record.reference_start >= end:
                break
            after = file.tell()
            last_start = record.reference_start
        if last_start >= fetched_from or look_back >= end:
            return after
        look_back = max(2 * look_back, min(end - last_start, _INDEX_STEP))
