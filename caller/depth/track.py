"""Copy number along the reference, bin by bin, for drawing and for tables."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.coverage import Coverage
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native, write_lines
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren import tables

BEDGRAPH_HEADING = b'track type=bedGraph name="copy number" graphType=points viewLimits=0:6\n'
_BEDGRAPH_WINDOW = 1024


@dataclass(frozen=True)
class DepthTrack:
    """The bins whose depth is known, in order."""

    loci: np.ndarray  # where each begins
    found: np.ndarray  # reads
    per_copy: np.ndarray  # the reads that one haplotype would give

    @classmethod
    def of(cls, coverage: Coverage) -> "DepthTrack":
        known = np.flatnonzero(coverage.expected)
        return cls(
            loci=(coverage.first_bin + known) * DEPTH_BIN,
            found=coverage.found[known].astype(np.float32),
            per_copy=coverage.expected[known] / coverage.ploidy[known],
        )

    @classmethod
    def joined(cls, parts: Sequence["DepthTrack"]) -> "DepthTrack":
        none = np.zeros(0, np.float32)
        pieces = [cls(np.zeros(0, np.int64), none, none), *parts]
        columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, rows: np.ndarray | slice) -> "DepthTrack":
        return DepthTrack(self.loci[rows], self.found[rows], self.per_copy[rows])

    def between(self, start: int, end: int) -> "DepthTrack":
        first, last = np.searchsorted(self.loci, [start, end])
        return self[first:last]

    def windows(self, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the start, the end and the copy number of the known bins in each even window."""
        firsts = intervals.run_firsts(self.loci // width)
        lasts = np.append(firsts, len(self.loci))[1:] - 1
        found = np.add.reduceat(self.found.astype(float), firsts)
        per_copy = np.add.reduceat(self.per_copy.astype(float), firsts)
        return self.loci[firsts], self.loci[lasts] + DEPTH_BIN, found / per_copy

    def as_bedgraph(self, reference: Reference) -> bytes:
        """Return lines of text. No window has bins of two contigs, as none near an end is known."""
        starts, ends, copies = self.windows(_BEDGRAPH_WINDOW)
        columns = tables.located(reference, starts, ends)
        text = io.BytesIO()
        write_lines(text, pa.table({**columns, "copies": from_native(copies.round(2))}))
        return text.getvalue()
