"""What calling needs of alignments, whether they are Siren's table or another aligner's file."""

import itertools
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from genomeio.alignments import ReadGroup
from genomeio.columns import numbers
from genomeio.reference import Reference

_WORTH_SHARING = 5000  # reads for each core
_STEPS_PER_SHARD = 8


class AlignmentSource(Protocol):
    @property
    def reference(self) -> Reference: ...

    @property
    def read_groups(self) -> list[ReadGroup]: ...

    @property
    def placed(self) -> int:
        """About how many records have a place; the number does not depend on how they are stored."""

    @property
    def is_counted(self) -> bool:
        """Whether that number is exact."""

    def profile(self, resolution: int) -> tuple[np.ndarray, np.ndarray]:
        """Loci in order, at most about so many reads apart, and about how many reads start before each."""

    def read(self, start: int, end: int, columns: Sequence[str]) -> pa.Table:
        """The rows that start between two loci, in locus order, with columns of the alignment table."""


def groups_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """Each row's index among the read groups; rows with none of them come after the last."""
    known = pa.array([group.id for group in read_groups], pa.string())
    return numbers(pc.index_in(reads["read_group"], known), missing=len(read_groups))


def libraries_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """A number for each row's library."""
    _, library = np.unique([*(group.library for group in read_groups), ""], return_inverse=True)
    return library[groups_of(reads, read_groups)]


def plan_shards(source: AlignmentSource, reads_per_shard: int, multiple: int) -> list[tuple[int, int]]:
    """Ranges of loci that cover the reference, with about equal numbers of reads and at most so many.

    Where there are enough reads to share out, their number is a multiple of `multiple`, the cores.
    """
    loci, before = source.profile(max(1, reads_per_shard // _STEPS_PER_SHARD))
    count = max(1, int(np.ceil(before[-1] / reads_per_shard)))
    if before[-1] >= _WORTH_SHARING * multiple:
        count = -(-count // multiple) * multiple
    inner = np.interp(np.arange(1, count) * before[-1] / count, before, loci).astype(np.int64)
    cuts = np.unique([0, *inner, source.reference.size]).tolist()
    return list(itertools.pairwise(cuts))
