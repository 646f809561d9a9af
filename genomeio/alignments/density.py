"""Where a file's reads lie, from its index: spans, each with about how many reads start in it."""

import numpy as np
import pysam

from siren_genomics.genomeio.store import text
from siren_genomics.genomeio.store.storage import AnyPath

_CRAM_BYTES_PER_READ = 20  # few CRAM files are denser; a .crai index holds no counts
_INDEX_STEP = 1 << 14  # a BAM index tells nothing finer, so within a step records are read
_BLOCK_SHRINKS = 4  # about, when compressed


def of_cram(index: AnyPath) -> np.ndarray:
    """Rows of contig, start, end and reads: a span for each slice."""
    slices = np.array([line.split() for _, line in text.lines(index) if line], np.int64).reshape(-1, 6)
    contig, first, span, _, _, size = slices[slices[:, 0] >= 0].T
    return np.stack([contig, first - 1, first - 1 + span.clip(1), -(-size // _CRAM_BYTES_PER_READ)])


def of_bam(file: pysam.AlignmentFile, resolution: int) -> np.ndarray:
    """The same. A span of over `resolution` reads is halved, and they are shared as the file's bytes are."""
    spans: list[tuple[int, int, int, int]] = []

    def offset(contig: int, position: int) -> float | None:
        """Near the first record that starts at this position or beyond."""
        for record in file.fetch(tid=contig, start=position):
            if record.reference_start >= position:
                return _bytes_before(file)
        return None

    def halve(contig: int, start: int, end: int, low: float, high: float, reads_per_byte: float) -> None:
        if (reads := (high - low) * reads_per_byte) <= resolution or end - start <= _INDEX_STEP // 16:
            spans.append((contig, start, end, round(reads)))
        else:
            middle = (start + end) // 2
            between = min(max(offset(contig, middle) or high, low), high)
            halve(contig, start, middle, low, between, reads_per_byte)
            halve(contig, middle, end, between, high, reads_per_byte)

    for contig, (length, counts) in enumerate(zip(file.lengths, file.get_index_statistics(), strict=True)):
        low = offset(contig, 0) if counts.total > resolution else None
        if low is not None and (high := _end_of(file, contig, length)) > low:
            halve(contig, 0, length, low, high, counts.total / (high - low))
        elif counts.total:
            spans.append((contig, 0, length, counts.total))
    return np.array(spans, np.int64).reshape(-1, 4).T


def _end_of(file: pysam.AlignmentFile, contig: int, length: int) -> float:
    low, high = 0, length  # some record reaches beyond low, and none beyond high
    while high - low > _INDEX_STEP:
        middle = (low + high) // 2
        low, high = (middle, high) if next(file.fetch(tid=contig, start=middle), None) else (low, middle)
    return max((_bytes_before(file) for _ in file.fetch(tid=contig, start=low)), default=0)


def _bytes_before(file: pysam.AlignmentFile) -> float:
    return (file.tell() >> 16) + (file.tell() & 0xFFFF) / _BLOCK_SHRINKS
