"""The table of hits. It is stored as the alignment table is, with columns of its own."""

from dataclasses import dataclass
from typing import ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.store.manifest import Format

FORMAT = Format("siren hits", 1, "_manifest.json", "make them with `siren search`")
_SHARED = ["name", "fragment", "read_group", "flag", "contig", "contig_index", "start", "end", "cigar"]
_SHARED += ["edit_distance", "mate_start", "template_length"]
# docs/search.md describes each column.
SCHEMA = pa.schema(
    [
        *map(alignments.SCHEMA.field, _SHARED),
        ("hit", pa.int32()),
        ("hits", pa.int32()),
        ("sequence", pa.string()),
        ("qualities", pa.string()),
    ],
    metadata={"siren.format": FORMAT.name, "siren.format_version": str(FORMAT.version)},
)
_NO_MAPQ = 255


@dataclass(frozen=True)
class HitTable(alignments.AlignmentTable):
    format: ClassVar[Format] = FORMAT
    schema: ClassVar[pa.Schema] = SCHEMA

    def records(self, start: int, end: int) -> pa.Table:
        """The rows that start between two loci, with the other columns that SAM needs."""
        rows = self.read(start, end, SCHEMA.names)
        for name in ("contig", "contig_index"):
            rows = rows.append_column(
                f"mate_{name}", pc.if_else(pc.is_valid(rows["mate_start"]), rows[name], None)
            )
        return rows.append_column("mapq", pa.repeat(_NO_MAPQ, len(rows)))
