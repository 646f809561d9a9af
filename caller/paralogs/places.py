"""Which variants the samples place in a copy, and which they leave between several."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.paralogs.inference import CHAINS, ParalogPosterior

_MIN_PLACE_PROBABILITY = 0.95  # for a record to be an ordinary one
_MIN_GENOTYPE_PROBABILITY = 0.8  # likewise
_MIN_EVENT_PROBABILITY = 0.9  # that a variant is in some copy
_MIN_LISTED_PROBABILITY = 0.015  # that a copy has it, for a record there
_CLEARLY_WORSE = 0.2  # how a molecule that has an allele fits the reference


class Place(NamedTuple):
    site: int
    allele: int


@dataclass(frozen=True)
class SortedPlaces:
    posterior: ParalogPosterior
    placed_sites: list[int]  # in order
    events: list[list[Place]]

    @classmethod
    def of(cls, posterior: ParalogPosterior) -> "SortedPlaces":
        placed_sites, competing = _sort_out(posterior)
        events = []
        for places in competing:
            sites = {place.site for place in places}
            if len(sites) == 1:  # no copy competes: an unsure genotype, as there is anywhere
                placed_sites |= sites
            elif dosages_of(posterior, places).any(axis=0).mean() >= _MIN_EVENT_PROBABILITY:
                events.append(places)
        return cls(posterior, sorted(placed_sites), events)

    def is_over_placed_variant(self) -> np.ndarray:
        """Return, by placement, whether it covers a site whose variant is placed."""
        paralogs = self.posterior.paralogs
        is_over = np.zeros(len(paralogs.molecule), bool)
        for site in self.placed_sites:
            is_over[paralogs.fragments_at(site)] = True
        return is_over

    def has_unplaced_variant(self) -> np.ndarray:
        """Return, by placement, whether it shows the allele of an event."""
        paralogs = self.posterior.paralogs
        shows = np.zeros(len(paralogs.molecule), bool)
        for site, allele in (place for places in self.events for place in places):
            likelihoods = paralogs.likelihoods_at(site)
            has_allele = likelihoods[:, 0] < _CLEARLY_WORSE * likelihoods[:, allele]
            shows[paralogs.fragments_at(site)[has_allele]] = True
        return shows


def dosages_of(posterior: ParalogPosterior, places: list[Place]) -> np.ndarray:
    """Return the haplotypes that have a variant, by place and sample."""
    return np.array([(posterior.slots(site) == allele).sum(axis=1) for site, allele in places])


def _sort_out(posterior: ParalogPosterior) -> tuple[set[int], list[list[Place]]]:
    """Return the sites whose variants are sure; and the other places, by what competes."""
    placed_sites = set()
    by_group = defaultdict(list)
    ever_varies = posterior.alleles.any(axis=(0, 2))
    for site in np.flatnonzero(ever_varies).tolist():
        sampled = np.sort(posterior.slots(site), axis=1)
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
            variant = posterior.paralogs.allele_bounds[site] + allele
            by_group[posterior.competing_group[variant]].append(Place(site, allele))
    return placed_sites, list(by_group.values())


def _commonest(genotypes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the commonest row of alleles, and its share of the rows."""
    keys = genotypes.astype(np.int64) @ 16 ** np.arange(genotypes.shape[1])
    _, first_rows, counts = np.unique(keys, return_index=True, return_counts=True)
    return genotypes[first_rows[counts.argmax()]], counts.max() / len(genotypes)


def place_chances(dosages: np.ndarray) -> np.ndarray:
    """Return the chance that each place has an event, given its dosages by place and sample.

    Chains that disagree have not mixed, and how many are stuck in each place says little. So a
    place weighs by the root mean square of their answers, which is the mean where they agree.
    """
    by_chain = (dosages > 0).reshape(len(dosages), CHAINS, -1).mean(axis=2)
    weights = np.sqrt((by_chain**2).mean(axis=1))
    return np.minimum(1, weights * by_chain.mean(axis=1).sum() / weights.sum())
