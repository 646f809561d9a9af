"""Fragments to rows of the alignment table."""

import numpy as np
import pyarrow as pa

from aligner import kernels
from aligner.index import Index
from aligner.model import Model
from genomeio import alignments, flags
from genomeio.columns import NativeColumns, from_native, to_native
from genomeio.errors import InputError
from genomeio.fragments import Fragments


def align(index: Index, model: Model, fragments: Fragments, read_group: str) -> pa.Table:
    """A row for each read, in locus order, with reads that have no place last."""
    mates = [(to_native(mate["sequence"]), to_native(mate["qualities"])) for mate in fragments.mates]
    try:
        columns = kernels.align_batch(index, model, to_native(fragments.names), mates, fragments.first)
    except ValueError as error:
        raise InputError(index.directory, error) from None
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
    names = pa.array(index.reference.names)
    arrays["contig"] = names.take(arrays["contig_index"])
    arrays["mate_contig"] = names.take(arrays["mate_contig_index"])
    arrays["read_group"] = pa.repeat(read_group, len(flag))
    arrays["alternatives"] = _alternatives(columns, names)
    return pa.table(arrays, alignments.SCHEMA)


def _alternatives(columns: NativeColumns, names: pa.Array) -> pa.Array:
    fields = {name: columns.get(f"alternative_{name}") for name in alignments.ALTERNATIVE.names}
    fields["reverse"] = columns["alternative_reverse"].view(np.bool_)
    contigs = names.take(from_native(columns["alternative_contig_index"]))
    children = [contigs if column is None else from_native(column) for column in fields.values()]
    placements = pa.StructArray.from_arrays(children, fields=list(alignments.ALTERNATIVE))
    return pa.ListArray.from_arrays(from_native(columns["alternative_offsets"]), placements)
