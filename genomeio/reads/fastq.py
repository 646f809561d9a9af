"""One FASTQ file: a first pass that checks and counts its records, then any range of them."""

import collections
import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.columns import to_table
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.genomeio.store.storage import AnyPath

LONGEST_READ = 600  # two merged mates of the longest short-read runs
_LONGEST_RECORD = 1 << 24  # bytes; bounds the memory that a file with no line ends can take
_STRIDE = 2048  # records between the offsets that the first pass keeps
_CHUNKS_TO_BLAME = 256  # how far beyond a bad record damage to the compression is sought


def _recodings() -> dict[str, np.ndarray]:
    """Each encoding's letters in Phred+33 (Cock and others 2010); 0 where it has no such letter."""
    score = np.arange(256) - 64
    odds = np.rint(10 * np.log10(10 ** (score / 10) + 1))
    return {
        "33": np.zeros(0, np.uint8),
        "64": np.where(score >= 0, score + 33, 0).astype(np.uint8),
        "solexa": np.where(score >= -5, odds + 33, 0).astype(np.uint8),
    }


_RECODINGS = _recodings()


@dataclass(frozen=True)
class FastqRange:
    """Some consecutive records: small enough to send to a task."""

    file: Seekable
    encoding: str
    start_byte: int
    end_byte: int
    first: int  # the number of records before start_byte
    skip: int
    count: int

    def read(self) -> pa.Table:
        """Columns name, sequence (of A, C, G, T and N) and qualities (Phred+33)."""
        text = self.file.read(self.start_byte, self.end_byte)
        try:
            records = to_table(_native.parse_fastq(text, self.first, _RECODINGS[self.encoding]))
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
    encoding: str
    marks: np.ndarray  # the offset of every _STRIDE-th record, then of the last record's end

    def range(self, start: int, end: int) -> FastqRange:
        first, last = start // _STRIDE, -(-end // _STRIDE)
        span = int(self.marks[first]), int(self.marks[last])
        return FastqRange(self.file, self.encoding, *span, first * _STRIDE, start % _STRIDE, end - start)


def check_start(path: AnyPath, head: bytes) -> None:
    """Refuse at once a file whose first records are not FASTQ."""
    try:
        text = np.frombuffer(head, np.uint8)
        whole = text[: _native.scan_fastq(text, False, 0, _STRIDE, LONGEST_READ)[0]]
        _native.parse_fastq(whole, 0, _RECODINGS["33"])
    except ValueError as error:
        raise InputError(path, error) from None


def scan(file: Seekable, encoding: str | None = None, threads: int = 1) -> Fastq:
    """The first pass. Without `encoding`, the range of the qualities decides it."""
    marks, rest, chunks = [], b"", file.first_pass(threads)
    offset = records = bases = highest = 0
    lowest, final = 255, False
    while not final:
        chunk = next(chunks, b"")
        text, final = rest + chunk, not chunk
        try:
            used, count, starts, low, high, length = _native.scan_fastq(
                np.frombuffer(text, np.uint8), final, records, _STRIDE, LONGEST_READ
            )
        except ValueError as error:
            # Damaged gzip data inflates to nonsense: if that is the cause, reading on says so.
            collections.deque(itertools.islice(chunks, _CHUNKS_TO_BLAME), 0)
            raise InputError(file.path, error) from None
        marks.append(starts + offset)
        rest, offset, records = text[used:], offset + used, records + count
        lowest, highest, bases = min(lowest, low), max(highest, high), bases + length
        if len(rest) > _LONGEST_RECORD:
            raise InputError(file.path, f"record {records + 1} runs on for over 16 MB; is this FASTQ?")
    encoding = encoding or _encoding(file.path, lowest, highest)
    return Fastq(file, records, bases, encoding, np.concatenate([*marks, [offset]]))


def _encoding(path: AnyPath, lowest: int, highest: int) -> str:
    """Phred+33, unless no letter is low and some are beyond what short-read instruments give in it."""
    if lowest < ord(";") or highest <= 33 + 50:
        return "33"
    if lowest >= 64 and highest <= 64 + 50:
        return "64"
    raise InputError(
        path,
        f"its qualities run from {chr(lowest)!r} to {chr(highest)!r}, which does not tell their encoding; "
        "settle it with --phred 33, --phred 64 or --phred solexa",
    )
