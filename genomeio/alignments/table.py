"""The alignment table: Parquet parts, and a manifest that says which loci lie where."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.alignments.parts import GROUP_ROWS, TablePart
from siren_genomics.genomeio.alignments.profile import ReadProfile
from siren_genomics.genomeio.alignments.schema import (
    ALIGNMENT_FORMAT,
    ALIGNMENT_SCHEMA,
    NOWHERE,
    ReadGroup,
    loci_of,
    with_sort_columns,
)
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath

_MAX_ROWS_AHEAD = 250_000


@dataclass(frozen=True)
class AlignmentTable:
    """Siren's own alignments, as an `AlignmentSource`."""

    directory: AnyPath
    reference: Reference
    read_groups: list[ReadGroup]
    parts: list[TablePart]
    format: ClassVar[Format] = ALIGNMENT_FORMAT
    schema: ClassVar[pa.Schema] = ALIGNMENT_SCHEMA

    @classmethod
    def open(cls, directory: AnyPath, reference: Reference) -> "AlignmentTable":
        """Open a finished table, and check that it is whole and of this reference."""
        manifest = cls.format.read(directory)
        if manifest["reference_checksum"] != reference.checksum:
            raise InputError(
                directory,
                f"these reads were aligned to {manifest['reference']}, whose contigs or bases "
                f"differ from those of {reference.source}; give the same reference",
            )
        parts = [TablePart(**part) for part in manifest["parts"]]
        sizes = storage.files_under(directory)
        for part in parts:
            cls.format.check_size(directory / part.name, sizes.get(part.name), part.size)
        read_groups = [ReadGroup(**group) for group in manifest["read_groups"]]
        return cls(directory, reference, read_groups, parts)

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
        return sum(part.rows for part in self.parts)

    @property
    def given(self) -> AnyPath:
        return self.directory

    @property
    def umi_columns(self) -> tuple[str, ...]:
        return ()

    @property
    def placed(self) -> int:
        return self.rows - sum(part.unplaced_rows for part in self.parts)

    @property
    def is_counted(self) -> bool:
        return True

    def profile(self, resolution: int) -> ReadProfile:
        return self._profile

    @cached_property
    def _profile(self) -> ReadProfile:
        groups = [group for part in self.parts for group in part.placed_groups]
        first, last, rows = np.array(groups, np.int64).reshape(-1, 3).T
        return ReadProfile.of_spans(first, last + 1, rows, self.reference.size)

    def between(self, start: int, end: int) -> Self:
        first, last = self._extents
        near = np.flatnonzero((first < end) & (last >= start))
        return replace(self, parts=[self.parts[number] for number in near])

    def cheap_until(self, start: int) -> int:
        first, last = self._extents
        loaded_anyway = GROUP_ROWS * np.count_nonzero((first <= start) & (last >= start))
        loci, before = self._profile
        rows_before_end = np.interp(start, loci, before) + min(loaded_anyway, _MAX_ROWS_AHEAD)
        return int(np.interp(rows_before_end, before, loci))

    @cached_property
    def _extents(self) -> np.ndarray:
        """Two rows: the first and the last locus of each part's placed reads."""
        extents = np.full((2, len(self.parts)), NOWHERE)
        for number, part in enumerate(self.parts):
            if groups := part.placed_groups:
                extents[0, number] = groups[0][0]
                extents[1, number] = groups[-1][1]
        return extents

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        """Return the rows that start between two loci, in an order that no part's bounds affect."""
        names = with_sort_columns(columns)

        def read_part(part: TablePart) -> pa.Table:
            loaded = self._read_row_groups(part, part.groups_between(start, end), names)
            first, last = np.searchsorted(loci_of(loaded, self.reference), [start, end])
            rows = loaded[first:last]
            if fragments is not None:
                return rows.filter(from_native(np.isin(numbers(rows["fragment"]), fragments)))
            if 3 * len(rows) < len(loaded):  # a slice would keep all that was loaded in memory
                return loaded.take(np.arange(first, last))
            return rows

        near = [part for part in self.parts if part.groups_between(start, end)]
        pieces = storage.map_side_by_side(self.directory, read_part, near)
        reads = pa.concat_tables([self.schema.empty_table().select(names), *pieces])
        # Parts, and rows of one locus within each, are in the order of the fragments.
        return reads.take(np.argsort(loci_of(reads, self.reference), kind="stable"))

    def unplaced_shards(self, reads_per_shard: int) -> list[Self]:
        """Return the parts that have reads with no place, as tables with a shard's worth each."""
        shards: list[list[TablePart]] = []
        room = 0
        for part in self.parts:
            rows = part.unplaced_rows
            if not rows:
                continue
            if rows > room:
                shards.append([])
                room = reads_per_shard
            shards[-1].append(part)
            room -= rows
        return [replace(self, parts=parts) for parts in shards]

    def read_unplaced(self) -> pa.Table:
        def read_part(part: TablePart) -> pa.Table:
            groups = part.groups_between(NOWHERE, NOWHERE + 1)
            return self._read_row_groups(part, groups, self.schema.names)

        pieces = storage.map_side_by_side(self.directory, read_part, self.parts)
        return pa.concat_tables(pieces).combine_chunks()

    def _read_row_groups(
        self, part: TablePart, groups: list[int], columns: Sequence[str]
    ) -> pa.Table:
        path = self.directory / part.name
        try:
            with storage.parquet_file(path) as file:
                return file.read_row_groups(groups, columns, use_threads=False)
        except FileNotFoundError:
            raise
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(path, f"is damaged ({error}); {self.format.remedy}") from None
