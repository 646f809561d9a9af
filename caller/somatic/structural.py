"""A tumour's junctions that its normal lacks, and its changed segments, as records."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.copy_number import TumourSegment
from siren_genomics.caller.somatic.records import MIN_CHANCE
from siren_genomics.caller.somatic.windows import WINDOW
from siren_genomics.caller.sv.breakends import Breakend
from siren_genomics.caller.sv.describing import junction_records, span_site
from siren_genomics.caller.sv.genotyping import infer_junction
from siren_genomics.caller.sv.joining import Places
from siren_genomics.caller.sv.merging import changed_loci, site_of
from siren_genomics.caller.sv.rearrangements import Rearrangement
from siren_genomics.caller.sv.records import InsertSizes, ShardRecords
from siren_genomics.caller.sv.support import CLEAR_NATS, Support, weigh_fragments
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.somatic import NEUTRAL_LOSS, SegmentGenotype
from siren_genomics.genomeio.variants.structural import DELETION, DUPLICATION, StructuralGenotype

# The shares of the normal's fragments that an inherited junction may have, and their priors against
# a somatic one's. An artefact of the place has about the share that it has in the tumour.
_INHERITED_SHARES = np.array([0.3, 0.5, 0.95])
_INHERITED_ODDS = np.array([10, 30, 15])
_ARTEFACT_RATIOS = np.array([0.6, 1])
_ARTEFACT_ODDS = np.array([1, 3])
_MIN_WRITTEN_CHANCE = 0.05


def with_normal(breakend: Breakend, records: ShardRecords, sizes: InsertSizes) -> Breakend:
    """Return a tumour's breakend, with what the normal's records say of it."""
    end = breakend.end
    if breakend.junction and breakend.place:
        support = weigh_fragments(
            records, sizes, end, breakend.place.partner, breakend.place.inserted
        )
    elif breakend.junction and not breakend.tail:
        first, second, *_ = breakend.junction
        support = weigh_fragments(records, sizes, end, second if end == first else first, None)
    else:
        support = weigh_fragments(records, sizes, end, None, breakend.tail)
    return replace(breakend, in_normal=support)


def somatic_junctions(
    reference: Reference,
    settings: CallerSettings,
    rearrangements: list[Places],
    contamination: float,
) -> Iterator[Variant]:
    for places in rearrangements:
        ploidy = sum(int(settings.ploidy.at(place.sides[0].end.locus)) for place in places)
        posterior = infer_junction(places, max(2, ploidy), None)
        is_there = -math.expm1(posterior.log_posteriors[0])
        is_new = _chance_of_new(places, contamination)
        if is_there < 0.5 or is_new < _MIN_WRITTEN_CHANCE:
            continue
        variants = junction_records(reference, places, posterior, None)
        spans = (changed_loci(reference, site_of(each)) for each in variants)
        if not any(settings.is_target(start - 1, end + 1) for start, end in spans):
            continue
        for variant in variants:
            site = variant.site
            site.qual = min(site.qual, round(PHRED * math.log(max(1e-99, 1 - is_new)), 1))
            if is_new < MIN_CHANCE:
                site.filters.append("Germline")
            tumour = cast(StructuralGenotype, variant.genotypes[0])
            variant.genotypes = [_of_tumour(tumour), _of_normal(_in_normal(places[0]))]
            yield variant


def _in_normal(place: Rearrangement) -> list[Support]:
    return [side.in_normal for side in place.sides if side.in_normal]


def _chance_of_new(places: Places, contamination: float) -> float:
    """Return the chance that the normal has no more of a junction than the tumour in it gives."""
    nats = np.concatenate([support.nats for place in places for support in place.supports])
    in_tumour = (nats >= CLEAR_NATS).sum() / (1 + (np.abs(nats) >= CLEAR_NATS).sum())
    like_tumour = in_tumour * np.append(contamination, _ARTEFACT_RATIOS)
    shares = np.append(like_tumour, _INHERITED_SHARES / len(places))
    log_weights = np.log([1, *_ARTEFACT_ODDS, *_INHERITED_ODDS])
    for supports in map(_in_normal, places):
        for support in supports:  # the sides see the same fragments, so they count as one
            ratios = np.exp(support.nats.astype(float))[:, None]
            log_weights += np.log1p(shares * (ratios - 1)).sum(axis=0) / len(supports)
    return math.exp(log_weights[0] - np.logaddexp.reduce(log_weights))


def _genotype(
    alleles: list[int], depths: list[int], split: int | None, pairs: int | None
) -> SegmentGenotype:
    return SegmentGenotype(
        alleles=alleles,
        allele_depths=depths,
        depth=sum(depths),
        fraction=round(depths[1] / sum(depths), 3) if sum(depths) else None,
        split_fragments=split,
        discordant_pairs=pairs,
    )


def _of_tumour(own: StructuralGenotype) -> SegmentGenotype:
    return _genotype([0, 1], own.allele_depths or [0, 0], own.split_fragments, own.discordant_pairs)


def _of_normal(supports: list[Support]) -> SegmentGenotype:
    def count(evidence: str, sign: int = 1) -> int:
        return max(
            (int((sign * getattr(each, evidence) >= CLEAR_NATS).sum()) for each in supports),
            default=0,
        )

    return _genotype(
        [0, 0], [count("nats", -1), count("nats")], count("by_bases"), count("by_mate")
    )


def segment_record(reference: Reference, segment: TumourSegment) -> Variant:
    gained = segment.copies - segment.ploidy
    kind = NEUTRAL_LOSS if not gained else DUPLICATION if gained > 0 else DELETION
    site = span_site(
        reference, kind, segment.start, segment.end, -PHRED * np.logaddexp(0, segment.log_odds)
    )
    site.claim = "D"
    site.imprecise = True
    site.start_interval = site.end_interval = [-WINDOW, WINDOW]
    tumour = SegmentGenotype(
        alleles=[0, 1],
        copy_number=segment.copies,
        minor_copy_number=segment.minor_copies,
        depth_ratio=round(segment.ratio, 2),
        b_allele_fraction=segment.b_fraction and round(segment.b_fraction, 2),
    )
    return Variant(site, [tumour, SegmentGenotype(alleles=[0, 0], copy_number=segment.ploidy)])
