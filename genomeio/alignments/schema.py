"""The columns of the alignment table, and what is read off its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.manifest import Format

ALIGNMENT_TABLE = "alignments.parquet"

ALIGNMENT_FORMAT = Format("siren alignments", 1, "_manifest.json", "make them with `siren align`")
NOWHERE = 1 << 62  # the locus of a read with no place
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
ALIGNMENT_SCHEMA = pa.schema(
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
    metadata=ALIGNMENT_FORMAT.parquet_metadata,
)


@dataclass(frozen=True)
class ReadGroup:
    id: str
    sample: str
    library: str


def loci_of(reads: pa.Table, reference: Reference) -> np.ndarray:
    """Return the first aligned locus of each row, or NOWHERE."""
    contig = numbers(reads["contig_index"])
    return np.where(contig < 0, NOWHERE, reference.starts[contig] + numbers(reads["start"]))


def aligned_lengths(reads: pa.Table) -> np.ndarray:
    """Return how many bases of the reference each row spans."""
    return numbers(reads["end"]) - numbers(reads["start"])


def with_sort_columns(columns: Sequence[str]) -> list[str]:
    """Return these columns and those by which rows are ordered, each once."""
    return list(dict.fromkeys([*columns, "contig_index", "start", "fragment", "flag"]))


def rows_between(table: pa.Table, loci: np.ndarray, start: int, end: int) -> pa.Table:
    """Return the rows between two loci. `loci` has one for each row, and they are in order."""
    first, last = np.searchsorted(loci, [start, end])
    return table[first:last]
