"""The sites and placements of a set of copies, in the form that the sampler takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class ParalogGroup:
    """The sampler's input. native/caller/paralog_group.hpp describes the fields."""

    start: np.ndarray
    end: np.ndarray
    slots: np.ndarray
    allele_bounds: np.ndarray
    fragment_bounds: np.ndarray
    likelihood_bounds: np.ndarray
    fragments: np.ndarray
    likelihoods: np.ndarray
    molecule: np.ndarray
    placement_slots: np.ndarray
    weight: np.ndarray
    anchor: np.ndarray
    reverse: np.ndarray
    unlisted: np.ndarray
    counted: np.ndarray

    def likelihoods_at(self, site: int) -> np.ndarray:
        """Return one site's likelihoods, by fragment and allele."""
        alleles = self.allele_bounds[site + 1] - self.allele_bounds[site]
        first, last = self.likelihood_bounds[site : site + 2]
        return self.likelihoods[first:last].reshape(alleles, -1).T

    @cached_property
    def site_of_alleles(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.start)), np.diff(self.allele_bounds))

    def mean_dosages(self, alleles: np.ndarray) -> np.ndarray:
        """Return the slots that have each variant, on average over samples of all alleles."""
        _, site, _ = carried = np.nonzero(alleles)
        variants = self.allele_bounds[site] + alleles[carried]
        return np.bincount(variants, minlength=self.allele_bounds[-1]) / len(alleles)

    def fragments_at(self, site: int) -> np.ndarray:
        """Return the placements over one site."""
        return self.fragments[self.fragment_bounds[site] : self.fragment_bounds[site + 1]]
