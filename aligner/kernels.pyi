import numpy as np

from aligner.index import Index
from aligner.model import Costs, Model
from genomeio.columns import NativeColumns, NativeStrings
from genomeio.reference import Reference

def collect_seeds(reference: Reference, start: int, end: int, /) -> np.ndarray: ...
def align_batch(
    index: Index,
    model: Model,
    names: NativeStrings,
    mates: list[tuple[NativeStrings, NativeStrings]],
    first: int,
    /,
) -> NativeColumns: ...

# One read on one diagonal, by each step of extension: ungapped cost and edit distance; then the banded
# alignment's cost, locus, clipped bases before it, and steps.
def extend(
    reference: Reference, costs: Costs, bases: str, qualities: str, diagonal: int, wide: bool, /
) -> tuple[int, int, int, int, int, np.ndarray] | None: ...
