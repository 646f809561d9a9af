"""The index of a joined file, from its pieces' own: BAI, TBI, CSI or CRAI, after hts-specs.

The pieces are in order, so their chunks and windows need only be moved.
"""

import gzip
import struct
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from siren_genomics.genomeio.store import bgzf
from siren_genomics.genomeio.store.compression import BGZF_END

_CLASSIC_DEPTH = 5
_TABIX_SETTINGS = 24  # bytes, before the contigs' names
_NO_OFFSETS = np.zeros(0, np.int64)


@dataclass
class _ContigIndex:
    chunks: dict[int, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))  # by bin
    windows: np.ndarray = field(default_factory=lambda: _NO_OFFSETS)
    totals: np.ndarray | None = None  # its first offset and its last; mapped reads and unmapped


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = gzip.decompress(data) if data.startswith(BGZF_END[:2]) else data
        self._at = 0

    def take(self, size: int) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, size: int = 4) -> int:
        return int.from_bytes(self.take(size), "little")

    def offsets(self, count: int) -> np.ndarray:
        return np.frombuffer(self.take(8 * count), "<i8")


class _JoinedIndex:
    def __init__(self) -> None:
        self._magic = b""
        self._shape = b""  # of CSI: the size of the smallest bins, and the depth
        self._tabix = b""
        self._contigs: dict[bytes | int, _ContigIndex] = defaultdict(_ContigIndex)
        self._unplaced = 0

    @property
    def _is_csi(self) -> bool:
        return self._magic == b"CSI\1"

    @property
    def _totals_bin(self) -> int:
        depth = int.from_bytes(self._shape[4:], "little") if self._is_csi else _CLASSIC_DEPTH
        return (8 ** (depth + 1) - 1) // 7 + 1

    def add(self, data: bytes, head: int, start: int) -> None:
        """Take in the index of a piece whose byte `head` is the joined file's byte `start`."""
        cursor = _Cursor(data)
        for name in self._read_heading(cursor):
            contig = self._contigs[name]
            shift = (start - head) << 16
            for _ in range(cursor.number()):
                number = cursor.number()
                cursor.take(8 * self._is_csi)
                offsets = cursor.offsets(2 * cursor.number())
                if number != self._totals_bin:
                    contig.chunks[number].append(offsets + shift)
                elif contig.totals is None:
                    contig.totals = offsets + np.array([shift, shift, 0, 0])
                else:
                    contig.totals[1] = offsets[1] + shift
                    contig.totals[2:] += offsets[2:]
            windows = _NO_OFFSETS if self._is_csi else cursor.offsets(cursor.number())
            if len(windows) > len(contig.windows):
                further = windows[len(contig.windows) :].clip(head << 16) + shift
                contig.windows = np.append(contig.windows, further)
        self._unplaced += cursor.number(8)

    def _read_heading(self, cursor: _Cursor) -> Iterable[bytes | int]:
        """Return the contigs that follow: by name for VCF, or by number for BAM."""
        self._magic = cursor.take(4)
        extra = b""
        if self._is_csi:
            shape = cursor.take(8)
            extra = cursor.take(cursor.number())
        count = cursor.number()
        if self._is_csi and (count or not self._shape):  # an empty VCF's has another depth
            self._shape = shape
        if self._magic == b"TBI\1":
            extra = cursor.take(_TABIX_SETTINGS) + bytes(4) + cursor.take(cursor.number())
        self._tabix = extra[:_TABIX_SETTINGS]
        return extra[_TABIX_SETTINGS + 4 :].split(b"\0")[:count] if extra else range(count)

    def as_bytes(self) -> bytes:
        names = b"".join(name + b"\0" for name in self._contigs if isinstance(name, bytes))
        extra = self._tabix and self._tabix + _count(names) + names
        count = struct.pack("<i", len(self._contigs))
        heading = self._shape + _count(extra) + extra + count if self._is_csi else count + extra
        contigs = map(self._contig_bytes, self._contigs.values())
        data = b"".join([self._magic, heading, *contigs, struct.pack("<Q", self._unplaced)])
        return data if self._magic == b"BAI\1" else b"".join([*bgzf.blocks(data, 6), BGZF_END])

    def _contig_bytes(self, contig: _ContigIndex) -> bytes:
        bins = {number: np.concatenate(each) for number, each in sorted(contig.chunks.items())}
        if contig.totals is not None:
            bins[self._totals_bin] = contig.totals
        parts = [struct.pack("<i", len(bins))]
        for number, offsets in bins.items():
            # CSI's lowest offset only saves time, and no piece knows what earlier ones reach.
            parts += [struct.pack("<I", number), bytes(8 * self._is_csi)]
            parts += [struct.pack("<i", len(offsets) // 2), offsets.astype("<i8").tobytes()]
        if not self._is_csi:
            parts += [
                struct.pack("<i", len(contig.windows)),
                contig.windows.astype("<i8").tobytes(),
            ]
        return b"".join(parts)


def _count(data: bytes) -> bytes:
    return struct.pack("<i", len(data))


def join_indexes(pieces: Iterable[tuple[bytes, int, int]]) -> bytes:
    """Return one index. A piece is its index, the bytes cut from its head, and where it begins."""
    joined = _JoinedIndex()
    for piece in pieces:
        joined.add(*piece)
    return joined.as_bytes()


def join_cram_indexes(pieces: Iterable[tuple[bytes, int, int]]) -> bytes:
    """Do as `join_indexes` for CRAI, whose fourth column is a container's byte."""
    lines = []
    for data, head, start in pieces:
        for fields in map(bytes.split, gzip.decompress(data).splitlines()):
            fields[3] = b"%d" % (int(fields[3]) - head + start)
            lines.append(b"\t".join(fields) + b"\n")
    return gzip.compress(b"".join(lines), mtime=0)
