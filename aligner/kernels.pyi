import numpy as np

from siren_genomics.aligner.fm_index import FmPart
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import Costs, Model
from siren_genomics.aligner.partitions import IndexExcerpt
from siren_genomics.genomeio.columns import NativeColumns, NativeStrings
from siren_genomics.genomeio.reference.packed import Reference

def collect_seeds(reference: Reference, start: int, end: int, /) -> np.ndarray: ...
def hash_seeds(reads: NativeStrings, /) -> np.ndarray: ...

# The entries for some hashes, and how many each has. Over `limit` hits get a stub that says where.
def take_hits(index: Index, hashes: np.ndarray, limit: int, /) -> tuple[np.ndarray, np.ndarray]: ...

# The alignment table's plain columns, then the lists of alternatives and of other parts.
def align_batch(
    index: Index | IndexExcerpt,
    fm_parts: list[FmPart],
    model: Model,
    names: NativeStrings,
    mates: list[tuple[NativeStrings, NativeStrings]],
    first: int,
    /,
) -> tuple[NativeColumns, NativeColumns, NativeColumns]: ...
def place_batch(
    index: Index | IndexExcerpt,
    fm_parts: list[FmPart],
    model: Model,
    names: NativeStrings,
    mates: list[tuple[NativeStrings, NativeStrings]],
    /,
) -> NativeColumns: ...

# NM, MD and AS.
def describe_alignments(
    reference: Reference, loci: np.ndarray, cigars: NativeStrings, sequences: NativeStrings, /
) -> tuple[np.ndarray, NativeStrings, np.ndarray]: ...
def smith_waterman(
    queries: NativeStrings,
    targets: NativeStrings,
    matrix: np.ndarray,
    gap_open: int,
    gap_extend: int,
    /,
) -> NativeColumns: ...

# Each hit's begin and end in the query, locus and strand. With errors < 0, the maximal matches.
def find_matches(
    part: FmPart, symbols: np.ndarray, errors: int, /
) -> list[tuple[int, int, int, bool]]: ...

# One read on one diagonal, by each step of extension: ungapped cost and edit distance; then the
# banded alignment's cost, locus, clipped bases before it, and steps.
def extend(
    reference: Reference, costs: Costs, bases: str, qualities: str, diagonal: int, wide: bool, /
) -> tuple[int, int, int, int, int, np.ndarray] | None: ...
def find_hits(
    reference: Reference,
    reads: NativeStrings,
    errors: int,
    hamming: bool,
    q: int,
    steps: np.ndarray,
    thresholds: np.ndarray,
    limit: int,
    /,
) -> NativeColumns | None: ...
