"""Rearrangements and changes of copy number as records."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from siren_genomics.caller.depth.changes import CopyNumberChange
from siren_genomics.caller.depth.coverage import CHANGES
from siren_genomics.caller.depth.segments import Bound
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED, as_pl
from siren_genomics.caller.sv.genotyping import DepthEvidence, JunctionPosterior, used_supports
from siren_genomics.caller.sv.joining import Places, is_sure_of_place
from siren_genomics.caller.sv.junctions import End, Junction, reverse_complement
from siren_genomics.caller.sv.rearrangements import Insertion, Rearrangement
from siren_genomics.caller.sv.support import CLEAR_NATS
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Variant
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    StructuralGenotype,
    StructuralSite,
)
from siren_genomics.genomeio.variants.vcf import as_info_text

_MIN_QUAL = 13
_MAX_QUAL = 999
_MAX_LISTED_PLACES = 10
_ROUGH_END = 150  # bases by which pairs may misplace a junction
_MIN_CLAIMED_NATS = 2.0  # of depth, for a record to claim that it changes


def junction_records(
    reference: Reference, places: Places, posterior: JunctionPosterior, depth: DepthEvidence | None
) -> list[Variant]:
    qual = PHRED * posterior.log_posteriors[0]
    by_place = []
    for place in places[:_MAX_LISTED_PLACES]:
        genotype = _junction_genotype(place, posterior)
        if place.kind == BREAKEND or posterior.changes_depth is False:
            sites = list(_breakend_sites(reference, place.junctions[0], qual))
        else:
            sites = [_junction_site(reference, place, qual)]
            _add_depth(sites[0], genotype, posterior, depth)
        for site in sites:
            if not place.has_tail:
                site.imprecise = True
                site.start_interval = [-_ROUGH_END, _ROUGH_END]
                site.end_interval = site.start_interval if site.last else None
            if len(places) == 1 and not is_sure_of_place(place):
                site.filters.append("LowMappingQuality")
        by_place.append([Variant(site, [replace(genotype)]) for site in sites])
    if len(places) > 1:
        copies = int(posterior.copies[1:][posterior.log_posteriors[1:].argmax()])
        chances = np.full(len(places), 1 / len(places))
        _as_event(by_place, chances, copies, posterior.ploidy)
    return [variant for variants in by_place for variant in variants]


def depth_records(reference: Reference, change: CopyNumberChange) -> list[Variant]:
    qual = -PHRED * np.logaddexp(0, change.log_odds)
    by_place = []
    ploidies = [place.ploidy for place in change.places]
    listed = 1 if change.is_placed else _MAX_LISTED_PLACES
    for place, ploidy in zip(change.places[:listed], ploidies, strict=False):
        kind = DUPLICATION if place.change > 0 else DELETION
        site = span_site(reference, kind, place.start.locus, place.end.locus, qual)
        if place.is_uncovered_end(reference):
            site.filters.append("NoReads")
        site.claim = "D"
        site.imprecise = True
        site.start_interval = _interval(place.start)
        site.end_interval = _interval(place.end)

        genotype = StructuralGenotype(
            alleles=_alleles(abs(place.change), ploidy),
            quality=_quality(1 - place.change_chance * change.chances[0]),
            copy_number=max(0, ploidy + place.change),
            depth_ratio=round(place.ratio, 2),
        )
        by_place.append([Variant(site, [genotype])])
    if not change.is_placed:
        _as_event(by_place, change.chances, abs(change.places[0].change), sum(ploidies))
    return [variant for variants in by_place for variant in variants]


def span_site(reference: Reference, kind: str, start: int, end: int, qual: float) -> StructuralSite:
    """Return the record of a change between two loci."""
    contig = int(reference.contig_at(max(start, end - 1) - (start == end)))
    offset = int(reference.starts[contig])
    anchor = max(offset, start - 1)
    last = min(end, int(reference.ends[contig])) - offset
    qual = round(min(_MAX_QUAL, max(0.0, float(qual))), 1)
    return StructuralSite(
        contig_index=contig,
        start=anchor - offset,
        ref=reference.bases_between(anchor, anchor + 1),
        alts=[f"<{kind}>"],
        qual=qual,
        filters=[] if qual >= _MIN_QUAL else [LOW_QUAL],
        name=f"{kind}_{contig + 1}_{anchor - offset + 1}",
        kind=kind,
        last=last,
        length=last - (anchor - offset + 1),
    )


def _junction_site(reference: Reference, place: Rearrangement, qual: float) -> StructuralSite:
    site = span_site(reference, place.kind, place.start, place.end, qual)
    site.claim = "J"
    if place.junctions:
        junction = place.junctions[0]
        site.homology = junction.homology or None
        if junction.homology:
            site.start_interval = [0, len(junction.homology)]
        if place.kind in (DELETION, DUPLICATION) and junction.inserted:
            is_forward = junction.first.step > 0
            site.inserted = (
                junction.inserted if is_forward else reverse_complement(junction.inserted)
            )
    if place.insertion:
        site.length = place.length
        _add_insertion(reference, site, place, place.insertion)
    return site


def _add_insertion(
    reference: Reference, site: StructuralSite, place: Rearrangement, insertion: Insertion
) -> None:
    if insertion.right is None:
        site.alts = [site.ref + insertion.left]
        site.ref += reference.bases_between(place.start, place.end)
    else:
        site.last = site.start + 1
        site.left_inserted = insertion.left or None
        site.right_inserted = insertion.right or None
    if not insertion.is_measured:
        site.imprecise = True
        site.length_interval = [0, None]
    if insertion.source:
        start, end = insertion.source
        last = end - int(reference.starts[reference.contig_at(start)])
        site.source = as_info_text(f"{reference.describe_locus(start)}-{last}")
        site.source_copies = insertion.copies


def _add_depth(
    site: StructuralSite,
    genotype: StructuralGenotype,
    posterior: JunctionPosterior,
    depth: DepthEvidence | None,
) -> None:
    if site.kind not in (DELETION, DUPLICATION):
        return
    copies = int(posterior.copies[1:][posterior.log_posteriors[1:].argmax()])
    sign = 1 if site.kind == DUPLICATION else -1
    genotype.copy_number = posterior.ploidy + sign * copies
    if depth:
        genotype.depth_ratio = round(depth.ratio, 2)
        if depth.nats[CHANGES * sign > 0].max() >= _MIN_CLAIMED_NATS:
            site.claim = "DJ"


def _breakend_sites(
    reference: Reference, junction: Junction, qual: float
) -> Iterator[StructuralSite]:
    first, second, inserted, homology = junction
    sites = []
    for own, other, bases in (
        (first, second, inserted),
        (second, first, reverse_complement(inserted)),
    ):
        site = span_site(reference, BREAKEND, own.locus + 1, own.locus + 1, qual)
        site.last = None
        site.length = None
        site.alts = [_breakend_allele(reference, site.ref, own, other, bases)]
        if homology:
            # As the first end moves right, the second does too, unless the strand changes.
            is_rightward = own is first or junction.keeps_strand
            site.start_interval = [0, len(homology)] if is_rightward else [-len(homology), 0]
            site.homology = (
                homology if junction.keeps_strand or own is first else reverse_complement(homology)
            )
        sites.append(site)
    name = sites[0].name
    for number, site in enumerate(sites):
        site.name = f"{name}_{number + 1}"
        site.mate = f"{name}_{2 - number}"
        yield site


def _breakend_allele(reference: Reference, base: str, own: End, other: End, inserted: str) -> str:
    bracket = "]" if other.step > 0 else "["
    mate = bracket + reference.describe_locus(other.locus) + bracket
    return base + inserted + mate if own.step > 0 else mate + reverse_complement(inserted) + base


def _junction_genotype(place: Rearrangement, posterior: JunctionPosterior) -> StructuralGenotype:
    supports = used_supports(place)

    def count(is_counted: list[np.ndarray]) -> int:
        counted = zip(supports, is_counted, strict=True)
        return len(intervals.distinct(*(each.fragment[rows] for each, rows in counted)))

    against = sum(np.count_nonzero(each.nats <= -CLEAR_NATS) for each in supports)
    depths = [round(against / len(supports)), count([each.nats >= CLEAR_NATS for each in supports])]
    ploidy = posterior.ploidy
    best = int(posterior.log_posteriors[1:].argmax()) + 1
    wrong = np.logaddexp.reduce(np.delete(posterior.log_posteriors, best))
    return StructuralGenotype(
        alleles=_alleles(int(posterior.copies[best]), ploidy),
        allele_depths=depths,
        depth=sum(depths),
        quality=_quality(math.exp(wrong)),
        likelihoods=as_pl(posterior.log_likelihoods[: ploidy + 1]),
        split_fragments=count([each.by_bases >= CLEAR_NATS for each in supports]),
        discordant_pairs=count([each.by_mate >= CLEAR_NATS for each in supports]),
    )


def _alleles(copies: int, ploidy: int) -> list[int]:
    """Return a genotype. More copies than haplotypes may lie on them in any way."""
    if copies > ploidy:
        return [-1] * (ploidy - 1) + [1]
    return [0] * (ploidy - copies) + [1] * copies


def _quality(wrong: float) -> int:
    return int(min(MAX_GQ, PHRED * math.log(max(wrong, 1e-30))))


def _interval(bound: Bound) -> list[int]:
    return [bound.low - bound.locus, bound.high - bound.locus]


def _as_event(by_place: list[list[Variant]], chances: np.ndarray, copies: int, ploidy: int) -> None:
    """Mark the records of the places where one variant may be."""
    sites = [variants[0].site for variants in by_place]
    name = min(sites, key=lambda site: (site.contig_index, site.start)).name
    own_ploidy = max(1, ploidy // len(chances))
    for variants, chance in zip(by_place, chances.tolist(), strict=False):
        posteriors = [0.0] * (own_ploidy + 1)
        posteriors[0] = round(1 - chance, 3)
        posteriors[min(copies, own_ploidy)] = round(chance, 3)
        for variant in variants:
            site = variant.site
            site.filters.append(AMBIGUOUS_COPY)
            site.event = name
            site.pooled_allele_count = copies
            site.pooled_allele_number = ploidy
            site.unlisted_places = len(chances) - len(by_place) or None
            unknown = {"quality": None, "likelihoods": None, "copy_number": None}
            variant.genotypes = [
                replace(
                    variant.genotypes[0],
                    alleles=[-1] * own_ploidy,
                    posteriors=posteriors,
                    **unknown,
                )
            ]
