"""The table of hits. It is stored as the alignment table is, with columns of its own."""

from dataclasses import dataclass
from typing import ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.store.manifest import Format

_FORMAT = Format("siren hits", 1, "_manifest.json", "make them with `siren search`")
_SHARED_COLUMNS = (
    "name",
    "fragment",
    "read_group",
    "flag",
    "contig",
    "contig_index",
    "start",
    "end",
    "cigar",
    "edit_distance",
    "mate_start",
    "template_length",
)
# docs/search.md describes each column.
HIT_SCHEMA = pa.schema(
    [
        *map(ALIGNMENT_SCHEMA.field, _SHARED_COLUMNS),
        ("hit", pa.int32()),
        ("hits", pa.int32()),
        ("sequence", pa.string()),
        ("qualities", pa.string()),
    ],
    metadata=_FORMAT.parquet_metadata,
)
_NO_MAPQ = 255


@dataclass(frozen=True)
class HitTable(AlignmentTable):
    format: ClassVar[Format] = _FORMAT
    schema: ClassVar[pa.Schema] = HIT_SCHEMA

    def records(self, start: int, end: int) -> pa.Table:
        """Return the rows that start between two loci, with the other columns that SAM needs."""
        rows = self.read(start, end, HIT_SCHEMA.names)
        has_mate = pc.is_valid(rows["mate_start"])
        for name in ("contig", "contig_index"):
            rows = rows.append_column(f"mate_{name}", pc.if_else(has_mate, rows[name], None))
        return rows.append_column("mapq", pa.repeat(_NO_MAPQ, len(rows)))
