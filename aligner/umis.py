"""Unique molecular identifiers (UMIs): reading them, and joining those that differ by an error."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import string_lengths, to_native
from siren_genomics.genomeio.errors import InputError

# One or two words of bases, as Illumina's converters, fastp and UMI-tools append them.
_AT_END_OF_NAME = r"[:_#](?P<umi>r?[ACGTN]{3,}(?:[-+_]r?[ACGTN]{3,})?)$"
_HASH_BASE = 0x9E3779B97F4A7C15
_MAX_COMPARED = 64  # letters


def umis_in_names(names: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the UMI at the end of each name, or null."""
    return pc.struct_field(pc.extract_regex(names, _AT_END_OF_NAME), "umi")


def with_umis(reads: pa.Table, source: object) -> pa.Table:
    """Give each row a `umi`: what that column has from an RX tag, or else the end of its name."""
    umis = umis_in_names(reads["name"])
    if "umi" in reads.column_names:
        has_tag = pc.cast(pc.binary_length(reads["umi"]), pa.bool_())
        umis = pc.if_else(has_tag, reads["umi"], umis)
        reads = reads.drop_columns("umi")
    check_umis(reads["name"], umis, source)
    return reads.append_column("umi", umis)


def check_umis(names: pa.ChunkedArray, umis: pa.ChunkedArray, source: object) -> None:
    """Raise if a read has no UMI. `source` is the file to blame."""
    if umis.null_count:
        name = names.filter(pc.is_null(umis))[0].as_py()
        raise InputError(
            source,
            f"read {name!r} has no UMI; --umi needs names that end as in ':ACGTACGT', "
            "or RX tags in aligned records",
        )


def number_molecules(umis: pa.ChunkedArray, places: np.ndarray) -> np.ndarray:
    """Return a number for each read, which is equal for those with one UMI but for errors.

    Only reads with equal `places` bear on each other. A UMI joins its commonest neighbour at one
    mismatch if that is about twice as common: the directional method of Smith and others (2017).
    """
    letters = _as_matrix(umis)
    terms = letters * np.cumprod(np.full(letters.shape[1], _HASH_BASE, np.uint64))
    spelling = terms.sum(axis=1, dtype=np.uint64)
    order = np.lexsort([spelling, places])
    opens_node = intervals.run_starts(places[order], spelling[order])
    node_of_read = np.empty(len(order), np.int64)
    node_of_read[order] = np.cumsum(opens_node) - 1
    first_reads = order[opens_node]
    counts = np.bincount(node_of_read)

    # The nodes of one place are ranked by their counts, so no two can join each other.
    by_rank = np.argsort(-counts, kind="stable")
    rank = np.argsort(by_rank)
    node_place = places[first_reads]
    best_rank = rank.copy()
    for term in terms[first_reads].T:
        masked = spelling[first_reads] - term
        alike = np.lexsort([rank, masked, node_place])
        opens_group = intervals.run_starts(node_place[alike], masked[alike])
        leaders = alike[opens_group][np.cumsum(opens_group) - 1]
        best_rank[alike] = np.minimum(best_rank[alike], rank[leaders])
    neighbour = by_rank[best_rank]
    parent = np.where(counts[neighbour] >= 2 * counts - 1, neighbour, np.arange(len(counts)))
    while (parent != parent[parent]).any():
        parent = parent[parent]
    _, molecule = np.unique(spelling[first_reads[parent]], return_inverse=True)
    return molecule[node_of_read]


def _as_matrix(texts: pa.ChunkedArray) -> np.ndarray:
    """Return a row of letters for each text, padded with zeros."""
    offsets, text = native = to_native(texts)
    lengths = string_lengths(native).clip(0, _MAX_COMPARED)
    is_filled = np.arange(lengths.max(initial=0)) < lengths[:, None]
    letters = np.zeros(is_filled.shape, np.uint64)
    letters[is_filled] = text[intervals.expand(offsets[:-1], lengths)]
    return letters
