"""Duplicate marking, by Picard's definition: one library, the same unclipped 5' ends and strands.

Each row carries its mate's end and the fragment's quality sum, so the rows of one shard are enough, and
two shards that each hold one mate agree about the pair.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.sources import libraries_of
from siren_genomics.genomeio.alignments.table import ReadGroup
from siren_genomics.genomeio.columns import from_native, numbers

_NUMBERS = (
    "flag",
    "contig_index",
    "five_prime",
    "mate_contig_index",
    "mate_five_prime",
    "quality_sum",
    "fragment",
)
COLUMNS = (*_NUMBERS, "name", "read_group")


def find_duplicates(reads: pa.Table, library: np.ndarray | None = None) -> np.ndarray:
    """Whether each row is a duplicate. `library` numbers each row's library; by default there is one.

    Of a set, the fragment with the highest quality sum stays; of equals, as in samtools, that whose name
    sorts first. A read with no mapped mate yields to any pair that has an end at the same place.
    """
    column = {name: numbers(reads[name]).astype(np.int64) for name in _NUMBERS}
    flag = column["flag"]
    rows = np.flatnonzero(flag & (flags.UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY) == 0)
    own = _ends_of(reads)
    group = np.zeros(len(flag), np.int64) if library is None else library
    rows = rows[_repeated(own[rows])]  # most reads share their end with no other
    alone = flag & (flags.PAIRED | flags.MATE_UNMAPPED) != flags.PAIRED
    mate = end_key(column["mate_contig_index"], column["mate_five_prime"], flag & flags.MATE_REVERSE)
    mate[alone] = np.iinfo(np.int64).max
    names = pc.rank(reads["name"].take(rows), tiebreaker="dense").to_numpy()
    keys = (-column["quality_sum"], mate, own, group)
    rows = rows[np.lexsort([column["fragment"][rows], names, *(key[rows] for key in keys)])]

    follows_end = np.append(False, (np.diff(own[rows]) == 0) & (np.diff(group[rows]) == 0))[: len(rows)]
    follows_set = follows_end & (np.append(False, np.diff(mate[rows]) == 0)[: len(rows)] | alone[rows])
    leader = rows[np.maximum.accumulate(np.where(follows_set, 0, np.arange(len(rows))))]
    duplicate = np.zeros(len(flag), bool)
    duplicate[rows] = column["fragment"][rows] != column["fragment"][leader]
    return duplicate


def find_duplicates_beside(
    reads: pa.Table, flanks: Iterable[pa.Table], read_groups: list[ReadGroup]
) -> np.ndarray:
    """Whether each row is a duplicate, also of a row of the flanks. One flank at a time is held whole."""
    own_ends = np.sort(_ends_of(reads))
    rivals = [flank.filter(from_native(intervals.among(_ends_of(flank), own_ends))) for flank in flanks]
    together = pa.concat_tables(table.select(COLUMNS) for table in (reads, *rivals))
    return find_duplicates(together, libraries_of(together, read_groups))[: len(reads)]


def _ends_of(reads: pa.Table) -> np.ndarray:
    contig = numbers(reads["contig_index"]).astype(np.int64)
    return end_key(contig, numbers(reads["five_prime"]), numbers(reads["flag"]) & flags.REVERSE)


def end_key(contig: np.ndarray, five_prime: np.ndarray, reverse: np.ndarray) -> np.ndarray:
    return ((contig << 33) + five_prime << 1) + (reverse != 0)


def _repeated(keys: np.ndarray) -> np.ndarray:
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[inverse] > 1
