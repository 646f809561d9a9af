"""What calling needs of alignments, whether they are Siren's table or another aligner's file."""

import itertools
from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.alignments.table import Profile, ReadGroup
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.reference.packed import Reference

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

    def profile(self, resolution: int) -> Profile:
        """Its loci are at most about so many reads apart."""

    def between(self, start: int, end: int) -> Self:
        """The same for a task that reads only between two loci, without what it need not be sent."""

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        """The rows that start between two loci, in locus order, with columns of the alignment table.

        Given `fragments`, only their rows are returned. Other rows and columns are never held all at once.
        """


def groups_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """Each row's index among the read groups; rows with none of them come after the last."""
    known = pa.array([group.id for group in read_groups], pa.string())
    return numbers(pc.index_in(reads["read_group"], known), missing=len(read_groups))


def libraries_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """A number for each row's library."""
    _, library = np.unique([*(group.library for group in read_groups), ""], return_inverse=True)
    return library[groups_of(reads, read_groups)]


def plan_shards(source: AlignmentSource, reads_per_shard: int, multiple: int) -> list[tuple[int, int]]:
    """Ranges of loci that cover the reference, with about equal numbers of reads and at most so many."""
    return cut_shards(
        source.profile(resolution_for(reads_per_shard)), source.reference, reads_per_shard, multiple
    )


def resolution_for(reads_per_shard: int) -> int:
    """Return how many reads a step of a profile may hold, for shards to be cut evenly by it."""
    return max(1, reads_per_shard // _STEPS_PER_SHARD)


def cut_shards(
    profile: Profile, reference: Reference, reads_per_shard: int, multiple: int
) -> list[tuple[int, int]]:
    """Where there are enough reads to share out, the shards are a multiple of `multiple`, the cores."""
    total = profile.before[-1]
    count = max(1, int(np.ceil(total / reads_per_shard)))
    if total >= _WORTH_SHARING * multiple:
        count = -(-count // multiple) * multiple
    inner = np.interp(np.arange(1, count) * total / count, profile.before, profile.loci).astype(np.int64)
    cuts = np.unique([0, *inner, reference.size]).tolist()
    return list(itertools.pairwise(cuts))
