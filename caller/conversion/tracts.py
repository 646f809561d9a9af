"""Converted tracts, with their variants."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.conversion.alleles import AlignedCopy, CopyAlleles
from siren_genomics.caller.conversion.copy_reads import CopyReads
from siren_genomics.caller.conversion.fitting import TractFit, fit_tract
from siren_genomics.caller.conversion.homology import CopyPair, Homology, align_copies
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED, Call, as_pl
from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.caller.sv.junctions import reverse_complement
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange, Spans, Steps
from siren_genomics.genomeio.keys import scramble
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.conversions import ListedTract, tract_name
from siren_genomics.genomeio.variants.normal_form import Edit, normalise
from siren_genomics.genomeio.variants.records import Genotype, Site

_SURE_CHANCE = 0.8  # for a fragment to be a hybrid
_MAX_SHARED_HYBRIDS = 0.3  # of those of a tract, that a likelier one may have
_FLANK_OFFSETS = np.arange(200, 550, 50)  # from a tract, where the usual depth is measured
_STRAY_SHARE = 0.05
_NATS_PER_MIXED = 1.5
_MAX_MIXED = 5
_MIN_HOLE_LOG_ODDS = 3.0
_MAX_TRACTS = 3  # between two copies, within what is compared at once
_GAP_REACH = 2  # bases
_MIN_QUAL = 10
_MAX_QUAL = 22  # some tracts are from a third copy, or have variants of their own


@dataclass(frozen=True)
class Tract:
    acceptor: LocusRange  # from its first changed base through its last
    donor: LocusRange
    reverse: bool
    haplotypes: int
    gain: float  # in log likelihood
    log_odds: float
    calls: list[Call]
    hybrids: np.ndarray  # the fragments that have bases of both copies, in order
    fragments: np.ndarray  # those, and by lot its share of those that have only the donor's

    @property
    def listed(self) -> ListedTract:
        quality = min(MAX_GQ, round(-PHRED * self.log_odds))
        return ListedTract(
            self.acceptor, self.donor, self.reverse, self.haplotypes, len(self.calls), quality
        )


def call_tracts(reads: CopyReads, pairs: list[CopyPair], ploidy: Steps) -> Iterator[Tract]:
    """Yield what tract there is between one copy and each of some others."""
    reference = reads.source.reference
    homologies = [each for pair in pairs if (each := align_copies(reference, pair))]
    if not homologies:
        return
    starts, ends = zip(*(each.span(0) for each in homologies), strict=True)
    first = reads.around(min(starts), max(ends))
    others = [AlignedCopy(each, reads.around(*each.span(1))) for each in homologies]
    for number, other in enumerate(others):
        alleles = CopyAlleles.of(
            first, other, _elsewhere(others[:number] + others[number + 1 :], other)
        )
        ploidies = ploidy.at(other.homology.loci[:, 0]).tolist()
        for _ in range(_MAX_TRACTS):
            fit = fit_tract(alleles, ploidies)
            if fit is None:
                break
            if tract := _tract(reference, other.homology, alleles, fit):
                yield tract
            alleles = alleles.without(fit.first, fit.end)


def _elsewhere(copies: list[AlignedCopy], beside: AlignedCopy) -> list[AlignedCopy]:
    """Return the copies that overlap neither one copy nor each other."""
    kept = [beside]
    for copy in copies:
        start, end = copy.homology.span(1)
        spans = (each.homology.span(1) for each in kept)
        if not any(low < end and start < high for low, high in spans):
            kept.append(copy)
    return kept[1:]


def _tract(
    reference: Reference, homology: Homology, alleles: CopyAlleles, fit: TractFit
) -> Tract | None:
    columns = homology.differences
    # One that goes on beyond what was compared may be a deletion or a duplication.
    reaches = fit.first == 0, fit.end == len(columns)
    if any(map(all, zip(reaches, homology.goes_on, strict=True))):
        return None

    first, last = columns[[fit.first, fit.end - 1]].tolist()
    if _log_odds_against_insertion(homology, alleles, fit) < _MIN_HOLE_LOG_ODDS:
        return None
    lots = scramble(alleles.fragments) / 2.0**64
    return Tract(
        acceptor=homology.span(fit.acceptor, first, last),
        donor=homology.span(1 - fit.acceptor, first, last),
        reverse=homology.reverse,
        haplotypes=fit.haplotypes,
        gain=fit.gain,
        log_odds=fit.log_odds,
        calls=list(_calls(reference, homology, alleles, fit)),
        hybrids=alleles.fragments[fit.chances >= _SURE_CHANCE],
        fragments=alleles.fragments[(fit.chances > lots) | (fit.chances >= _SURE_CHANCE)],
    )


def _log_odds_against_insertion(homology: Homology, alleles: CopyAlleles, fit: TractFit) -> float:
    """Weigh a tract against a copy of its donor that is inserted beside it, as an Alu may be.

    That leaves no hole in the acceptor's own reads, and gives no read with bases of both.
    """
    reads = alleles.reads[fit.acceptor]
    columns = homology.differences[fit.first : fit.end]
    start, end = homology.span(fit.acceptor, *columns[[0, -1]])
    for_first_copy = alleles.nats[:, fit.first : fit.end].sum(axis=1) < 0
    is_own = intervals.among(
        reads.fragment, alleles.fragments[for_first_copy != bool(fit.acceptor)]
    )
    own = Spans.of(reads.locus[is_own], reads.end[is_own])
    found = own.holding(homology.loci[fit.acceptor, columns]).mean()
    usual = np.median(reads.depth(np.concatenate([start - _FLANK_OFFSETS, end + _FLANK_OFFSETS])))

    left = max(_STRAY_SHARE, 1 - fit.haplotypes / (len(fit.by_haplotypes) - 1))
    independent = (1 + (end - start) / np.median(reads.end - reads.locus)) / 2  # mates go together
    of_hole = independent * (found * math.log(left) + usual * (1 - left))
    mixed = int((alleles.is_mixed & (fit.chances >= _SURE_CHANCE)).sum())
    return float(of_hole + _NATS_PER_MIXED * min(mixed, _MAX_MIXED))


def likeliest_tracts(tracts: list[Tract]) -> list[Tract]:
    """Return one of the tracts that overlap, or explain the same fragments, in order."""
    taken: list[Tract] = []
    claimed: set[int] = set()
    for tract in sorted(tracts, key=lambda each: (-each.gain, each.acceptor, each.donor)):
        hybrids = set(tract.hybrids.tolist())
        start, end = tract.acceptor
        at = bisect_right(taken, start, key=lambda each: each.acceptor[1])
        overlaps = at < len(taken) and taken[at].acceptor[0] < end
        if not overlaps and len(hybrids & claimed) <= _MAX_SHARED_HYBRIDS * len(hybrids):
            taken.insert(at, tract)
            claimed |= hybrids
    return taken


def _calls(
    reference: Reference, homology: Homology, alleles: CopyAlleles, fit: TractFit
) -> Iterator[Call]:
    columns = homology.differences[fit.first : fit.end]
    start, end = homology.span(fit.acceptor, *columns[[0, -1]])
    donor_text = reference.bases_between(*homology.span(1 - fit.acceptor, *columns[[0, -1]]))
    contig = int(reference.contig_at(start))
    own = Stretch(start, reference.bases_between(start, end))
    taken = reverse_complement(donor_text) if homology.reverse else donor_text
    edits = [
        Edit(start + a, start + b, bases) for a, b, bases in kernels.find_edits(own.text, taken)
    ]

    loci = homology.loci[fit.acceptor, columns]
    ploidy = len(fit.by_haplotypes) - 1
    likelihoods = as_pl(fit.by_haplotypes)
    name = tract_name(reference, start)
    for group in _neighbours(edits):
        low = group[0].start
        high = group[-1].end
        nearest = int(np.abs(loci - low).argmin())
        texts = [own.bases(low, high), own.spell(group, low, high)]
        if fit.site_nats[nearest] <= 0 or "N" in "".join(texts):
            continue
        locus, (ref, alt) = normalise(reference, contig, low, texts)
        qual = min(_MAX_QUAL, -PHRED * min(fit.log_odds, float(fit.site_nats[nearest])))
        site = Site(contig, locus - int(reference.starts[contig]), ref, [alt], round(qual, 1))
        site.filters = [] if qual >= _MIN_QUAL else [LOW_QUAL]
        site.paralog_aware = True
        site.conversion = name

        shown = alleles.nats[:, fit.first + nearest] * (-1 if fit.acceptor else 1)
        depths = [int(np.count_nonzero(shown < 0)), round(float(fit.chances[shown > 0].sum()))]
        site.depth = sum(depths)
        genotype = Genotype(
            alleles=[0] * (ploidy - fit.haplotypes) + [1] * fit.haplotypes,
            allele_depths=depths,
            depth=sum(depths),
            quality=int(min(MAX_GQ, qual, sorted(likelihoods)[1])),
            likelihoods=likelihoods,
        )
        by_fragment = np.repeat([[1, 1e-3], [1e-3, 1]], depths, axis=0)
        yield Call(locus, site, genotype, np.full(len(by_fragment), -1), by_fragment)


def _neighbours(edits: list[Edit]) -> Iterator[list[Edit]]:
    """Yield the edits that must share a record, as they touch or lie beside a gap."""
    group: list[Edit] = []
    for edit in edits:
        reach = _GAP_REACH if edit.is_indel else 0
        if group and edit.start - group[-1].end > reach:
            yield group
            group = []
        group.append(edit)
    if group:
        yield group
