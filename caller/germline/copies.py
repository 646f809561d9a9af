"""Genotypes where the sample has other copy numbers than its ploidy.

A sure loss shows in `GT`, which has fewer alleles. Anything else is folded into the usual ploidy,
so that tools for diploids read it; `CN` and `ACN` then have the whole.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.choices import MAX_PLOIDY
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED, Call, as_pl, spans_of
from siren_genomics.caller.model.genotypes import enumerate_genotypes
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.variants.records import Genotype

_MAX_LOST_NATS = 7.0  # that a call may fit worse with fewer haplotypes
_OWN_RATE = 1e-3  # of a haplotype's own variants, beside an extra copy's differences
_MAX_EXTRA_CHANCE = 0.1


class CopyZone(NamedTuple):
    """A stretch that has gained or lost haplotypes, or one place where it may have."""

    start: int
    end: int
    change: int
    is_placed: bool = True
    is_assumed: bool = True  # of an unplaced change: whether this is its likeliest place
    rough: int = 0  # bases by which its ends may be off
    divergence: float = 0.0  # of a gain that is not of the sample's own haplotypes

    @property
    def assumed(self) -> tuple[int, int, int]:
        """Its loci and its change. A haplotype too few does more harm than one too many."""
        margin = min(self.rough, (self.end - self.start) // 2) if self.change < 0 else 0
        return self.start + margin, self.end - margin, self.change


@dataclass(frozen=True)
class CopyZones:
    zones: list[CopyZone]

    def between(self, start: int, end: int) -> "CopyZones":
        near = (zone for zone in self.zones if zone.start - zone.rough < end)
        return CopyZones([zone for zone in near if zone.end + zone.rough > start])

    def copy_numbers(self, ploidy: Steps) -> Steps:
        """Return the haplotypes of each place, if each change lies where it is likeliest."""
        rows = [(0, 0, 0), *(zone.assumed for zone in self.zones if zone.is_assumed)]
        starts, ends, changes = np.array(rows, np.int64).T
        edges = np.append(starts, ends)
        order = np.argsort(edges, kind="stable")
        gained = Steps(edges[order], np.cumsum(np.append(changes, -changes)[order]))
        loci = intervals.distinct(edges, ploidy.starts)
        usual = ploidy.at(loci)
        return Steps(loci, (usual + gained.at(loci)).clip(0, MAX_PLOIDY) * (usual > 0))

    def reconcile(self, calls: list[Call], ploidy: Steps) -> None:
        """Give each call the genotype that its place's copies allow, as it is to be written."""
        loci, _ = spans_of(calls)
        copy_numbers = self.copy_numbers(ploidy)
        by_call = defaultdict(list)
        for zone in self.zones:
            first, last = np.searchsorted(loci, [zone.start - zone.rough, zone.end + zone.rough])
            for number in range(first, last):
                by_call[number].append(zone)
        for number, call in enumerate(calls):
            usual = int(ploidy.at(call.locus))
            if number in by_call or len(call.genotype.alleles) != usual:
                _reconcile(call, by_call[number], usual, int(copy_numbers.at(call.locus)))


def _reconcile(call: Call, zones: list[CopyZone], usual: int, copies: int) -> None:
    site = call.site
    last = call.locus + len(site.ref)
    if site.event:
        _fold_event(call.genotype, usual)
        return

    extra = next((zone for zone in zones if zone.divergence), None)
    inside = [
        zone
        for zone in zones
        if zone.start + zone.rough <= call.locus < last <= zone.end - zone.rough
    ]
    is_sure_loss = copies < usual and any(zone.is_placed and zone.change < 0 for zone in inside)
    if extra:
        _beside_extra_copy(call, usual, extra)
    elif is_sure_loss and "*" not in site.alts:  # with that, it knows of the deletion already
        if len(call.genotype.alleles) != copies:
            _with_fewer_haplotypes(call, copies)
        return
    elif any(not zone.is_placed and zone.change <= -usual for zone in zones):
        site.filters.append("CopyNumber")  # this copy may be wholly lost
    if len(call.genotype.alleles) != usual:
        _fold(call, usual, is_known=all(zone.is_placed for zone in zones))


def _log_likelihoods(call: Call, dosage: np.ndarray) -> np.ndarray:
    return np.log(call.likelihoods @ dosage.T / dosage.sum(axis=1)).sum(axis=0)


def _set_genotype(call: Call, alleles: list[int], log_likelihoods: np.ndarray) -> None:
    genotype = call.genotype
    if sorted(genotype.alleles) != alleles:
        genotype.alleles = alleles
        genotype.phase_set = None
    genotype.likelihoods = as_pl(log_likelihoods)


def _with_fewer_haplotypes(call: Call, copies: int) -> None:
    if copies:
        as_called = np.log(call.likelihoods[:, call.genotype.alleles].mean(axis=1)).sum()
        members, dosage = enumerate_genotypes(call.likelihoods.shape[1], copies)
        log_likelihoods = _log_likelihoods(call, dosage)
        best = int(log_likelihoods.argmax())
        if best and log_likelihoods[best] >= as_called - _MAX_LOST_NATS:
            _set_genotype(call, members[best].tolist(), log_likelihoods)
            call.genotype.quality = min(MAX_GQ, sorted(as_pl(log_likelihoods))[1])
            return
    call.site.filters.append("CopyNumber")


def _beside_extra_copy(call: Call, usual: int, extra: CopyZone) -> None:
    """Genotype the place's own haplotypes, if its reads are mixed with those of a diverged copy."""
    alleles = call.likelihoods.shape[1]
    members, dosage = enumerate_genotypes(alleles, usual)
    by_extra_allele = [
        _log_likelihoods(call, dosage + extra.change * np.eye(alleles)[allele])
        + math.log(extra.divergence) * bool(allele)
        for allele in range(alleles)
    ]
    log_likelihoods = np.logaddexp.reduce(by_extra_allele)
    log_weights = log_likelihoods + math.log(_OWN_RATE) * (dosage[:, 1:] > 0).sum(axis=1)
    chances = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    best = 1 + int(chances[1:].argmax())
    _set_genotype(call, members[best].tolist(), log_likelihoods)
    call.genotype.quality = int(min(MAX_GQ, PHRED * math.log(max(1e-12, 1 - chances[best]))))
    call.genotype.copy_number = usual + extra.change
    if chances[0] > _MAX_EXTRA_CHANCE:
        call.site.filters.append("ExtraCopy")


def _folded(alleles: list[int], ploidy: int) -> list[int]:
    """Return a genotype of another ploidy that has the same alleles, as far as there is room."""
    counts = Counter(alleles)
    ranked = sorted(counts, key=lambda allele: (allele == 0, -counts[allele], allele))
    commonest = max(ranked, key=counts.__getitem__)
    return sorted([*ranked, *[commonest] * ploidy][:ploidy])


def _fold(call: Call, usual: int, *, is_known: bool) -> None:
    genotype = call.genotype
    alleles = call.likelihoods.shape[1]
    if is_known:
        genotype.copy_number = len(genotype.alleles)
        genotype.allele_copies = [genotype.alleles.count(allele) for allele in range(alleles)]
    members, _ = enumerate_genotypes(alleles, len(genotype.alleles))
    folded = [_folded(member, usual) for member in members.tolist()]
    usual_members, usual_dosage = enumerate_genotypes(alleles, usual)
    _, dosage = enumerate_genotypes(alleles, len(genotype.alleles))
    as_many = _log_likelihoods(call, dosage)
    log_likelihoods = [
        max(
            (each for each, other in zip(as_many, folded, strict=True) if other == member),
            default=own,
        )
        for member, own in zip(
            usual_members.tolist(), _log_likelihoods(call, usual_dosage), strict=True
        )
    ]
    _set_genotype(call, _folded(genotype.alleles, usual), np.array(log_likelihoods))


def _fold_event(genotype: Genotype, usual: int) -> None:
    copies = len(genotype.alleles)
    posteriors = [0.0] * (usual + 1)
    for count, chance in enumerate(genotype.posteriors or []):
        posteriors[sum(_folded([0] * (copies - count) + [1] * count, usual))] += chance
    genotype.alleles = [-1] * usual
    genotype.posteriors = [round(chance, 3) for chance in posteriors]
