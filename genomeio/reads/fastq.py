"""One FASTQ file: a first pass that checks and counts its records, then any range of them."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio import _native
from siren_genomics.genomeio.columns import to_table
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.store.compression import Chunks
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.genomeio.store.storage import AnyPath

MAX_READ_LENGTH = 600  # two merged mates of the longest short-read runs
_MAX_RECORD_BYTES = 1 << 24  # bytes; bounds the memory that a file with no line ends can take
STRIDE = 2048  # records between the offsets that the first pass keeps
_CHUNKS_TO_BLAME = 256  # how far beyond a bad record damage to the compression is sought


def _recodings() -> dict[str, np.ndarray]:
    """Return each encoding's letters in Phred+33 (Cock and others 2010), and 0 for other bytes."""
    score = np.arange(256) - 64
    solexa_as_phred = np.rint(10 * np.log10(10 ** (score / 10) + 1))
    return {
        "33": np.zeros(0, np.uint8),
        "64": np.where(score >= 0, score + 33, 0).astype(np.uint8),
        "solexa": np.where(score >= -5, solexa_as_phred + 33, 0).astype(np.uint8),
    }


_RECODINGS = _recodings()


class RangedText(Protocol):
    @property
    def path(self) -> AnyPath:
        """The file, as errors name it."""

    def read(self, start: int, end: int) -> np.ndarray:
        """Return the bytes between two of its marks."""


@dataclass(frozen=True)
class FastqRange:
    """Some consecutive records, in a form that is small enough to send to a task."""

    file: RangedText
    encoding: str
    start_byte: int
    end_byte: int
    first: int  # the number of records before start_byte
    skip: int
    count: int

    def read(self) -> pa.Table:
        """Return the columns name, sequence (A, C, G, T and N) and qualities (Phred+33)."""
        return self.parse(self.text())

    def text(self) -> np.ndarray:
        return self.file.read(self.start_byte, self.end_byte)

    def parse(self, text: np.ndarray) -> pa.Table:
        try:
            records = to_table(_native.parse_fastq(text, self.first, _RECODINGS[self.encoding]))
        except ValueError as error:
            raise InputError(self.file.path, error) from None
        if len(records) < self.skip + self.count:
            raise InputError(self.file.path, "changed while it was being read")
        return records.slice(self.skip, self.count)


@dataclass(frozen=True)
class Fastq:
    """A file that has had its first pass."""

    file: RangedText
    records: int
    bases: int
    qualities: tuple[int, ...]  # the lowest letter, and the highest
    encoding: str
    marks: np.ndarray  # the offset of every `stride`-th record, then of the last record's end
    stride: int = STRIDE

    def range(self, start: int, end: int) -> FastqRange:
        """Return the records from number `start` up to `end`."""
        first_mark, skip = divmod(start, self.stride)
        last_mark = divide_up(end, self.stride)
        return FastqRange(
            self.file,
            self.encoding,
            start_byte=int(self.marks[first_mark]),
            end_byte=int(self.marks[last_mark]),
            first=first_mark * self.stride,
            skip=skip,
            count=end - start,
        )


def check_start(path: AnyPath, head: bytes) -> None:
    """Refuse at once a file whose first records are not FASTQ."""
    text = np.frombuffer(head, np.uint8)
    try:
        whole_bytes, *_ = _native.scan_fastq(text, False, 0, STRIDE, MAX_READ_LENGTH)
        _native.parse_fastq(text[:whole_bytes], 0, _RECODINGS["33"])
    except ValueError as error:
        raise InputError(path, error) from None


def scan(
    file: Seekable,
    encoding: str | None = None,
    threads: int = 1,
    watch: Callable[[Chunks], Chunks] = iter,
) -> Fastq:
    """Check and count a file's records. Without `encoding`, the range of qualities decides it.

    All the text passes through `watch`.
    """
    chunks = watch(file.first_pass(threads))
    marks = []
    rest = b""  # of a record that the last chunk cut
    offset = 0
    records = 0
    bases = 0
    lowest_letter = 255
    highest_letter = 0
    is_final = False
    while not is_final:
        chunk = next(chunks, b"")
        is_final = not chunk
        text = rest + chunk
        try:
            used, count, starts, low, high, length = _native.scan_fastq(
                np.frombuffer(text, np.uint8), is_final, records, STRIDE, MAX_READ_LENGTH
            )
        except ValueError as error:
            # Damaged gzip data inflates to nonsense: if that is the cause, reading on says so.
            for _ in itertools.islice(chunks, _CHUNKS_TO_BLAME):
                pass
            raise InputError(file.path, error) from None
        marks.append(starts + offset)
        rest = text[used:]
        offset += used
        records += count
        bases += length
        lowest_letter = min(lowest_letter, low)
        highest_letter = max(highest_letter, high)
        if len(rest) > _MAX_RECORD_BYTES:
            raise InputError(
                file.path, f"record {records + 1} runs on for over 16 MB; is this FASTQ?"
            )
    encoding = encoding or choose_encoding(file.path, lowest_letter, highest_letter)
    qualities = lowest_letter, highest_letter
    return Fastq(file, records, bases, qualities, encoding, np.concatenate([*marks, [offset]]))


def choose_encoding(path: AnyPath, lowest: int, highest: int) -> str:
    """Return Phred+33, unless no letter is low and some are beyond what instruments give in it."""
    if lowest < ord(";") or highest <= 33 + 50:
        return "33"
    if lowest >= 64 and highest <= 64 + 50:
        return "64"
    raise InputError(
        path,
        f"its qualities run from {chr(lowest)!r} to {chr(highest)!r}, which does not tell their "
        "encoding; settle it with --phred 33, --phred 64 or --phred solexa",
    )
