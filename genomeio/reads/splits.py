"""A sample's lanes with their read groups, and their division into splits: what one task reads."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.reads.fragments import Fragments, Lane, Split

_MIN_READS_PER_CORE = 5000  # fewer are not worth sharing out


@dataclass(frozen=True)
class GroupedLane:
    lane: Lane
    group: ReadGroup
    fragments_before: int  # in the sample's earlier lanes


@dataclass(frozen=True)
class GroupedSplit:
    """A split with what its task must know of its lane."""

    split: Split
    group: ReadGroup
    fragments_before: int  # in the sample's earlier lanes

    def read(self) -> Fragments:
        """Read the fragments, numbered through the whole sample."""
        return replace(self.split.read(), first=self.fragments_before + self.split.first)


@dataclass(frozen=True)
class FragmentRange:
    """Consecutive fragments of one lane, while splits are being planned."""

    source: GroupedLane
    start: int
    end: int

    def cut(self, pieces: int) -> list["FragmentRange"]:
        size = self.end - self.start
        cuts = [self.start + size * piece // pieces for piece in range(pieces + 1)]
        stride = self.source.lane.stride
        if size >= pieces * stride:  # so that no two tasks decode one block of an archive
            cuts[1:-1] = [cut // stride * stride for cut in cuts[1:-1]]
        return [FragmentRange(self.source, start, end) for start, end in itertools.pairwise(cuts)]

    def tail(self, fragments: int) -> Split:
        """Return a split of at most so many of the last fragments."""
        return self.source.lane.split(max(self.start, self.end - fragments), self.end)

    def for_task(self) -> GroupedSplit:
        split = self.source.lane.split(self.start, self.end)
        return GroupedSplit(split, self.source.group, self.source.fragments_before)


@dataclass(frozen=True)
class SampleLanes:
    """All the lanes of one sample, in the order in which their fragments are numbered."""

    lanes: list[GroupedLane]

    def __iter__(self) -> Iterator[GroupedLane]:
        return iter(self.lanes)

    @property
    def reads(self) -> int:
        return sum(each.lane.reads for each in self)

    @property
    def bases(self) -> int:
        return sum(each.lane.bases for each in self)

    @property
    def read_groups(self) -> list[ReadGroup]:
        return list(dict.fromkeys(each.group for each in self))

    def plan_splits(self, reads_per_split: int, cores: int) -> list[FragmentRange]:
        """Return at least one split. They are of about equal size, and leave no core idle."""
        reads = self.reads
        count = max(1, divide_up(reads, reads_per_split))
        if reads >= _MIN_READS_PER_CORE * cores:
            count = divide_up(count, cores) * cores
        splits = []
        for each in self:
            pieces = max(1, divide_up(count * each.lane.reads, max(1, reads)))
            splits += FragmentRange(each, 0, each.lane.fragments).cut(pieces)
        return splits
