"""The reads of the copies that may have a tract: gathered by locus, and then loaded by copy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.conversion.homology import FAR, CopyPair
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.caller.reads.read_ahead import ReadAhead
from siren_genomics.caller.reads.selection import is_usable
from siren_genomics.genomeio.alignments.schema import loci_of, rows_between
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.store.parcels import Parcels, pack_table, unpack_table
from siren_genomics.genomeio.store.storage import AnyPath

_MATE_REACH = 700
_TILE = 4096  # loci that share a parcel


def wanted_spans(groups: list[list[CopyPair]]) -> Spans:
    """Return the loci at which the reads of some pairs of copies may start."""
    loci = np.array([locus for pairs in groups for pair in pairs for locus in pair[:2]], np.int64)
    reach = FAR + _MATE_REACH + 1
    return Spans.merged((loci - reach).clip(0), loci + reach)


def gather_reads(source: ReadSource, wanted: Spans, path: AnyPath) -> Parcels:
    """Store the reads that start in some spans, whatever their MAPQ."""
    reader = ReadAhead(source, int(wanted.ends[-1]))

    def parcels() -> Iterator[tuple[int, bytes]]:
        for start, end in zip(wanted.starts.tolist(), wanted.ends.tolist(), strict=True):
            thinned = reader.thinned(start, end)
            table = thinned.table.take(
                np.flatnonzero(is_usable(thinned.table) & ~thinned.duplicate)
            )
            loci = loci_of(table, source.reference)
            for tile in _tiles(start, end):
                yield tile, pack_table(rows_between(table, loci, tile * _TILE, (tile + 1) * _TILE))

    return Parcels.write(path, parcels())


@dataclass(frozen=True)
class CopyReads:
    source: ReadSource  # which only prepares them
    gathered: Parcels

    def only_for(self, groups: list[list[CopyPair]]) -> "CopyReads":
        """Return only what a task needs that has these pairs."""
        spans = wanted_spans(groups)
        by_span = map(_tiles, spans.starts.tolist(), spans.ends.tolist())
        tiles = sorted({tile for own in by_span for tile in own})
        return CopyReads(self.source.between(0, 0), self.gathered.with_keys(tiles))

    def around(self, start: int, end: int) -> Reads:
        """Return the reads on and beside a copy."""
        start -= _MATE_REACH
        end += _MATE_REACH
        packed = self.gathered.with_keys(_tiles(start, end)).read()
        table = pa.concat_tables(map(unpack_table, packed))
        rows = rows_between(table, loci_of(table, self.source.reference), start, end)
        return self.source.prepare(rows.combine_chunks())


def _tiles(start: int, end: int) -> range:
    return range(start // _TILE, (end - 1) // _TILE + 1)
