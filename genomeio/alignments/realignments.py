"""Reads that were realigned among paralogs, and their use on Siren's table or an external file."""

import heapq
import itertools
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA, loci_of, rows_between
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store.parcels import Parcels, unpack_table

_MAX_FETCH_GAP = 2000  # old records this near each other are fetched together
# Tags that describe the alignment, and the columns that they now come from. All other tags stay.
_TAGS = {"NM": "edit_distance", "MD": "md", "AS": "score", "MC": "mate_cigar", "MQ": "mate_mapq"}
_STRANDED_TAGS = ("OQ", "U2", "BQ")  # a letter for each base along the reference
_IUPAC_COMPLEMENTS = str.maketrans("ACGTMRWSYKVHDB", "TGCAKYWSRMBDHV")

Row = dict[str, Any]


class _RecordKey(NamedTuple):
    """What finds a primary record in a file."""

    contig: str
    start: int
    name: str | None
    second_mate: int


@dataclass(frozen=True)
class Realignments:
    """The rows that replace others. Both kinds of parcel are packed tables, by locus."""

    reference: Reference
    arrived: Parcels  # the new rows
    vacated: Parcels  # the locus, fragment and name of the reads that they replace

    def between(self, start: int, end: int) -> "Realignments":
        """Return only what a task needs that looks between two loci."""
        arrived = self.arrived.between(start, end)
        vacated = self.vacated.between(start, end)
        return Realignments(self.reference, arrived, vacated)

    def apply(self, reads: pa.Table, start: int, end: int) -> pa.Table:
        """Return the rows of Siren's table between two loci, as they are after realignment."""
        gone = [np.zeros(0, np.int64)]
        gone += [numbers(table["fragment"]) for table in self._vacated_rows(start, end)]
        arrived = self._arrived_rows(start, end).select(reads.column_names)
        both = pa.concat_tables([reads, arrived])
        stays = np.ones(len(both), bool)
        stays[: len(reads)] = ~np.isin(numbers(reads["fragment"]), np.concatenate(gone))
        sort_keys = [
            numbers(both["flag"]),
            numbers(both["fragment"]),
            loci_of(both, self.reference),
        ]
        order = np.lexsort(sort_keys)
        return both.take(order[stays[order]])

    def apply_to_file(
        self, file: pysam.AlignmentFile, region: Region
    ) -> Iterator[pysam.AlignedSegment]:
        """Return the records that start in a region after realignment, in order."""
        offset = int(self.reference.starts[region.contig])
        start = offset + region.start
        end = offset + region.end
        gone: set[tuple[str | None, int]] = set()
        for table in self._vacated_rows(start, end):
            positions = numbers(table["locus"]) - offset
            gone.update(zip(table["name"].to_pylist(), positions.tolist(), strict=True))

        def stays(record: pysam.AlignedSegment) -> bool:
            if record.reference_start < region.start:
                return False
            is_primary = not record.flag & flags.NOT_PRIMARY
            return not (is_primary and (record.query_name, record.reference_start) in gone)

        rows = self._arrived_rows(start, end)
        rows = rows.take(np.argsort(loci_of(rows, self.reference), kind="stable"))
        arriving = list(_moved(file, rows.to_pylist()))
        overlapping = file.fetch(self.reference.names[region.contig], region.start, region.end)
        by_start = operator.attrgetter("reference_start")
        return heapq.merge(filter(stays, overlapping), arriving, key=by_start)

    def _vacated_rows(self, start: int, end: int) -> Iterator[pa.Table]:
        for table in map(unpack_table, self.vacated.between(start, end).read()):
            yield rows_between(table, numbers(table["locus"]), start, end)

    def _arrived_rows(self, start: int, end: int) -> pa.Table:
        """Return the new rows that start between two loci, in no particular order."""
        pieces = [ALIGNMENT_SCHEMA.empty_table()]
        for table in map(unpack_table, self.arrived.between(start, end).read()):
            pieces.append(rows_between(table, loci_of(table, self.reference), start, end))
        return pa.concat_tables(pieces)


def _moved(file: pysam.AlignmentFile, rows: list[Row]) -> Iterator[pysam.AlignedSegment]:
    """Yield, for each new row, its old record with the new alignment."""
    keys = [_old_key(row) for row in rows]
    old_records = _fetch(file, set(keys))
    for key, row in zip(keys, rows, strict=True):
        yield _realigned(old_records[key], row, file.get_tid(row["contig"]))


def _old_key(row: Row) -> _RecordKey:
    contig, position, *_ = row["original"].split(",")
    return _RecordKey(contig, int(position) - 1, row["name"], row["flag"] & flags.SECOND_MATE)


def _fetch(
    file: pysam.AlignmentFile, wanted: set[_RecordKey]
) -> dict[_RecordKey, pysam.AlignedSegment]:
    found = {}
    for contig, keys in itertools.groupby(sorted(wanted), operator.attrgetter("contig")):
        starts = np.array([key.start for key in keys])
        gaps = np.flatnonzero(np.diff(starts) > _MAX_FETCH_GAP) + 1
        for near_starts in np.split(starts, gaps):
            for record in file.fetch(contig, near_starts[0], near_starts[-1] + 1):
                second_mate = record.flag & flags.SECOND_MATE
                key = _RecordKey(contig, record.reference_start, record.query_name, second_mate)
                if key in wanted and not record.flag & flags.NOT_PRIMARY:
                    found[key] = record
    return found


def _realigned(record: pysam.AlignedSegment, row: Row, contig: int) -> pysam.AlignedSegment:
    if (record.flag ^ row["flag"]) & flags.REVERSE:
        _turn_to_other_strand(record)
    record.flag = row["flag"]
    record.reference_id = contig
    record.reference_start = row["start"]
    record.mapping_quality = row["mapq"]
    record.cigarstring = row["cigar"]
    if row["flag"] & flags.PAIRED:
        record.next_reference_id = contig
        record.next_reference_start = row["mate_start"]
        record.template_length = row["template_length"]
    for tag, column in _TAGS.items():
        if row[column] is not None:
            record.set_tag(tag, row[column])
    earlier_places = str(record.get_tag("OA")) if record.has_tag("OA") else ""
    record.set_tag("OA", row["original"] + earlier_places)
    return record


def _turn_to_other_strand(record: pysam.AlignedSegment) -> None:
    qualities = record.query_qualities  # setting the sequence clears them
    record.query_sequence = (record.query_sequence or "")[::-1].translate(_IUPAC_COMPLEMENTS)
    record.query_qualities = qualities and qualities[::-1]
    for tag in filter(record.has_tag, _STRANDED_TAGS):
        record.set_tag(tag, str(record.get_tag(tag))[::-1])
