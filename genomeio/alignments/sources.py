"""What calling needs of alignments, whether they are Siren's table or an external file."""

from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.alignments.profile import ReadProfile, cut_shards, resolution_for
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath


class AlignmentSource(Protocol):
    @property
    def reference(self) -> Reference: ...

    @property
    def read_groups(self) -> list[ReadGroup]: ...

    @property
    def given(self) -> AnyPath:
        """The file or directory to name in a message."""

    @property
    def umi_columns(self) -> tuple[str, ...]:
        """`umi`, if records can have RX tags; or else nothing."""

    @property
    def placed(self) -> int:
        """About how many records have a place, however they are stored."""

    @property
    def is_counted(self) -> bool:
        """Whether `placed` is exact."""

    def profile(self, resolution: int) -> ReadProfile:
        """Return a profile whose loci are at most about so many reads apart."""

    def between(self, start: int, end: int) -> Self:
        """Return only what a task needs that reads between two loci."""

    def cheap_until(self, start: int) -> int:
        """Return up to which locus it costs little more to read than only at the start."""

    def read(
        self, start: int, end: int, columns: Sequence[str], fragments: np.ndarray | None = None
    ) -> pa.Table:
        """Return the rows that start between two loci, in order, as the table has them.

        Given `fragments`, only their rows are returned. Other rows and columns are never held all
        at once.
        """


def groups_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """Return each row's index among the read groups, or their number if it has none of them."""
    known = pa.array([group.id for group in read_groups], pa.string())
    return numbers(pc.index_in(reads["read_group"], known), missing=len(read_groups))


def libraries_of(reads: pa.Table, read_groups: list[ReadGroup]) -> np.ndarray:
    """Return a number for each row's library."""
    names = [group.library for group in read_groups]
    _, library = np.unique([*names, ""], return_inverse=True)
    return library[groups_of(reads, read_groups)]


def plan_shards(source: AlignmentSource, reads_per_shard: int, cores: int) -> list[LocusRange]:
    """Cut the reference into shards by the source's own profile."""
    profile = source.profile(resolution_for(reads_per_shard))
    return cut_shards(profile, source.reference, reads_per_shard, cores)
