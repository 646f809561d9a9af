"""A tumour's mutations: three nested clones, the first of which lost a stretch of a haplotype."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.evaluation.simulation import mutations
from siren_genomics.evaluation.simulation.mutations import Mutation, Rates
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit
from siren_genomics.genomeio.variants.structural import DELETION

CLONES = {"trunk": 1.0, "branch": 1 / 2, "twig": 1 / 6}  # each one's share of the tumour's cells
_INDEL_SHARE = 0.1
_LOST = 0.05, 0.17  # the part of the longest contig
_MIN_LOST = 1000
_MARGIN = 2  # bases between a mutation and an inherited variant


@dataclass(frozen=True)
class TumourSettings:
    purity: float
    somatic_rate: float
    tumour_in_normal: float

    def tumour_cells(self) -> list[float]:
        """Return the share of the cells with no clone's mutations, with one's, and so on."""
        carrying = [1, *(self.purity * share for share in CLONES.values()), 0]
        return (-np.diff(carrying)).tolist()

    def normal_cells(self) -> list[float]:
        return [1 - self.tumour_in_normal, self.tumour_in_normal]


def draw(
    reference: Reference,
    loci: LocusRange,
    inherited: list[Mutation],
    rate: float,
    random: np.random.Generator,
) -> list[Mutation]:
    """Return mutations in order, each on one haplotype and with its clone for its cause."""
    rates = Rates(rate * (1 - _INDEL_SHARE), rate * _INDEL_SHARE, 0, 0, 0, 0)
    spans = np.array([each.edit[:2] for each in inherited], np.int64).reshape(-1, 2)
    taken = Spans.of(spans[:, 0] - _MARGIN, spans[:, 1] + _MARGIN)
    lost = _lost_stretch(reference, loci, taken)

    found = [lost] if lost else []
    free_from = 0
    for drawn in sorted(mutations.draw(reference, loci, None, rates, random)):
        start, end, _ = drawn.edit
        if start < free_from or taken.overlapping(start, end + 1):
            continue
        free_from = end + _MARGIN
        is_under_loss = lost and start <= lost.edit.end + _MARGIN and free_from >= lost.edit.start
        haplotypes = 1 if is_under_loss else int(random.integers(1, 3))
        found.append(drawn._replace(cause=str(random.choice(list(CLONES))), haplotypes=haplotypes))
    return sorted(found)


def _lost_stretch(reference: Reference, loci: LocusRange, taken: Spans) -> Mutation | None:
    contig = int(reference.lengths.argmax())
    start, end = (
        int(reference.starts[contig] + share * reference.lengths[contig]) for share in _LOST
    )
    while taken.holding(start):
        start += 1
    while taken.holding(end):
        end += 1
    if end - start < _MIN_LOST or not loci[0] <= start < end < min(loci[1], reference.ends[contig]):
        return None
    return Mutation(Edit(start, end, ""), DELETION, next(iter(CLONES)), 2)


def of_cells(inherited: list[Mutation], somatic: list[Mutation], clones: int) -> list[Mutation]:
    """Return all the mutations of the cells that belong to so many of the clones."""
    own = [each for each in somatic if each.cause in list(CLONES)[:clones]]
    kept, _ = mutations.without_overlaps([*inherited, *own], apart=False)
    return kept
