"""Ties: competing variants in copies that no molecule tells apart.

There the posterior is the same whichever copy is which. Samples only come near that, so they are
joined by their mirror images, and tied places get the same chances exactly.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.paralogs.group import ParalogGroup
from siren_genomics.caller.sv.junctions import reverse_complement
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference

_MIN_LIKENESS = 0.6
_TELLING_PENALTY = 15  # between two placements; a mismatch of a good base costs more
_MAX_TELLING_SHARE = 0.03  # of a site's molecules
_COMPARED_BASES = 550  # to each side
_LINKED_BASES = 900  # within which a placed variant may place another, by the molecules of both
_SAME_DIAGONAL = 200
_LOCUS_BITS = 38


@dataclass(frozen=True)
class Ties:
    paralogs: ParalogGroup
    classes: list[np.ndarray]  # of tied variants, each at another site
    mirrored: tuple[np.ndarray, np.ndarray]  # pairs of a molecule's placements, in both orders

    def mirrored_alleles(self, samples: np.ndarray) -> np.ndarray:
        """Return each sample twice, while each of n tied places takes all n roles in turn."""
        paralogs = self.paralogs
        alleles = np.repeat(samples, 2, axis=0)
        turn = np.arange(len(alleles))[:, None]
        by_site: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        for variants in self.classes:
            sites = paralogs.site_of_alleles[variants]
            numbers = variants - paralogs.allele_bounds[sites]
            slots = paralogs.slots[sites]
            dosages = (alleles[:, sites] == numbers[:, None]).sum(axis=2)
            source = (np.arange(len(variants)) + turn) % len(variants)
            taken = dosages[turn, source]
            taken = np.where(taken == slots[source], slots, np.minimum(taken, slots))
            for site, number, by_sample in zip(sites.tolist(), numbers, taken.T, strict=True):
                by_site[site][number] = by_sample
        for site, tied in by_site.items():
            _set_dosages(alleles[:, site, : paralogs.slots[site]], tied)
        return alleles

    def mirror_placements(self, chances: np.ndarray) -> None:
        """Give a molecule's tied placements equal chances, for each haplotype that they have."""
        one, other = self.mirrored
        slots = self.paralogs.placement_slots
        pooled_chances = chances + np.bincount(one, chances[other], len(chances))
        pooled_slots = slots + np.bincount(one, slots[other], len(chances))
        chances[one] = (pooled_chances * slots / pooled_slots.clip(1))[one]


def find_ties(
    reference: Reference,
    paralogs: ParalogGroup,
    relations: NativeColumns,
    penalties: np.ndarray,
    alleles: np.ndarray,
) -> Ties:
    """Return the ties of the variants that some sample has. `penalties` are by placement."""
    dosages = paralogs.mean_dosages(alleles)
    is_carried = dosages[relations["variant"]] + dosages[relations["competitor"]] > 0
    variant, competitor, direction, likeness = (
        relations[name][is_carried] for name in ("variant", "competitor", "direction", "likeness")
    )
    site = paralogs.site_of_alleles[variant]
    here = paralogs.start[site]
    there = paralogs.start[paralogs.site_of_alleles[competitor]]

    molecules = np.diff(paralogs.fragment_bounds)[site]
    pair = np.repeat(np.arange(len(site)), molecules)
    placement = paralogs.fragments[intervals.expand(paralogs.fragment_bounds[site], molecules)]
    mirror = _mirrors(paralogs, placement, here[pair], there[pair], direction[pair])
    diagonals = paralogs.anchor[mirror] - direction[pair] * paralogs.anchor[placement]
    diagonal = _medians(diagonals, pair, len(site))
    # Reads with gaps or clips may be aligned otherwise in two copies that are the same.
    are_identical = _are_identical(reference, here, diagonal + direction * here, direction)
    is_telling = np.abs(penalties[placement] - penalties[mirror]) >= _TELLING_PENALTY
    is_telling = (is_telling & ~are_identical[pair]) | (mirror < 0)
    is_blind = np.bincount(pair, is_telling, len(site)) <= _MAX_TELLING_SHARE * molecules
    is_blind |= are_identical

    may_place = ~is_blind & (np.abs(dosages[variant] - dosages[competitor]) >= 0.5)
    is_tied = is_blind & ~_is_linked(here, diagonal, may_place) & (likeness >= _MIN_LIKENESS)
    by_likeness = np.flatnonzero(is_tied)[np.argsort(-likeness[is_tied], kind="stable")]
    classes = _classes(paralogs, variant[by_likeness], competitor[by_likeness])

    is_mirrored = is_tied[pair] & ~is_telling
    one = placement[is_mirrored]
    other = mirror[is_mirrored]
    keys = intervals.distinct(pack_pair(one, other), pack_pair(other, one))
    return Ties(paralogs, classes, unpack_pair(keys))


def _medians(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """Return the median value of each group. They are in order, and none is empty."""
    bounds = np.searchsorted(group, np.arange(groups + 1))
    return values[np.lexsort([values, group])[(bounds[:-1] + bounds[1:]) // 2]]


def _are_identical(
    reference: Reference, here: np.ndarray, there: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Return whether the reference is the same around each two loci, as far as molecules reach."""

    def around(locus: int, step: int) -> str:
        text = reference.bases_between(locus - _COMPARED_BASES, locus + _COMPARED_BASES + 1)
        return text if step > 0 else reverse_complement(text)

    there = there.clip(_COMPARED_BASES, reference.size - _COMPARED_BASES - 1)
    pairs = zip(here.tolist(), there.tolist(), direction.tolist(), strict=True)
    return np.array([around(own, 1) == around(other, step) for own, other, step in pairs], bool)


def _mirrors(
    paralogs: ParalogGroup,
    placement: np.ndarray,
    here: np.ndarray,
    there: np.ndarray,
    direction: np.ndarray,
) -> np.ndarray:
    """Return the placement of the same molecule that is to `there` as each is to `here`, or -1."""
    keys = pack_pair(paralogs.molecule, paralogs.anchor.clip(0), _LOCUS_BITS)
    order = np.argsort(keys, kind="stable")
    anchor = there + direction * (paralogs.anchor[placement] - here)
    wanted = pack_pair(paralogs.molecule[placement], anchor.clip(0), _LOCUS_BITS)
    found = order.take(np.searchsorted(keys[order], wanted - _SAME_DIAGONAL), mode="clip")
    is_found = (np.abs(keys[found] - wanted) <= _SAME_DIAGONAL) & (found != placement)
    return np.where(is_found, found, -1)


def _is_linked(loci: np.ndarray, diagonals: np.ndarray, may_place: np.ndarray) -> np.ndarray:
    """Return whether each pair, in the order of their loci, is near one that may place it."""
    placing = np.flatnonzero(may_place)
    first, last = np.searchsorted(loci[placing], [loci - _LINKED_BASES, loci + _LINKED_BASES])
    pair = np.repeat(np.arange(len(loci)), last - first)
    near = placing[intervals.expand(first, last - first)]
    is_alike = np.abs(diagonals[near] - diagonals[pair]) <= _SAME_DIAGONAL
    return np.bincount(pair, is_alike, len(loci)) > 0


def _classes(
    paralogs: ParalogGroup, variants: np.ndarray, competitors: np.ndarray
) -> list[np.ndarray]:
    """Join pairs in turn, unless that would put two variants of one site into a class."""
    site_of = paralogs.site_of_alleles
    class_of: dict[int, frozenset[int]] = {}
    for pair in zip(variants.tolist(), competitors.tolist(), strict=True):
        one, other = (class_of.get(each, frozenset([each])) for each in pair)
        if one is not other and len({site_of[each] for each in one | other}) == len(one | other):
            class_of |= dict.fromkeys(one | other, one | other)
    return [np.array(each) for each in sorted(map(sorted, set(class_of.values())))]


def _set_dosages(slots: np.ndarray, dosages: dict[int, np.ndarray]) -> None:
    """Give some alleles so many of a site's slots in each sample. Others stay, if there is room."""
    slots[np.isin(slots, list(dosages))] = 0
    slots.sort(axis=1)
    first = np.zeros((len(slots), 1), np.int64)
    for allele, by_sample in dosages.items():
        end = first + by_sample[:, None]
        slot = np.arange(slots.shape[1])
        slots[(slot >= first) & (slot < end)] = allele
        first = end
