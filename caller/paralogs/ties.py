"""Ties: competing variants in copies that no molecule tells apart.

There the posterior is the same whichever copy is which. Samples only come near that, so they are
joined by their mirror images, and tied places get the same chances exactly.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
_BATCH_ROWS = 250_000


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
    pairs = _SitePairs(paralogs, penalties, site, there, direction)

    molecules = np.diff(paralogs.fragment_bounds)[site]
    diagonal = np.zeros(len(site), np.int64)
    are_identical = np.zeros(len(site), bool)
    telling = np.zeros(len(site))
    for batch in _batches(molecules):
        seen = pairs.witnesses(batch)
        anchors = paralogs.anchor[seen.placement] * direction[batch][seen.pair]
        diagonal[batch] = _medians(paralogs.anchor[seen.mirror] - anchors, seen.pair, len(batch))
        mirrored = diagonal[batch] + direction[batch] * here[batch]
        are_identical[batch] = _are_identical(reference, here[batch], mirrored, direction[batch])
        telling[batch] = np.bincount(seen.pair, seen.tell(are_identical[batch]), len(batch))
    is_blind = are_identical | (telling <= _MAX_TELLING_SHARE * molecules)

    may_place = ~is_blind & (np.abs(dosages[variant] - dosages[competitor]) >= 0.5)
    is_tied = is_blind & ~_is_linked(here, diagonal, may_place) & (likeness >= _MIN_LIKENESS)
    tied = np.flatnonzero(is_tied)
    by_likeness = tied[np.argsort(-likeness[tied], kind="stable")]
    classes = _classes(paralogs, variant[by_likeness], competitor[by_likeness])

    keys = np.zeros(0, np.int64)
    for batch in _batches(molecules[tied]):
        seen = pairs.witnesses(tied[batch])
        is_mirrored = ~seen.tell(are_identical[tied[batch]])
        one = seen.placement[is_mirrored]
        other = seen.mirror[is_mirrored]
        keys = intervals.distinct(keys, pack_pair(one, other), pack_pair(other, one))
    return Ties(paralogs, classes, unpack_pair(keys))


class _Witnesses(NamedTuple):
    """The molecules over the first sites of some pairs."""

    pair: np.ndarray
    placement: np.ndarray
    mirror: np.ndarray  # the placement that is to the second site as this is to the first, or -1
    fits_otherwise: np.ndarray

    def tell(self, are_identical: np.ndarray) -> np.ndarray:
        """Return whether each tells its pair's sites apart."""
        # Reads with gaps or clips may be aligned otherwise in two copies that are the same.
        return (self.fits_otherwise & ~are_identical[self.pair]) | (self.mirror < 0)


@dataclass(frozen=True)
class _SitePairs:
    paralogs: ParalogGroup
    penalties: np.ndarray
    site: np.ndarray
    there: np.ndarray  # the locus of each second site
    direction: np.ndarray

    @cached_property
    def _sorted_placements(self) -> tuple[np.ndarray, np.ndarray]:
        """The placements, in the order of their molecules and anchors; and their keys."""
        keys = pack_pair(self.paralogs.molecule, self.paralogs.anchor.clip(0), _LOCUS_BITS)
        order = np.argsort(keys, kind="stable")
        return order, keys[order]

    def witnesses(self, pairs: np.ndarray) -> _Witnesses:
        paralogs = self.paralogs
        site = self.site[pairs]
        counts = np.diff(paralogs.fragment_bounds)[site]
        pair = np.repeat(np.arange(len(site)), counts)
        placement = paralogs.fragments[intervals.expand(paralogs.fragment_bounds[site], counts)]

        from_site = paralogs.anchor[placement] - paralogs.start[site][pair]
        anchor = self.there[pairs][pair] + self.direction[pairs][pair] * from_site
        wanted = pack_pair(paralogs.molecule[placement], anchor.clip(0), _LOCUS_BITS)
        order, keys = self._sorted_placements
        at = np.searchsorted(keys, wanted - _SAME_DIAGONAL).clip(0, len(keys) - 1)
        is_found = (np.abs(keys[at] - wanted) <= _SAME_DIAGONAL) & (order[at] != placement)
        mirror = np.where(is_found, order[at], -1)
        difference = np.abs(self.penalties[placement] - self.penalties[mirror])
        return _Witnesses(pair, placement, mirror, difference >= _TELLING_PENALTY)


def _batches(rows: np.ndarray) -> list[np.ndarray]:
    """Number some pairs, in batches of bounded rows. Pairs grow with the square of the copies."""
    cuts = intervals.run_firsts(np.cumsum(rows) // _BATCH_ROWS)
    return np.split(np.arange(len(rows)), cuts)[1:]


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


def _is_linked(loci: np.ndarray, diagonals: np.ndarray, may_place: np.ndarray) -> np.ndarray:
    """Return whether each pair, in the order of their loci, is near one that may place it."""
    placing = np.flatnonzero(may_place)
    first, last = np.searchsorted(loci[placing], [loci - _LINKED_BASES, loci + _LINKED_BASES])
    counts = last - first
    is_linked = np.zeros(len(loci), bool)
    for batch in _batches(counts):
        pair = np.repeat(batch, counts[batch])
        near = placing[intervals.expand(first[batch], counts[batch])]
        is_linked[pair[np.abs(diagonals[near] - diagonals[pair]) <= _SAME_DIAGONAL]] = True
    return is_linked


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
