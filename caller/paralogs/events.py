"""From samples of all copies' genotypes to calls.

A variant whose copy is sure gets an ordinary record. Any other is an *event*, with a record at each
place where it may be.
"""

import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline.annotations import LOW_QUAL
from siren_genomics.caller.germline.calls import PHRED, Call, calls_of, spans_of
from siren_genomics.caller.model.artefacts import allow_for_artefacts
from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.genotypes import GenotypePosterior, infer_genotypes
from siren_genomics.caller.paralogs.inference import ParalogPosterior
from siren_genomics.caller.paralogs.places import Place, SortedPlaces, dosages_of, place_chances
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import normalise
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Genotype, Site

_MIN_OWN_EVIDENCE = 15  # Phred; with less, a call rests on its neighbours and on conversion's prior
_MAX_DOUBT = 0.06  # that a variant is elsewhere, if it stayed in every sample but nearly moved
_STRAYING_ODDS = 0.08  # that a converted allele's fragments are of a copy that has changed too
_STRAYING_SHARES = np.array([0.1, 0.3, 0.5, 0.7])  # of what a haplotype of the site would give
_MAX_LISTED_PLACES = 10
_MIN_PRESENCE = 1e-3  # a molecule less likely than this to lie at a site is not among its reads
_MAX_NAMED_BASES = 12


class CallMaker:
    def __init__(
        self, posterior: ParalogPosterior, reference: Reference, model: SampleModel
    ) -> None:
        self._model = model
        self._posterior = posterior
        self._paralogs = posterior.paralogs
        self._reference = reference

    def calls(self, found: SortedPlaces, tile_set: TileSet, tandem_repeats: Spans) -> list[Call]:
        """Return the calls in the set's core, and the events whose first called place is there."""
        own_events = (places for places in found.events if self._is_own_event(places, tile_set))
        events = [call for places in own_events for call in self._event(places)]
        ordinary = [call for site in found.placed_sites for call in self._ordinary(site)]
        loci, _ = spans_of(ordinary)
        is_own = intervals.among(loci // TILE, tile_set.core) & (tandem_repeats.holding(loci) == 0)
        calls = [*itertools.compress(ordinary, is_own), *events]
        return sorted(calls, key=lambda call: call.locus)

    def _is_own_event(self, places: list[Place], tile_set: TileSet) -> bool:
        """Return whether this set writes an event, which several may see."""
        site_tiles = self._paralogs.start[sorted({place.site for place in places})] // TILE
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
        slots = self._posterior.slots(site)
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
        samples = np.sort(self._posterior.slots(site), axis=1)
        sampled_share = (samples[:, None] == alone.members).all(axis=2).mean(axis=0)
        if_unsampled = np.minimum(alone.log_posterior, -math.log(2 * len(samples)))
        doubt = np.clip(self._posterior.doubt[site], 1e-30, _MAX_DOUBT)
        if_unsampled[0] = max(if_unsampled[0], math.log(doubt))
        log_weight = np.where(sampled_share > 0, np.log(sampled_share.clip(1e-9)), if_unsampled)
        if self._posterior.has_converted(site):
            strayed = _log_odds_of_straying(evidence, alone.members[sampled_share.argmax()])
            log_weight[0] = np.logaddexp(log_weight[0], strayed)
            # All converted reads look stray to the model of artefacts.
            unmarked = replace(evidence.fragments, stray=np.zeros_like(evidence.fragments.stray))
            evidence = replace(evidence, fragments=unmarked)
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
        dosages = dosages_of(self._posterior, places)
        qual = round(self._event_quality(places, dosages), 1)
        by_probability = np.argsort(-np.count_nonzero(dosages, axis=1), kind="stable")
        listed = sorted(by_probability[:_MAX_LISTED_PLACES].tolist())
        chances = place_chances(dosages)
        calls = [self._possible_call(places[at], dosages[at], chances[at], qual) for at in listed]

        name = event_name(min(calls, key=lambda call: call.locus).site)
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
        first_alleles = self._paralogs.allele_bounds
        need = max(self._posterior.need[first_alleles[site] + allele] for site, allele in places)
        samples = dosages.shape[1]
        return max(-PHRED * float(need), PHRED * -math.log(samples))

    def _possible_call(self, place: Place, dosages: np.ndarray, chance: float, qual: float) -> Call:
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
        if_here = np.bincount(dosages, minlength=evidence.ploidy + 1)[1:]
        posteriors = [1 - chance, *(chance * if_here / if_here.sum())]
        genotype = Genotype(
            alleles=[-1] * evidence.ploidy,
            allele_depths=depths,
            depth=sum(depths),
            posteriors=np.round(posteriors, 3).tolist(),
        )
        return Call(locus, site, genotype, evidence.fragments.fragment, likelihoods)


def _log_odds_of_straying(evidence: Evidence, genotype: np.ndarray) -> float:
    """Return the log odds that the fragments with another copy's allele are of some other copy.

    Such fragments are fewer than a haplotype would give, which shows against the site's others.
    """
    presence = np.asarray(evidence.presence)
    for_ref = evidence.likelihoods[:, 0]
    for_alt = evidence.likelihoods[:, genotype.max()]
    with_it = presence[for_alt > for_ref].sum()
    without = presence[for_ref > for_alt].sum()
    shares = np.append(1, _STRAYING_SHARES) / max(2, evidence.ploidy)
    if_own, *if_strayed = with_it * np.log(shares) + without * np.log1p(-shares)
    log_mean = np.logaddexp.reduce(if_strayed) - math.log(len(if_strayed))
    return math.log(_STRAYING_ODDS) + float(log_mean - if_own)


def _brief(bases: str) -> str:
    if len(bases) <= _MAX_NAMED_BASES:
        return bases
    return f"{len(bases)}x{zlib.crc32(bases.encode()):08x}"


def event_name(first: Site) -> str:
    """Return the name of an event, which is that of its first record."""
    return f"{first.position_name}{_brief(first.ref)}_{_brief(first.alts[0])}"
