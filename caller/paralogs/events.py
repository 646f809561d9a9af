"""From samples of all copies' genotypes to records: ordinary ones where the place is sure, else events."""

import itertools
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from siren_genomics.caller.germline.calls import PHRED, Call, calls_of, spans_of
from siren_genomics.caller.model import genotypes
from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.genotypes import Genotypes
from siren_genomics.caller.paralogs.inference import Posterior
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant, normalise

AMBIGUOUS = "AmbiguousCopy"
_SURE_PLACE, _SURE_GENOTYPE = 0.9, 0.8  # for a record to be an ordinary one
_LEAST_OWN_EVIDENCE = 15  # Phred; without it a call rests on its neighbours and the prior for conversions
_MOST_DOUBT = 0.04  # that a variant is elsewhere, if it stayed in every sample but nearly moved
_EXISTS = 0.9  # that a variant is in some copy, for an event
_POSSIBLE = 0.015  # that a copy has it, for a record there
_MAX_PLACES = 10  # that an event lists
_WEIGHED = 1e-3  # a molecule less likely than this to lie at a site is not among its reads
Place = tuple[int, int]  # a site and one of its alleles


class Summary:
    def __init__(self, posterior: Posterior, reference: Reference) -> None:
        self._posterior, self._family, self._reference = posterior, posterior.family, reference

    def calls(self, own: TileSet, tandem_repeats: Spans) -> list[Call]:
        """Records in the set's core, and events whose first place in any core lies there."""
        placed, unsure = self._sorted_out()
        events = []
        for places in unsure:
            sites = sorted({site for site, _ in places})
            if len(sites) == 1:  # no other copy competes: a weak or unsure genotype, as there is anywhere
                placed.add(sites[0])
            elif self._copies(places).any(axis=0).mean() >= _EXISTS:
                each = self._family.start[sites] // TILE
                if intervals.among(each[intervals.among(each, own.joint)][:1], own.core).any():
                    events += self._event(places)
        ordinary = [call for site in sorted(placed) for call in self._ordinary(site)]
        loci, _ = spans_of(ordinary)
        is_own = intervals.among(loci // TILE, own.core) & (tandem_repeats.holding(loci) == 0)
        found = [*itertools.compress(ordinary, is_own), *events]
        return sorted(found, key=lambda call: call.locus)

    def _sorted_out(self) -> tuple[set[int], list[list[Place]]]:
        """The sites whose variants are sure; and for each group of rivals, its other possible places."""
        placed, unsure = set(), defaultdict(list)
        for site in np.flatnonzero(self._posterior.alleles.any(axis=(0, 2))).tolist():
            lanes = np.sort(self._lanes(site), axis=1)
            likeliest, share = _commonest(lanes)
            carried = (lanes[:, :, None] == np.arange(lanes.max() + 1)).any(axis=1).mean(axis=0)
            settled = set(likeliest.tolist()) - {0}
            if settled and share >= _SURE_GENOTYPE and carried[list(settled)].min() >= _SURE_PLACE:
                placed.add(site)
                carried[list(settled)] = 0
            for allele in (1 + np.flatnonzero(carried[1:] >= _POSSIBLE)).tolist():
                unsure[self._posterior.group[self._family.allele_bounds[site] + allele]].append(
                    (site, allele)
                )
        return placed, list(unsure.values())

    def _lanes(self, site: int) -> np.ndarray:
        return self._posterior.alleles[:, site, : self._family.lanes[site]]

    def _copies(self, places: list[Place]) -> np.ndarray:
        """By place and sample."""
        return np.array([(self._lanes(site) == allele).sum(axis=1) for site, allele in places])

    def _evidence(self, site: int) -> Evidence:
        """What molecules say of one site, given all others."""
        family, posterior = self._family, self._posterior
        rows = np.arange(family.observer_bounds[site], family.observer_bounds[site + 1])
        here = posterior.placements[family.observers[rows]].clip(0, 1)
        counted = family.counted[family.molecule[family.observers[rows]]]
        kept = counted & (here >= min(_WEIGHED, here[counted].max()))
        fits, here = family.fits_at(site)[kept].astype(float), here[kept, None]
        usual = (
            fits @ np.bincount(self._lanes(site).ravel(), minlength=fits.shape[1]) / self._lanes(site).size
        )
        stretch, haplotypes = posterior.sites.spelling(site, family.allele_bounds[site], self._reference)
        contig, observers = (
            int(self._reference.contig_at(stretch.start)),
            posterior.sites.observers[rows[kept]],
        )
        likelihoods = 1 - here + here * fits / usual[:, None]
        return Evidence(
            contig, int(family.lanes[site]), stretch, haplotypes, likelihoods, observers, here[:, 0]
        )

    def _ordinary(self, site: int) -> Iterator[Call]:
        """The samples give the posterior. What they are too few to show is bounded by the site's own."""
        evidence = self._evidence(site)
        here = np.asarray(evidence.presence)
        alone = genotypes.infer(evidence.likelihoods, evidence.haplotypes, evidence.stretch, evidence.ploidy)
        lanes = np.sort(self._lanes(site), axis=1)
        sampled = (lanes[:, None] == alone.members).all(axis=2).mean(axis=0)
        rare = np.minimum(alone.log_posterior, -math.log(2 * len(lanes)))
        rare[0] = max(rare[0], math.log(np.clip(self._posterior.doubt[site], 1e-30, _MOST_DOUBT)))
        log_posterior = np.where(sampled > 0, np.log(sampled.clip(1e-9)), rare)
        inferred = Genotypes(
            alone.members, alone.log_likelihood, log_posterior - np.logaddexp.reduce(log_posterior)
        )
        own_evidence = PHRED * (alone.log_likelihood[0] - alone.log_likelihood[sampled.argmax()])
        mapq = PHRED * np.log((1 - here).clip(1e-6))
        for call in calls_of(evidence, self._reference, inferred):
            variant = call.variant
            variant.joint, variant.site_depth = True, round(float(here.sum()))
            variant.mapping_quality = round(math.sqrt(np.average(mapq**2, weights=here + 1e-9)), 1)
            variant.mapping_quality_z = None
            if own_evidence < _LEAST_OWN_EVIDENCE and "LowQual" not in variant.filters:
                variant.filters.append("LowQual")
            yield call

    def _event(self, places: list[Place]) -> list[Call]:
        copies, bounds = self._copies(places), self._family.allele_bounds
        need = max(self._posterior.need[bounds[site] + allele] for site, allele in places)
        absent = (~copies.any(axis=0)).mean()
        quality = (
            PHRED * math.log(absent)
            if absent
            else max(-PHRED * float(need), PHRED * -math.log(copies.shape[1]))
        )
        likeliest = np.argsort(-np.count_nonzero(copies, axis=1), kind="stable")[:_MAX_PLACES]
        listed: list[int] = sorted(likeliest.tolist())
        calls = [self._possible(*places[n], copies[n], round(quality, 1)) for n in listed]
        first = min(calls, key=lambda call: call.locus).variant
        name = f"{first.contig_index + 1}_{first.start + 1}_{_brief(first.ref)}_{_brief(first.alts[0])}"
        for call in calls:
            call.variant.event = name
            call.variant.unlisted_places = len(places) - len(calls) or None
            call.variant.pooled_allele_count = int(np.bincount(copies.sum(axis=0))[1:].argmax()) + 1
            call.variant.pooled_allele_number = int(
                self._family.lanes[list({site for site, _ in places})].sum()
            )
        return calls

    def _possible(self, site: int, allele: int, dosages: np.ndarray, quality: float) -> Call:
        """A record for one place of an event. Its depths are those of all molecules that may lie there."""
        evidence = self._evidence(site)
        edits, stretch = evidence.haplotypes[allele], evidence.stretch
        span = max(stretch.start, edits[0].start - 1), min(stretch.end, edits[-1].end + 1)
        locus, (ref, alt) = normalise(
            self._reference, evidence.contig, span[0], [stretch.bases(*span), stretch.spell(edits, *span)]
        )
        fits = evidence.likelihoods[:, [0, allele]]
        depths = [int((fits[:, 0] > fits[:, 1]).sum()), int((fits[:, 1] > fits[:, 0]).sum())]
        shares = np.bincount(dosages, minlength=evidence.ploidy + 1) / len(dosages)
        start = locus - int(self._reference.starts[evidence.contig])
        variant = Variant(
            evidence.contig,
            start,
            ref,
            [alt],
            quality,
            [AMBIGUOUS],
            [-1] * evidence.ploidy,
            depths,
            sum(depths),
        )
        variant.joint, variant.posteriors = True, np.round(shares, 3).tolist()
        return Call(locus, variant, evidence.observers.fragment, fits)


def _commonest(rows: np.ndarray) -> tuple[np.ndarray, float]:
    keys = rows.astype(np.int64) @ 16 ** np.arange(rows.shape[1])
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return rows[first[counts.argmax()]], counts.max() / len(rows)


def _brief(bases: str) -> str:
    return bases if len(bases) <= 12 else f"{len(bases)}x{zlib.crc32(bases.encode()):08x}"
