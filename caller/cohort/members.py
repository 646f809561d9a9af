"""A cohort's samples, in the order of their names, and the families among them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.pedigree import Person

NOBODY = -1  # in place of a parent who is no sample


@dataclass(frozen=True)
class Member:
    name: str
    gvcf: AnyPath
    ploidy: Steps | None  # None if only the gVCF tells it
    sex: str | None = None
    alignments: AnyPath | ExternalAlignments | None = None  # a path is of Siren's table
    marking: Marking = Marking.ENDS
    structural: AnyPath | None = None  # its table of structural variants
    depth_track: AnyPath | None = None

    def read_source(self, reference: Reference) -> ReadSource:
        assert self.alignments is not None
        if isinstance(self.alignments, ExternalAlignments):
            return ReadSource(self.alignments, self.marking)
        return ReadSource(AlignmentTable.open(self.alignments, reference), self.marking)


class Trio(NamedTuple):
    """A child and its parents, by their numbers."""

    child: int
    father: int
    mother: int

    @property
    def is_whole(self) -> bool:
        return NOBODY not in self


class FamilyBatch(NamedTuple):
    """Nuclear families that have as many children."""

    fathers: np.ndarray
    mothers: np.ndarray
    children: np.ndarray  # by family and child


def find_trios(names: Sequence[str], people: Mapping[str, Person]) -> list[Trio]:
    """Return each sample that has a parent among the samples."""
    numbers: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    trios = (
        Trio(numbers[name], numbers.get(person.father, NOBODY), numbers.get(person.mother, NOBODY))
        for name, person in people.items()
        if name in numbers
    )
    return sorted(trio for trio in trios if max(trio.father, trio.mother) != NOBODY)


def batch_families(trios: Sequence[Trio]) -> list[FamilyBatch]:
    """Group children by their parents. With one parent, each child is a family's only one."""
    families = defaultdict(list)
    for trio in trios:
        apart = NOBODY if trio.is_whole else trio.child
        families[trio.father, trio.mother, apart].append(trio.child)
    by_size = defaultdict(list)
    for (father, mother, _), children in families.items():
        by_size[len(children)].append([father, mother, *children])
    tables = (np.array(rows) for _, rows in sorted(by_size.items()))
    return [FamilyBatch(table[:, 0], table[:, 1], table[:, 2:]) for table in tables]


def near_relatives(trios: Sequence[Trio]) -> dict[int, list[int]]:
    """Return each sample's parents, children and siblings."""
    related: dict[int, set[int]] = defaultdict(set)
    children = defaultdict(set)
    for trio in trios:
        for parent in {trio.father, trio.mother} - {NOBODY}:
            children[parent].add(trio.child)
    for parent, own in children.items():
        related[parent] |= own
        for child in own:
            related[child] |= {parent} | own - {child}
    return {sample: sorted(others) for sample, others in related.items()}
