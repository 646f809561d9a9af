"""From candidates to records, by the posterior of each explanation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from siren_genomics.caller.germline.annotations import LOW_QUAL, fisher
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.paralogs.events import event_name
from siren_genomics.caller.somatic.candidates import FRACTIONS, Candidate, SomaticAllele
from siren_genomics.caller.somatic.mixture import (
    GERMLINE,
    PRIVATE,
    REPEAT_INDEL,
    SHARED,
    SOMATIC,
    AlleleTable,
    Mixture,
)
from siren_genomics.caller.somatic.pair import NORMAL, TUMOUR
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Variant
from siren_genomics.genomeio.variants.somatic import SomaticGenotype, SomaticSite

MIN_CHANCE = 0.6  # that a mutation is somatic, for it to pass
_MIN_PLACE_CHANCE = 0.95
_MIN_LISTED_CHANCE = 0.015
_MAX_LISTED_PLACES = 10
_SURELY_INHERITED = 0.99  # such an allele gets no record
_MIN_WRITTEN_LOD = 3.0
_MIN_DOUBT = 1e-4  # what the model lacks
_ABSENT_GAIN = 0.05  # in the germline prior of an allele that the resource lacks
_ERRORS = -1
_HALF = int(np.searchsorted(FRACTIONS, 0.5))


@dataclass(frozen=True)
class KnownAlleles:
    """What the user's files say of the alleles at hand."""

    panel: set[CalledAllele]
    frequencies: dict[CalledAllele, float] | None  # none without a resource

    def germline_prior(self, allele: CalledAllele, usual: float) -> float:
        if self.frequencies is None:
            return usual
        return max(2 * self.frequencies.get(allele, 0), _ABSENT_GAIN * usual)


@dataclass(frozen=True)
class RecordMaker:
    reference: Reference
    mixture: Mixture
    priors: Priors
    known: KnownAlleles

    def records(self, candidates: Sequence[Candidate]) -> Iterator[tuple[int, Variant]]:
        """Yield each record with its locus."""
        alleles = [allele for candidate in candidates for allele in candidate]
        table = AlleleTable.of(alleles, self.priors)
        usual = zip(alleles, table.germline_prior.tolist(), strict=True)
        priors = [self.known.germline_prior(each.allele, prior) for each, prior in usual]
        weights = self.mixture.weights(replace(table, germline_prior=np.array(priors)))
        log_odds = (
            np.log(weights + np.finfo(float).tiny) - table.log_errors[:, None]
        )  # against errors
        bounds = intervals.bounds(np.array(list(map(len, candidates)), np.int64)).tolist()
        for candidate, first, last in zip(candidates, bounds, bounds[1:], strict=False):
            in_repeat = table.kind[first] == REPEAT_INDEL
            yield from self._of_candidate(candidate, log_odds[first:last], in_repeat)

    def _of_candidate(
        self, places: Candidate, log_odds: np.ndarray, in_repeat: bool
    ) -> Iterator[tuple[int, Variant]]:
        by_explanation = np.append(np.logaddexp.reduce(log_odds), 0)
        chances = np.exp(by_explanation - np.logaddexp.reduce(by_explanation))
        place_chances = np.exp(log_odds[:, SOMATIC] - by_explanation[SOMATIC])
        ranked = np.argsort(-place_chances, kind="stable").tolist()
        best = places[ranked[0]]
        is_somatic = chances[SOMATIC] >= MIN_CHANCE
        is_notable = chances[GERMLINE] < _SURELY_INHERITED and _tumour_lod(best) >= _MIN_WRITTEN_LOD
        if not (is_somatic or is_notable):
            return
        qual = round(PHRED * math.log(min(1, 1 - chances[SOMATIC] + _MIN_DOUBT)), 1) + 0.0
        filters = [] if is_somatic else [_reason(best, chances, in_repeat)]
        if any(place.allele in self.known.panel for place in places):
            filters.append("PanelOfNormals")
        if filters or place_chances[ranked[0]] >= _MIN_PLACE_CHANCE:
            yield best.allele.locus, self._record(best, qual, filters)
            return

        possible = [
            number for number in ranked if place_chances[number] >= _MIN_LISTED_CHANCE
        ] or ranked
        listed = sorted(possible[:_MAX_LISTED_PLACES])
        name = None
        for number in listed:
            variant = self._record(places[number], qual, [AMBIGUOUS_COPY])
            site = cast(SomaticSite, variant.site)
            site.event = name = name or event_name(site)
            site.place_chance = round(float(place_chances[number]), 3)
            site.unlisted_places = len(possible) - len(listed) or None
            yield places[number].allele.locus, variant

    def _record(self, place: SomaticAllele, qual: float, filters: list[str]) -> Variant:
        locus, ref, alt = place.allele
        contig = int(self.reference.contig_at(locus))
        tumour, normal = place.depths.sum(axis=1).tolist()
        frequency = (self.known.frequencies or {}).get(place.allele)
        site = SomaticSite(
            contig_index=contig,
            start=locus - int(self.reference.starts[contig]),
            ref=ref,
            alts=[alt],
            qual=qual,
            filters=filters,
            paralog_aware=place.is_paralog_aware,
            is_somatic=set(filters) <= {AMBIGUOUS_COPY},
            tumour_lod=_tumour_lod(place),
            normal_lod=round(float(place.log_likelihoods[NORMAL, _HALF]) / -math.log(10), 2) + 0.0,
            fisher=float(f"{max(1e-37, 10 ** (fisher(*tumour[::-1], *normal[::-1]) / -10)):.2g}"),
            population_frequency=round(-math.log10(frequency), 2) + 0.0 if frequency else None,
        )
        return Variant(site, [_genotype(place, TUMOUR, [0, 1]), _genotype(place, NORMAL, [0, 0])])


def _tumour_lod(place: SomaticAllele) -> float:
    return round(float(place.log_likelihoods[TUMOUR].max()) / math.log(10), 2)


def _reason(place: SomaticAllele, chances: np.ndarray, in_repeat: bool) -> str:
    """Return the filter for the likeliest explanation that is no mutation."""
    explanation = max((GERMLINE, SHARED, PRIVATE, _ERRORS), key=chances.__getitem__)
    if explanation == GERMLINE:
        return "Germline"
    if in_repeat:
        return "Stutter"
    if explanation == SHARED:
        return "NormalArtefact"
    if place.may_be_damage and not place.depths[TUMOUR, :, 1].all():
        return "Damage"
    return "Artefact" if explanation == PRIVATE else LOW_QUAL


def _genotype(place: SomaticAllele, sample: int, alleles: list[int]) -> SomaticGenotype:
    straight, flipped = place.depths[sample].tolist()
    without, with_it = depths = place.depths[sample].sum(axis=0).tolist()
    own_depth = without + with_it - place.elsewhere[sample]
    return SomaticGenotype(
        alleles=alleles,
        allele_depths=depths,
        depth=sum(depths),
        fraction=round(min(1, with_it / own_depth), 3) if own_depth > 0 else None,
        straight=straight,
        flipped=flipped,
    )
