"""Repaired alignments: the rows that replace others, and their use on Siren's table or on another's file."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pysam

from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.external import ForeignAlignments
from siren_genomics.genomeio.alignments.table import loci_of, rows_between
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.region import Region
from siren_genomics.genomeio.store.parcels import Parcels, unpack_table

_NOT_PRIMARY = flags.SECONDARY | flags.SUPPLEMENTARY
_GAP = 2000  # old records this near each other are fetched together
# Tags that describe the alignment, and the columns that they now come from. All other tags stay.
_TAGS = {"NM": "edit_distance", "MD": "md", "AS": "score", "MC": "mate_cigar", "MQ": "mate_mapq"}
_STRANDED_TAGS = ("OQ", "U2", "BQ")  # a letter for each base along the reference


@dataclass(frozen=True)
class Repairs:
    """Both kinds of parcel are packed tables, by locus."""

    reference: Reference
    arrived: Parcels  # the new rows
    vacated: Parcels  # the locus, fragment and name of the reads that they replace

    def between(self, start: int, end: int) -> "Repairs":
        """The same for a task that looks only between two loci."""
        return Repairs(self.reference, self.arrived.between(start, end), self.vacated.between(start, end))

    def replaced(self, start: int, end: int) -> Iterator[pa.Table]:
        for table in map(unpack_table, self.vacated.between(start, end).read()):
            yield rows_between(table, numbers(table["locus"]), start, end)

    def new_rows(self, start: int, end: int) -> pa.Table:
        """The rows that start between two loci, in locus order."""
        tables = map(unpack_table, self.arrived.between(start, end).read())
        pieces = [rows_between(table, loci_of(table, self.reference), start, end) for table in tables]
        rows = pa.concat_tables([alignments.SCHEMA.empty_table(), *pieces])
        return rows.take(np.argsort(loci_of(rows, self.reference), kind="stable"))

    def apply(self, reads: pa.Table, start: int, end: int) -> pa.Table:
        """The rows of Siren's table between two loci, as they are after repair."""
        gone = np.concatenate(
            [np.zeros(0, np.int64), *(numbers(t["fragment"]) for t in self.replaced(start, end))]
        )
        arrived = self.new_rows(start, end).select(reads.column_names)
        both = pa.concat_tables([reads, arrived])
        stays = np.ones(len(both), bool)
        stays[: len(reads)] = ~np.isin(numbers(reads["fragment"]), gone)
        order = np.lexsort([numbers(both["flag"]), numbers(both["fragment"]), loci_of(both, self.reference)])
        return both.take(order[stays[order]])

    def apply_to_file(
        self, source: ForeignAlignments, file: pysam.AlignmentFile, region: Region
    ) -> Iterator[pysam.AlignedSegment]:
        """The records that start in a region after repair, in order."""
        offset = int(source.reference.starts[region.contig])
        start, end = offset + region.start, offset + region.end
        gone = {
            (name, locus - offset)
            for table in self.replaced(start, end)
            for name, locus in zip(table["name"].to_pylist(), table["locus"].to_pylist(), strict=True)
        }
        arriving = list(_moved(file, self.new_rows(start, end).to_pylist()))
        staying = (
            record
            for record in file.fetch(source.reference.names[region.contig], region.start, region.end)
            if record.reference_start >= region.start
            and ((record.query_name, record.reference_start) not in gone or record.flag & _NOT_PRIMARY)
        )
        return heapq.merge(staying, arriving, key=lambda record: record.reference_start)


def _moved(file: pysam.AlignmentFile, rows: list[dict[str, Any]]) -> Iterator[pysam.AlignedSegment]:
    """For each new row, its old record with the new alignment."""
    keys = []
    for row in rows:
        contig, position = row["original"].split(",")[:2]
        keys.append((contig, int(position) - 1, row["name"], row["flag"] & flags.SECOND_MATE))
    wanted, old = set(keys), {}
    for contig, places in itertools.groupby(sorted(wanted), lambda key: key[0]):
        starts = np.array([key[1] for key in places])
        for run in np.split(starts, np.flatnonzero(np.diff(starts) > _GAP) + 1):
            for record in file.fetch(contig, run[0], run[-1] + 1):
                key = (contig, record.reference_start, record.query_name, record.flag & flags.SECOND_MATE)
                if key in wanted and not record.flag & _NOT_PRIMARY:
                    old[key] = record
    for key, row in zip(keys, rows, strict=True):
        yield _realigned(old[key], row, file.get_tid(row["contig"]))


def _realigned(record: pysam.AlignedSegment, row: dict[str, Any], contig: int) -> pysam.AlignedSegment:
    if (record.flag ^ row["flag"]) & flags.REVERSE:
        _turn(record)
    record.flag, record.reference_id, record.reference_start = row["flag"], contig, row["start"]
    record.mapping_quality, record.cigarstring = row["mapq"], row["cigar"]
    if row["flag"] & flags.PAIRED:
        record.next_reference_id, record.next_reference_start = contig, row["mate_start"]
        record.template_length = row["template_length"]
    for tag, column in _TAGS.items():
        if row[column] is not None:
            record.set_tag(tag, row[column])
    record.set_tag("OA", row["original"] + (str(record.get_tag("OA")) if record.has_tag("OA") else ""))
    return record


def _turn(record: pysam.AlignedSegment) -> None:
    qualities, complement = record.query_qualities, str.maketrans("ACGTMRWSYKVHDB", "TGCAKYWSRMBDHV")
    record.query_sequence = (record.query_sequence or "")[::-1].translate(complement)
    record.query_qualities = qualities and qualities[::-1]
    for tag in filter(record.has_tag, _STRANDED_TAGS):
        record.set_tag(tag, str(record.get_tag(tag))[::-1])
