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
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.columns import NativeColumns, from_native, from_strings, to_native
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.fragments import Fragments


@dataclass(frozen=True)
class Aligner:
    index: Index
    model: Model
    fm_index: FmIndex | None = None  # turns the sensitive tier on
    partitions: int = 1

    def align(self, fragments: Fragments, read_group: str) -> pa.Table:
        """A row for each record, in locus order, with reads that have no place last."""
        columns, alternatives, parts = self._run(kernels.align_batch, fragments, fragments.first)
        return _table(columns, alternatives, parts, from_strings(self.index.reference.names), read_group)

    def place(self, fragments: Fragments) -> NativeColumns:
        """Every placement within the model's margin, each molecule's best first, with a row for each read.

        A *molecule* is a pair, or a read that has no mate beside it. One that has many placements, all
        diverged, is of a copy that the reference lacks, and gets no row.

        Beyond those of the alignment table, the columns are `read`, its number among these fragments' reads;
        `molecule`, that of its first read; `placement`, a running number; `penalty` beyond the best;
        `insert_cost`; and `unlisted`, the odds of all placements left out, against the best.
        """
        return self._run(kernels.place_batch, fragments)

    def _run(self, kernel: Callable[..., Any], fragments: Fragments, *more: int) -> Any:
        mates = [(to_native(mate["sequence"]), to_native(mate["qualities"])) for mate in fragments.mates]
        fm_parts = self.fm_index.parts if self.fm_index else []
        arguments = fm_parts, self.model, to_native(fragments.names), mates, *more
        try:
            if self.partitions == 1:
                return kernel(self.index, *arguments)
            with partitions.candidates(self.index, self.partitions, [bases for bases, _ in mates]) as found:
                return kernel(found, *arguments)
        except ValueError as error:
            raise InputError(self.index.directory, error) from None


def _table(
    columns: NativeColumns,
    alternatives: NativeColumns,
    parts: NativeColumns,
    names: pa.Array,
    read_group: str,
) -> pa.Table:
    flag = columns["flag"]
    placed, mate_placed = columns["contig_index"] >= 0, columns["mate_contig_index"] >= 0
    mapped = flag & flags.UNMAPPED == 0
    mate_mapped = flag & (flags.PAIRED | flags.MATE_UNMAPPED) == flags.PAIRED
    valid = {
        **dict.fromkeys(("contig_index", "start", "end"), placed),
        **dict.fromkeys(("cigar", "md", "edit_distance", "score", "five_prime"), mapped),
        **dict.fromkeys(("mate_contig_index", "mate_start"), mate_placed),
        **dict.fromkeys(("mate_cigar", "mate_mapq", "mate_five_prime"), mate_mapped),
    }
    arrays = {
        name: from_native(columns[name], valid.get(name))
        for name in alignments.SCHEMA.names
        if name in columns
    }
    arrays["contig"] = names.take(arrays["contig_index"])
    arrays["mate_contig"] = names.take(arrays["mate_contig_index"])
    arrays["read_group"] = pa.repeat(from_strings([read_group])[0], len(flag))
    arrays["alternatives"] = _lists(alternatives, names, alignments.ALTERNATIVE)
    arrays["other_parts"] = _lists(parts, names, alignments.OTHER_PART)
    arrays["original"] = pa.nulls(len(flag), pa.string())
    return pa.Table.from_arrays([arrays[name] for name in alignments.SCHEMA.names], schema=alignments.SCHEMA)


def _lists(columns: NativeColumns, names: pa.Array, kind: pa.StructType) -> pa.Array:
    plain = [
        columns["start"],
        columns["reverse"].view(np.bool_),
        columns["cigar"],
        columns["edit_distance"],
        columns["value"],
    ]
    children = [names.take(from_native(columns["contig_index"])), *map(from_native, plain)]
    return pa.ListArray.from_arrays(
        from_native(columns["offsets"]), pa.StructArray.from_arrays(children, fields=list(kind))
    )
