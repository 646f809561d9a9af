"""From samples of all copies' genotypes to calls.

A variant whose copy is sure gets an ordinary record. Any other is an *event*, with a record at each
place where it may be.
"""

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import PHRED, Call, calls_of, spans_of
from siren_genomics.caller.model.artefacts import allow_for_artefacts
from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.genotypes import GenotypePosterior, infer_genotypes
from siren_genomics.caller.paralogs.inference import ParalogPosterior
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import normalise
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Genotype, Site

_MIN_PLACE_PROBABILITY = 0.9  # for a record to be an ordinary one
_MIN_GENOTYPE_PROBABILITY = 0.8  # likewise
_MIN_OWN_EVIDENCE = 15  # Phred; with less, a call rests on its neighbours and on conversion's prior
_MAX_DOUBT = 0.04  # that a variant is elsewhere, if it stayed in every sample but nearly moved
_MIN_EVENT_PROBABILITY = 0.9  # that a variant is in some copy
_MIN_LISTED_PROBABILITY = 0.015  # that a copy has it, for a record there
_MAX_LISTED_PLACES = 10
_MIN_PRESENCE = 1e-3  # a molecule less likely than this to lie at a site is not among its reads
_MAX_NAMED_BASES = 12


class Place(NamedTuple):
    site: int
    allele: int


def is_first_place_of_event(site: Site) -> bool:
    """Return whether a record is of an event that is named after its position."""
    return site.event is not None and site.event.startswith(_position_name(site))


class CallMaker:
    def __init__(
        self, posterior: ParalogPosterior, reference: Reference, model: SampleModel
    ) -> None:
        self._model = model
        self._posterior = posterior
        self._paralogs = posterior.paralogs
        self._reference = reference

    def calls(self, tile_set: TileSet, tandem_repeats: Spans) -> list[Call]:
        """Return the calls in the set's core, and the events whose first called place is there."""
        placed_sites, competing_places = self._sort_out()
        events = []
        for places in competing_places:
            sites = sorted({place.site for place in places})
            if len(sites) == 1:  # no copy competes: an unsure genotype, as there is anywhere
                placed_sites.add(sites[0])
            elif self._exists(places) and self._is_own_event(sites, tile_set):
                events += self._event(places)
        ordinary = [call for site in sorted(placed_sites) for call in self._ordinary(site)]
        loci, _ = spans_of(ordinary)
        is_own = intervals.among(loci // TILE, tile_set.core) & (tandem_repeats.holding(loci) == 0)
        calls = [*itertools.compress(ordinary, is_own), *events]
        return sorted(calls, key=lambda call: call.locus)

    def _sort_out(self) -> tuple[set[int], list[list[Place]]]:
        """Return the sites whose variants are sure; and the other places, by what competes."""
        placed_sites = set()
        by_group = defaultdict(list)
        ever_varies = self._posterior.alleles.any(axis=(0, 2))
        for site in np.flatnonzero(ever_varies).tolist():
            sampled = self._sampled_genotypes(site)
            likeliest, probability = _commonest(sampled)
            has_allele = (sampled[:, :, None] == np.arange(sampled.max() + 1)).any(axis=1)
            carried = has_allele.mean(axis=0)  # the probability of each allele
            called = list(set(likeliest.tolist()) - {0})
            is_sure = probability >= _MIN_GENOTYPE_PROBABILITY
            if called and is_sure and carried[called].min() >= _MIN_PLACE_PROBABILITY:
                placed_sites.add(site)
                carried[called] = 0
            carried[0] = 0
            for allele in np.flatnonzero(carried >= _MIN_LISTED_PROBABILITY).tolist():
                place = Place(site, allele)
                by_group[self._posterior.competing_group[self._number(place)]].append(place)
        return placed_sites, list(by_group.values())

    def _number(self, place: Place) -> int:
        """Return a place's number among the alleles of all sites."""
        return self._paralogs.allele_bounds[place.site] + place.allele

    def _slots(self, site: int) -> np.ndarray:
        """Return a site's alleles, by sample and haplotype slot."""
        return self._posterior.alleles[:, site, : self._paralogs.slots[site]]

    def _sampled_genotypes(self, site: int) -> np.ndarray:
        return np.sort(self._slots(site), axis=1)

    def _dosages(self, places: list[Place]) -> np.ndarray:
        """Return the haplotypes that have the variant, by place and sample."""
        return np.array([(self._slots(site) == allele).sum(axis=1) for site, allele in places])

    def _exists(self, places: list[Place]) -> bool:
        return self._dosages(places).any(axis=0).mean() >= _MIN_EVENT_PROBABILITY

    def _is_own_event(self, sites: list[int], tile_set: TileSet) -> bool:
        """Return whether this set writes an event, which several may see."""
        site_tiles = self._paralogs.start[sites] // TILE
        called_tiles = site_tiles[intervals.among(site_tiles, tile_set.called)]
        return bool(intervals.among(called_tiles[:1], tile_set.core).any())

    def _evidence(self, site: int) -> Evidence:
        """Return what molecules say of one site, given all others."""
        paralogs = self._paralogs
        sites = self._posterior.sites
        rows = np.arange(paralogs.fragment_bounds[site], paralogs.fragment_bounds[site + 1])
        placements = paralogs.fragments[rows]
        presence = self._posterior.placements[placements].clip(0, 1)
        is_counted = paralogs.counted[paralogs.molecule[placements]]
        kept = is_counted & (presence >= min(_MIN_PRESENCE, presence[is_counted].max()))
        presence = presence[kept]

        if_here = paralogs.likelihoods_at(site)[kept].astype(float)
        slots = self._slots(site)
        allele_counts = np.bincount(slots.ravel(), minlength=if_here.shape[1])
        as_sampled = if_here @ allele_counts / slots.size
        here = presence[:, None]
        stretch, haplotypes = sites.spelling(site, paralogs.allele_bounds[site], self._reference)
        return Evidence(
            contig=int(self._reference.contig_at(stretch.start)),
            ploidy=int(paralogs.slots[site]),
            stretch=stretch,
            haplotypes=haplotypes,
            likelihoods=1 - here + here * if_here / as_sampled[:, None],
            fragments=sites.fragments[rows[kept]],
            presence=presence,
        )

    def _ordinary(self, site: int) -> Iterator[Call]:
        """Yield the calls of a site whose variants are placed.

        The samples give the posterior. What they are too few to show is bounded by the site's own.
        """
        evidence = self._evidence(site)
        alone = infer_genotypes(evidence, self._model.priors)
        samples = self._sampled_genotypes(site)
        sampled_share = (samples[:, None] == alone.members).all(axis=2).mean(axis=0)
        if_unsampled = np.minimum(alone.log_posterior, -math.log(2 * len(samples)))
        doubt = np.clip(self._posterior.doubt[site], 1e-30, _MAX_DOUBT)
        if_unsampled[0] = max(if_unsampled[0], math.log(doubt))
        log_weight = np.where(sampled_share > 0, np.log(sampled_share.clip(1e-9)), if_unsampled)
        posterior = GenotypePosterior.normalised(alone.members, alone.log_likelihood, log_weight)
        posterior = allow_for_artefacts(
            evidence, posterior, self._reference, self._model.artefacts, self._model.priors
        )

        called_log_likelihood = alone.log_likelihood[sampled_share.argmax()]
        own_evidence = PHRED * (alone.log_likelihood[0] - called_log_likelihood)
        presence = np.asarray(evidence.presence)
        mapq = PHRED * np.log((1 - presence).clip(1e-6))
        mean_square_mapq = np.average(mapq**2, weights=presence + 1e-9)
        for call in calls_of(evidence, self._reference, posterior):
            call.site.paralog_aware = True
            call.site.depth = round(float(presence.sum()))
            call.site.mapping_quality = round(math.sqrt(mean_square_mapq), 1)
            call.site.mapping_quality_z = None
            if own_evidence < _MIN_OWN_EVIDENCE and LOW_QUAL not in call.site.filters:
                call.site.filters.append(LOW_QUAL)
            yield call

    def _event(self, places: list[Place]) -> list[Call]:
        """Return a call for each of the likeliest places of one variant."""
        dosages = self._dosages(places)
        qual = round(self._event_quality(places, dosages), 1)
        by_probability = np.argsort(-np.count_nonzero(dosages, axis=1), kind="stable")
        listed = sorted(by_probability[:_MAX_LISTED_PLACES].tolist())
        calls = [self._possible_call(places[number], dosages[number], qual) for number in listed]

        first = min(calls, key=lambda call: call.locus).site
        name = f"{_position_name(first)}{_brief(first.ref)}_{_brief(first.alts[0])}"
        samples_by_total = np.bincount(dosages.sum(axis=0))
        allele_count = int(samples_by_total[1:].argmax()) + 1
        sites = list({place.site for place in places})
        for call in calls:
            call.site.event = name
            call.site.unlisted_places = len(places) - len(calls) or None
            call.site.pooled_allele_count = allele_count
            call.site.pooled_allele_number = int(self._paralogs.slots[sites].sum())
        return calls

    def _event_quality(self, places: list[Place], dosages: np.ndarray) -> float:
        """Return the Phred-scaled chance that no copy has the variant."""
        if absent_share := (~dosages.any(axis=0)).mean():
            return PHRED * math.log(absent_share)
        need = max(self._posterior.need[self._number(place)] for place in places)
        samples = dosages.shape[1]
        return max(-PHRED * float(need), PHRED * -math.log(samples))

    def _possible_call(self, place: Place, dosages: np.ndarray, qual: float) -> Call:
        """Return one place of an event. Its depths count all molecules that may lie there."""
        evidence = self._evidence(place.site)
        stretch = evidence.stretch
        edits = evidence.haplotypes[place.allele]
        start = max(stretch.start, edits[0].start - 1)
        end = min(stretch.end, edits[-1].end + 1)
        alleles = [stretch.bases(start, end), stretch.spell(edits, start, end)]
        locus, (ref, alt) = normalise(self._reference, evidence.contig, start, alleles)
        site = Site(
            contig_index=evidence.contig,
            start=locus - int(self._reference.starts[evidence.contig]),
            ref=ref,
            alts=[alt],
            qual=qual,
            filters=[AMBIGUOUS_COPY],
            paralog_aware=True,
        )

        likelihoods = evidence.likelihoods[:, [0, place.allele]]
        for_ref, for_alt = likelihoods.T
        depths = [int((for_ref > for_alt).sum()), int((for_alt > for_ref).sum())]
        posteriors = np.bincount(dosages, minlength=evidence.ploidy + 1) / len(dosages)
        genotype = Genotype(
            alleles=[-1] * evidence.ploidy,
            allele_depths=depths,
            depth=sum(depths),
            posteriors=np.round(posteriors, 3).tolist(),
        )
        return Call(locus, site, genotype, evidence.fragments.fragment, likelihoods)


def _commonest(genotypes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the commonest row of alleles, and its share of the rows."""
    keys = genotypes.astype(np.int64) @ 16 ** np.arange(genotypes.shape[1])
    _, first_rows, counts = np.unique(keys, return_index=True, return_counts=True)
    return genotypes[first_rows[counts.argmax()]], counts.max() / len(genotypes)


def _position_name(site: Site) -> str:
    return f"{site.contig_index + 1}_{site.start + 1}_"


def _brief(bases: str) -> str:
    if len(bases) <= _MAX_NAMED_BASES:
        return bases
    return f"{len(bases)}x{zlib.crc32(bases.encode()):08x}"
