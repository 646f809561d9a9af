"""Where a file's reads lie, from its index: spans, each with about how many reads start in it.

Spans are given as four rows: contig, start, end and reads.
"""

import numpy as np
import pysam

from siren_genomics.genomeio.store import bgzf, text
from siren_genomics.genomeio.store.storage import AnyPath

_CRAM_BYTES_PER_READ = 20  # few CRAM files are denser; a .crai index holds no counts
_INDEX_STEP = 1 << 14  # a BAM index tells nothing finer, so within a step records are read
_MIN_SPAN = _INDEX_STEP // 16
_COMPRESSION_RATIO = 4  # of a block, roughly


def of_cram(index: AnyPath) -> np.ndarray:
    """Return a span for each slice of a CRAM file."""
    rows = [line.split() for _, line in text.lines(index) if line]
    slices = np.array(rows, np.int64).reshape(-1, 6)
    contig, position, length, _, _, size = slices[slices[:, 0] >= 0].T
    start = position - 1
    reads = -(-size // _CRAM_BYTES_PER_READ)
    return np.stack([contig, start, start + length.clip(1), reads])


def of_bam(file: pysam.AlignmentFile, resolution: int) -> np.ndarray:
    """Return spans of about `resolution` reads at most. Reads are taken to lie as the bytes do."""
    spans: list[tuple[int, int, int, int]] = []

    def halve(
        contig: int, start: int, end: int, low: float, high: float, reads_per_byte: float
    ) -> None:
        """Add the spans between two positions, whose records lie between two bytes."""
        reads = (high - low) * reads_per_byte
        if reads <= resolution or end - start <= _MIN_SPAN:
            spans.append((contig, start, end, round(reads)))
            return
        middle = (start + end) // 2
        between = _first_byte(file, contig, middle) or high
        between = min(max(between, low), high)
        halve(contig, start, middle, low, between, reads_per_byte)
        halve(contig, middle, end, between, high, reads_per_byte)

    statistics = file.get_index_statistics()
    for contig, length in enumerate(file.lengths):
        total = statistics[contig].total
        low = _first_byte(file, contig, 0) if total > resolution else None
        if low is not None and (high := _last_byte(file, contig, length)) > low:
            halve(contig, 0, length, low, high, total / (high - low))
        elif total:
            spans.append((contig, 0, length, total))
    return np.array(spans, np.int64).reshape(-1, 4).T


def _first_byte(file: pysam.AlignmentFile, contig: int, position: int) -> float | None:
    """Return about where the first record lies that starts at this position or beyond."""
    for record in file.fetch(tid=contig, start=position):
        if record.reference_start >= position:
            return _bytes_before(file)
    return None


def _last_byte(file: pysam.AlignmentFile, contig: int, length: int) -> float:
    """Return about where a contig's records end."""
    low = 0  # some record reaches beyond this
    high = length  # and none beyond this
    while high - low > _INDEX_STEP:
        middle = (low + high) // 2
        if next(file.fetch(tid=contig, start=middle), None):
            low = middle
        else:
            high = middle
    return max((_bytes_before(file) for _ in file.fetch(tid=contig, start=low)), default=0)


def _bytes_before(file: pysam.AlignmentFile) -> float:
    block, within = bgzf.split_offset(file.tell())
    return block + within / _COMPRESSION_RATIO
