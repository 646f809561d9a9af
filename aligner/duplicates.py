"""Duplicate marking, by Picard's definition: one library, and the same unclipped 5' ends.

Each row carries its mate's end and the fragment's quality sum. So the rows of one shard are enough,
and two shards that each hold one mate agree about the pair.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.aligner.umis import number_molecules, with_umis
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.alignments.sources import AlignmentSource, libraries_of
from siren_genomics.genomeio.columns import from_native, numbers
from siren_genomics.genomeio.keys import pack_pair

COLUMNS = (
    "flag",
    "contig_index",
    "five_prime",
    "mate_contig_index",
    "mate_five_prime",
    "quality_sum",
    "fragment",
    "name",
    "read_group",
)
_NO_MATE = np.iinfo(np.int64).max  # its key sorts after all others


class Marking(Enum):
    """What makes reads duplicates."""

    FILE_FLAGS = auto()  # nothing is marked anew
    ENDS = auto()
    ENDS_AND_UMI = auto()


def read_for_marking(
    source: AlignmentSource,
    start: int,
    end: int,
    columns: Sequence[str],
    marking: Marking,
    fragments: np.ndarray | None = None,
) -> pa.Table:
    """Read rows as the source does, and with a `umi` if the marking needs that."""
    if marking is not Marking.ENDS_AND_UMI:
        return source.read(start, end, columns, fragments)
    reads = source.read(start, end, [*columns, *source.umi_columns], fragments)
    return with_umis(reads, source.given)


def with_umi_column(columns: Sequence[str], reads: pa.Table) -> list[str]:
    """Return these columns, and `umi` if the reads have it."""
    return [*columns, "umi"] if "umi" in reads.column_names else list(columns)


def find_duplicates(reads: pa.Table, library: np.ndarray | None = None) -> np.ndarray:
    """Return whether each row is a duplicate. `library` numbers the rows' libraries, if several.

    Of a set, the fragment with the highest quality sum stays; of equals, as in samtools, that whose
    name sorts first. A read with no mapped mate yields to any pair with an end at the same place.
    If the rows have a `umi`, duplicates must share that too.
    """
    flag = numbers(reads["flag"])
    fragment = numbers(reads["fragment"])
    quality = numbers(reads["quality_sum"])
    if library is None:
        library = np.zeros(len(flag), np.int64)
    own_end = five_prime_keys(reads)
    is_alone = ~flags.has_mapped_mate(flag)
    mate_end = _end_keys(reads, "mate_", flags.MATE_REVERSE)
    mate_end[is_alone] = _NO_MATE

    rows = np.flatnonzero(~flags.has(flag, flags.UNMAPPED | flags.NOT_PRIMARY))
    rows = rows[_is_repeated(own_end[rows])]  # most reads share their end with no other
    if "umi" in reads.column_names and len(rows):
        ends = np.stack([library[rows], own_end[rows], mate_end[rows]])
        _, places = np.unique(ends, axis=1, return_inverse=True)
        molecule = number_molecules(reads["umi"].take(rows), places)
        library = library.astype(np.int64)
        library[rows] = pack_pair(library[rows], molecule)
    name_rank = pc.rank(reads["name"].take(rows), tiebreaker="dense").to_numpy()
    within_set = [fragment[rows], name_rank, -quality[rows]]
    rows = rows[np.lexsort([*within_set, mate_end[rows], own_end[rows], library[rows]])]

    opens_set = intervals.run_starts(own_end[rows], library[rows])
    opens_set |= intervals.run_starts(mate_end[rows]) & ~is_alone[rows]
    set_first = np.maximum.accumulate(np.where(opens_set, np.arange(len(rows)), 0))
    survivor = rows[set_first]
    is_duplicate = np.zeros(len(flag), bool)
    is_duplicate[rows] = fragment[rows] != fragment[survivor]
    return is_duplicate


def find_duplicates_beside(
    reads: pa.Table, flanks: Iterable[pa.Table], read_groups: list[ReadGroup]
) -> np.ndarray:
    """Return whether each row is a duplicate, also of a flank's. One flank is held at a time."""
    own_ends = np.sort(five_prime_keys(reads))
    columns = with_umi_column(COLUMNS, reads)
    pieces = [reads.select(columns)]
    for flank in flanks:
        shares_end = intervals.among(five_prime_keys(flank), own_ends)
        pieces.append(flank.select(columns).filter(from_native(shares_end)))
    together = pa.concat_tables(pieces)
    return find_duplicates(together, libraries_of(together, read_groups))[: len(reads)]


def five_prime_keys(reads: pa.Table) -> np.ndarray:
    """Return a key for each row's contig, unclipped 5' end and strand."""
    return _end_keys(reads, "", flags.REVERSE)


def _end_keys(reads: pa.Table, prefix: str, reverse_flag: int) -> np.ndarray:
    contig = numbers(reads[f"{prefix}contig_index"]).astype(np.int64)
    place = (contig << 33) + numbers(reads[f"{prefix}five_prime"])  # which may be negative
    return 2 * place + flags.has(numbers(reads["flag"]), reverse_flag)


def _is_repeated(keys: np.ndarray) -> np.ndarray:
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[inverse] > 1
