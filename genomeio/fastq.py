"""One FASTQ file: a first pass that checks and counts its records, then any range of them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from genomeio import _native
from genomeio.columns import to_table
from genomeio.compression import BYTE_ORDER_MARK, Seekable, stream
from genomeio.errors import InputError

LONGEST_READ = 500
_LONGEST_RECORD = 1 << 24  # bytes; bounds the memory that a file with no line ends can take
_STRIDE = 2048  # records between the offsets that the first pass keeps
_NOT_FASTQ = {b">": "FASTA", b"BAM\x01": "BAM", b"CRAM": "CRAM", b"@HD\t": "SAM", b"@SQ\t": "SAM"}


@dataclass(frozen=True)
class FastqRange:
    """Some consecutive records: small enough to send to a task."""

    file: Seekable
    quality_offset: int
    start_byte: int
    end_byte: int
    first: int  # the number of records before start_byte
    skip: int
    count: int

    def read(self) -> pa.Table:
        """Columns name, sequence (of A, C, G, T and N) and qualities (Phred+33)."""
        text = self.file.read(self.start_byte, self.end_byte)
        try:
            records = to_table(_native.parse_fastq(text, self.first, self.quality_offset))
        except ValueError as error:
            raise InputError(self.file.path, error) from None
        if len(records) < self.skip + self.count:
            raise InputError(self.file.path, "changed while it was being read")
        return records.slice(self.skip, self.count)


@dataclass(frozen=True)
class Fastq:
    file: Seekable
    records: int
    bases: int
    quality_offset: int
    marks: np.ndarray  # the offset of every _STRIDE-th record, then of the last record's end

    def range(self, start: int, end: int) -> FastqRange:
        first, last = start // _STRIDE, -(-end // _STRIDE)
        span = int(self.marks[first]), int(self.marks[last])
        return FastqRange(
            self.file, self.quality_offset, *span, first * _STRIDE, start % _STRIDE, end - start
        )


def check_start(path: Path) -> None:
    """Refuse at once a file whose first records are not FASTQ."""
    head = next(stream(path), b"").removeprefix(BYTE_ORDER_MARK)
    for magic, kind in _NOT_FASTQ.items():
        if head.startswith(magic):
            raise InputError(path, f"is {kind}, not FASTQ")
    try:
        text = np.frombuffer(head, np.uint8)
        _native.parse_fastq(text[: _native.scan_fastq(text, False, 0, _STRIDE, LONGEST_READ)[0]], 0, 33)
    except ValueError as error:
        raise InputError(path, error) from None


def scan(file: Seekable, quality_offset: int | None = None, longest_allowed: int = LONGEST_READ) -> Fastq:
    """The first pass. Without `quality_offset`, the range of the qualities decides it."""
    marks, rest, chunks = [], b"", file.first_pass()
    offset = records = bases = highest = 0
    lowest, final = 255, False
    while not final:
        chunk = next(chunks, b"")
        text, final = rest + chunk, not chunk
        if offset == 0 and text.startswith(BYTE_ORDER_MARK):
            offset, text = len(BYTE_ORDER_MARK), text.removeprefix(BYTE_ORDER_MARK)
        try:
            used, count, starts, low, high, length = _native.scan_fastq(
                np.frombuffer(text, np.uint8), final, records, _STRIDE, longest_allowed
            )
        except ValueError as error:
            for _ in chunks:  # damaged gzip data inflates to nonsense: if that is the cause, this says so
                pass
            raise InputError(file.path, error) from None
        marks.append(starts + offset)
        rest, offset, records = text[used:], offset + used, records + count
        lowest, highest, bases = min(lowest, low), max(highest, high), bases + length
        if len(rest) > _LONGEST_RECORD:
            raise InputError(file.path, f"record {records + 1} runs on for over 16 MB; is this FASTQ?")
    encoding = quality_offset or _quality_offset(file.path, lowest, highest)
    return Fastq(file, records, bases, encoding, np.concatenate([*marks, [offset]]))


def _quality_offset(path: Path, lowest: int, highest: int) -> int:
    """Phred+33, unless no letter is low and some are beyond what short-read instruments give in it."""
    if lowest < ord(";") or highest <= 33 + 50:
        return 33
    if lowest >= 64 and highest <= 64 + 50:
        return 64
    raise InputError(
        path,
        f"its qualities run from {chr(lowest)!r} to {chr(highest)!r}, which fits neither usual encoding; "
        "settle it with --phred 33 or --phred 64 (Solexa scores must be converted first)",
    )
