"""Fragments to rows of the alignment table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.aligner import kernels, partitions
from siren_genomics.aligner.fm_index import FmIndex
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA, ALTERNATIVE, OTHER_PART
from siren_genomics.genomeio.columns import (
    NativeColumns,
    from_native,
    from_strings,
    repeat_string,
    to_native,
)
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.fragments import Fragments


@dataclass(frozen=True)
class Aligner:
    index: Index
    model: Model
    fm_index: FmIndex | None = None  # turns the sensitive tier on
    partitions: int = 1

    def align(self, fragments: Fragments, read_group: str) -> pa.Table:
        """Return a row for each record, in locus order, with reads that have no place last."""
        columns, alternatives, parts = self._run(kernels.align_batch, fragments, fragments.first)
        contig_names = from_strings(self.index.reference.names)
        rows = len(columns["flag"])
        arrays = _plain_arrays(columns)
        arrays["contig"] = contig_names.take(arrays["contig_index"])
        arrays["mate_contig"] = contig_names.take(arrays["mate_contig_index"])
        arrays["read_group"] = repeat_string(read_group, rows)
        arrays["alternatives"] = _lists(alternatives, contig_names, ALTERNATIVE)
        arrays["other_parts"] = _lists(parts, contig_names, OTHER_PART)
        arrays["original"] = pa.nulls(rows, pa.string())
        ordered = [arrays[name] for name in ALIGNMENT_SCHEMA.names]
        return pa.Table.from_arrays(ordered, schema=ALIGNMENT_SCHEMA)

    def place(self, fragments: Fragments) -> NativeColumns:
        """Return every placement within the model's margin, with a row for each read.

        A *molecule* is a pair, or a read that has no mate beside it. Its best placement comes
        first. One that has many, all diverged, is of a copy that the reference lacks, and gets no
        row. Beyond those of the alignment table, the columns are:

        - `read`: its number among these fragments' reads
        - `molecule`: the number of its molecule's first read
        - `placement`: a running number
        - `penalty`: the placement's cost beyond the best
        - `insert_cost`: the part of that cost which is for the insert size
        - `unlisted`: the odds of all placements left out, against the best
        """
        return self._run(kernels.place_batch, fragments)

    def _run(self, kernel: Callable[..., Any], fragments: Fragments, *more: int) -> Any:
        sequences = [to_native(mate["sequence"]) for mate in fragments.mates]
        qualities = [to_native(mate["qualities"]) for mate in fragments.mates]
        mates = list(zip(sequences, qualities, strict=True))
        fm_parts = self.fm_index.parts if self.fm_index else []
        arguments = fm_parts, self.model, to_native(fragments.names), mates, *more
        try:
            if self.partitions == 1:
                return kernel(self.index, *arguments)
            with partitions.excerpt_for(self.index, self.partitions, sequences) as excerpt:
                return kernel(excerpt, *arguments)
        except ValueError as error:
            raise InputError(self.index.directory, error) from None


def _plain_arrays(columns: NativeColumns) -> dict[str, pa.Array]:
    """Return the kernel's columns, each null in the rows that cannot have a value."""
    flag = columns["flag"]
    is_placed = columns["contig_index"] >= 0
    is_mapped = ~flags.has(flag, flags.UNMAPPED)
    is_mate_placed = columns["mate_contig_index"] >= 0
    is_mate_mapped = flags.has_mapped_mate(flag)
    valid = {
        **dict.fromkeys(("contig_index", "start", "end"), is_placed),
        **dict.fromkeys(("cigar", "md", "edit_distance", "score", "five_prime"), is_mapped),
        **dict.fromkeys(("mate_contig_index", "mate_start"), is_mate_placed),
        **dict.fromkeys(("mate_cigar", "mate_mapq", "mate_five_prime"), is_mate_mapped),
    }
    return {name: from_native(column, valid.get(name)) for name, column in columns.items()}


def _lists(columns: NativeColumns, contig_names: pa.Array, kind: pa.StructType) -> pa.Array:
    """Return each row's list of other alignments."""
    children = [
        contig_names.take(from_native(columns["contig_index"])),
        from_native(columns["start"]),
        from_native(columns["reverse"].view(np.bool_)),
        from_native(columns["cigar"]),
        from_native(columns["edit_distance"]),
        from_native(columns["value"]),
    ]
    entries = pa.StructArray.from_arrays(children, fields=list(kind))
    return pa.ListArray.from_arrays(from_native(columns["offsets"]), entries)
