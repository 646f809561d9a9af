"""The alignment table: Parquet files, each in locus order, and a manifest that says what lies where."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren alignments", 1, "_manifest.json", "make them with `siren align`")
NOWHERE = 1 << 62  # the locus of a read with no place
_ROW_GROUP = 4096  # a shard reads whole groups, so they are small
_RUN = 512  # rows, whose depth is compared with that of the next so many
_LEAP = 16  # times as deep, or as shallow
_TEXT = ("name", "sequence", "qualities", "md")  # too varied for a dictionary

_PLACEMENT = [
    ("contig", pa.string()),
    ("start", pa.int32()),
    ("reverse", pa.bool_()),
    ("cigar", pa.string()),
    ("edit_distance", pa.int32()),
]
ALTERNATIVE = pa.struct([*_PLACEMENT, ("penalty", pa.int32())])
OTHER_PART = pa.struct([*_PLACEMENT, ("mapq", pa.int32())])
# docs/outputs.md describes each column.
SCHEMA = pa.schema(
    [
        pa.field("name", pa.string(), nullable=False),
        pa.field("fragment", pa.int64(), nullable=False),
        pa.field("read_group", pa.string(), nullable=False),
        pa.field("flag", pa.int32(), nullable=False),
        ("contig", pa.string()),
        ("contig_index", pa.int32()),
        ("start", pa.int32()),
        ("end", pa.int32()),
        pa.field("mapq", pa.int32(), nullable=False),
        ("cigar", pa.string()),
        pa.field("sequence", pa.string(), nullable=False),
        pa.field("qualities", pa.string(), nullable=False),
        ("edit_distance", pa.int32()),
        ("md", pa.string()),
        ("score", pa.int32()),
        ("five_prime", pa.int32()),
        pa.field("quality_sum", pa.int32(), nullable=False),
        ("mate_contig", pa.string()),
        ("mate_contig_index", pa.int32()),
        ("mate_start", pa.int32()),
        ("mate_mapq", pa.int32()),
        ("mate_cigar", pa.string()),
        ("mate_five_prime", pa.int32()),
        pa.field("template_length", pa.int32(), nullable=False),
        ("alternatives", pa.list_(ALTERNATIVE)),
        ("other_parts", pa.list_(OTHER_PART)),
        ("original", pa.string()),
    ],
    metadata={"siren.format": FORMAT.name, "siren.format_version": str(FORMAT.version)},
)


@dataclass(frozen=True)
class ReadGroup:
    id: str
    sample: str
    library: str


@dataclass(frozen=True)
class Part:
    name: str
    size: int
    groups: list[list[int]]  # each row group's first locus, last locus and rows


class Profile(NamedTuple):
    """How reads are spread along the axis."""

    loci: np.ndarray  # in order
    before: np.ndarray  # about how many reads start before each


def cumulative(starts: np.ndarray, ends: np.ndarray, reads: np.ndarray, size: int) -> Profile:
    """Return the profile of spans with so many reads. They may overlap, and are taken as evenly filled."""
    if not len(starts):
        return Profile(np.array([0, size]), np.zeros(2))
    edges, density = np.concatenate([starts, ends]), reads / (ends - starts)
    order = np.argsort(edges)
    slopes = np.cumsum(np.concatenate([density, -density])[order])
    return Profile(edges[order], np.append(0, np.cumsum(slopes[:-1].clip(0) * np.diff(edges[order]))))


def loci_of(reads: pa.Table, reference: Reference) -> np.ndarray:
    contig = numbers(reads["contig_index"])
    return np.where(contig < 0, NOWHERE, reference.starts[contig] + numbers(reads["start"]))


def rows_between(table: pa.Table, loci: np.ndarray, start: int, end: int) -> pa.Table:
    """Return the rows between two loci. `loci` has one for each row, and they are in order."""
    first, last = np.searchsorted(loci, [start, end])
    return table[first:last]


def write_part(reads: pa.Table, reference: Reference, path: AnyPath, schema: pa.Schema = SCHEMA) -> Part:
    """Write rows that are in locus order. Reads with no place get their own groups."""
    loci = loci_of(reads, reference)
    placed = int(np.searchsorted(loci, NOWHERE))
    cuts = [*_group_starts(loci[:placed]), *range(placed, len(reads), _ROW_GROUP), len(reads)]
    coded = [field.name for field in schema if field.type == pa.string() and field.name not in _TEXT]
    options = {
        "use_dictionary": coded,
        "write_statistics": ["contig", "contig_index", "start", "end"],
        "write_page_checksum": True,
    }
    groups = []
    with storage.whole_file(path) as partial:
        with pq.ParquetWriter(partial, schema, compression="zstd", compression_level=1, **options) as writer:
            for first, end in itertools.pairwise(cuts):
                writer.write_table(reads.slice(first, end - first))
                groups.append([int(loci[first]), int(loci[end - 1]), end - first])
        size = partial.stat().st_size
    return Part(path.name, size, groups)


def _group_starts(loci: np.ndarray) -> list[int]:
    """Return each row group's first row. One ends where depth leaps, so that the manifest shows a pile-up."""
    firsts = np.arange(0, len(loci) - _RUN + 1, _RUN)
    widths = np.maximum(loci[firsts + _RUN - 1] - loci[firsts], _RUN)
    leaps = np.abs(np.diff(np.log2(widths))) > np.log2(_LEAP)
    stretches = itertools.pairwise([0, *firsts[1:][leaps].tolist(), len(loci)])
    return [row for first, end in stretches for row in range(first, end, _ROW_GROUP)]


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


@dataclass(frozen=True)
class AlignmentTable:
    directory: AnyPath
    reference: Reference
    read_groups: list[ReadGroup]
    parts: list[Part]
    format: ClassVar[Format] = FORMAT
    schema: ClassVar[pa.Schema] = SCHEMA

    @classmethod
    def open(cls, directory: AnyPath, reference: Reference) -> "AlignmentTable":
        manifest = FORMAT.read(directory)
        if manifest["reference_checksum"] != reference.checksum:
            raise InputError(
                directory,
                f"these reads were aligned to {manifest['reference']}, whose contigs or bases differ from "
                f"those of {reference.source}; give the same reference",
            )
        parts = [Part(**part) for part in manifest["parts"]]
        sizes = storage.files_under(directory)
        for part in parts:
            FORMAT.check_size(directory / part.name, sizes.get(part.name), part.size)
        return cls(directory, reference, [ReadGroup(**group) for group in manifest["read_groups"]], parts)

    def write_manifest(self) -> None:
        content = {
            "reference": self.reference.source,
            "reference_checksum": self.reference.checksum,
            "read_groups": [asdict(group) for group in self.read_groups],
            "parts": [asdict(part) for part in self.parts],
        }
        self.format.write(self.directory, content)

    @property
    def rows(self) -> int:
        return sum(rows for part in self.parts for *_, rows in part.groups)

    @property
    def placed(self) -> int:
        return sum(rows for part in self.parts for first, _, rows in part.groups if first != NOWHERE)

    @property
    def is_counted(self) -> bool:
        return True

    def profile(self, resolution: int) -> Profile:
        groups = [group for part in self.parts for group in part.groups if group[0] != NOWHERE]
        first, last, rows = np.array(groups, np.int64).reshape(-1, 3).T
        return cumulative(first, last + 1, rows, self.reference.size)

    def between(self, start: int, end: int) -> Self:
        first, last = self._extents
        return replace(self, parts=[self.parts[n] for n in np.flatnonzero((first < end) & (last >= start))])

    @cached_property
    def _extents(self) -> np.ndarray:
        """Two rows: the first and the last locus of each part's placed reads."""
        extents = np.full((2, len(self.parts)), NOWHERE)
        for number, part in enumerate(self.parts):
            if placed := [group for group in part.groups if group[0] != NOWHERE]:
                extents[:, number] = placed[0][0], placed[-1][1]
        return extents

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        """The rows that start between two loci, in an order that does not depend on the files."""
        names = list(dict.fromkeys([*columns, "contig_index", "start", "fragment", "flag"]))

        def read_part(part: Part) -> pa.Table:
            wanted = [i for i, (first, last, _) in enumerate(part.groups) if first < end and last >= start]
            rows = self._read_row_groups(part, wanted, names)
            first, stop = np.searchsorted(loci_of(rows, self.reference), [start, end])
            if fragments is not None:
                rows = rows[first:stop]
                return rows.filter(from_native(np.isin(numbers(rows["fragment"]), fragments)))
            # A copy, if it is a small share: a slice would keep all that was read in memory.
            return rows.take(np.arange(first, stop)) if 3 * (stop - first) < len(rows) else rows[first:stop]

        near = [p for p in self.parts if any(first < end and last >= start for first, last, _ in p.groups)]
        pieces = storage.map_side_by_side(self.directory, read_part, near)
        reads = pa.concat_tables([self.schema.empty_table().select(names), *pieces])
        # Parts, and rows of one locus within each, are in the order of the fragments.
        return reads.take(np.argsort(loci_of(reads, self.reference), kind="stable"))

    def unplaced_shards(self, reads_per_shard: int) -> list[Self]:
        """The parts that have reads with no place, as tables with about a shard's worth of those."""
        shards: list[list[Part]] = []
        room = 0
        for part in self.parts:
            if rows := sum(rows for first, _, rows in part.groups if first == NOWHERE):
                if rows > room:
                    shards.append([])
                    room = reads_per_shard
                shards[-1].append(part)
                room -= rows
        return [replace(self, parts=parts) for parts in shards]

    def read_unplaced(self) -> pa.Table:
        def read_part(part: Part) -> pa.Table:
            groups = [i for i, (first, *_) in enumerate(part.groups) if first == NOWHERE]
            return self._read_row_groups(part, groups, SCHEMA.names)

        return pa.concat_tables(
            storage.map_side_by_side(self.directory, read_part, self.parts)
        ).combine_chunks()

    def _read_row_groups(self, part: Part, groups: list[int], columns: Sequence[str]) -> pa.Table:
        path = self.directory / part.name
        try:
            with storage.parquet_file(path) as file:
                return file.read_row_groups(groups, columns, use_threads=False)
        except FileNotFoundError:
            raise
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(path, f"is damaged ({error}); {FORMAT.remedy}") from None
