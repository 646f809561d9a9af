"""The parts of an alignment table: Parquet files in locus order, with small row groups."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA, NOWHERE, loci_of
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath

GROUP_ROWS = 4096  # a shard reads whole groups, so they are small
_DEPTH_ROWS = 512  # rows, whose depth is compared with that of the next so many
_DEPTH_LEAP = 16  # times as deep, or as shallow
# Other columns have few values, and get a dictionary. Spark, DuckDB and Arrow read all three.
_VARIED_TEXTS = ("name", "sequence", "qualities")
_VARIED_NUMBERS = (
    *("start", "end", "five_prime", "mate_start", "mate_five_prime"),
    *("fragment", "template_length", "quality_sum"),
)
_ENCODINGS = dict.fromkeys(_VARIED_TEXTS, "DELTA_LENGTH_BYTE_ARRAY")
_ENCODINGS |= dict.fromkeys(_VARIED_NUMBERS, "DELTA_BINARY_PACKED")


@dataclass(frozen=True)
class TablePart:
    name: str
    size: int
    groups: list[list[int]]  # each row group's first locus, last locus and rows

    @property
    def placed_groups(self) -> list[list[int]]:
        return [group for group in self.groups if group[0] != NOWHERE]

    @property
    def rows(self) -> int:
        return sum(rows for _, _, rows in self.groups)

    @property
    def unplaced_rows(self) -> int:
        return sum(rows for first, _, rows in self.groups if first == NOWHERE)

    def groups_between(self, start: int, end: int) -> list[int]:
        """Return the numbers of the row groups that may have rows between two loci."""
        return [
            number
            for number, (first, last, _) in enumerate(self.groups)
            if first < end and last >= start
        ]


def write_table_part(
    reads: pa.Table, reference: Reference, path: AnyPath, schema: pa.Schema = ALIGNMENT_SCHEMA
) -> TablePart:
    """Write rows that are in locus order. Reads with no place get their own groups."""
    loci = loci_of(reads, reference)
    placed = int(np.searchsorted(loci, NOWHERE))
    cuts = [*_group_starts(loci[:placed]), *range(placed, len(reads), GROUP_ROWS), len(reads)]
    encodings = {name: _ENCODINGS[name] for name in schema.names if name in _ENCODINGS}
    groups = []
    with storage.whole_file(path) as partial:
        with pq.ParquetWriter(
            partial,
            schema,
            compression="zstd",
            compression_level=1,  # level 5 saves a twentieth, and adds an eighth to aligning
            use_dictionary=[name for name in schema.names if name not in encodings],
            column_encoding=encodings,
            write_statistics=["contig", "contig_index", "start", "end"],
            write_page_checksum=True,
        ) as writer:
            for first, end in itertools.pairwise(cuts):
                writer.write_table(reads.slice(first, end - first))
                groups.append([int(loci[first]), int(loci[end - 1]), end - first])
        size = partial.stat().st_size
    return TablePart(path.name, size, groups)


def _group_starts(loci: np.ndarray) -> list[int]:
    """Return each row group's first row. One ends where depth leaps, so a pile-up shows."""
    firsts = np.arange(0, len(loci) - _DEPTH_ROWS + 1, _DEPTH_ROWS)
    lasts = firsts + _DEPTH_ROWS - 1
    widths = np.maximum(loci[lasts] - loci[firsts], _DEPTH_ROWS)
    leaps = np.abs(np.diff(np.log2(widths))) > np.log2(_DEPTH_LEAP)
    starts: list[int] = []
    for first, end in itertools.pairwise([0, *firsts[1:][leaps].tolist(), len(loci)]):
        starts += range(first, end, GROUP_ROWS)
    return starts


def table_part_name(number: int) -> str:
    return f"part-{number:05}.parquet"
