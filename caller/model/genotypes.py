"""Bayesian genotypes over a set of haplotypes."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.priors import Priors, log_clustering

_MAX_GENOTYPES = 5000
_MAX_HAPLOTYPES = 32


@functools.cache
def enumerate_genotypes(alleles: int, ploidy: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all genotypes in VCF's order: the alleles of each, and its copies of each allele."""
    combinations = itertools.combinations_with_replacement(range(alleles), ploidy)
    members = np.array(sorted(combinations, key=lambda genotype: genotype[::-1]))
    dosage = (members[:, :, None] == np.arange(alleles)).sum(axis=1)
    return members, dosage.astype(float)


@functools.cache
def max_haplotypes(ploidy: int) -> int:
    """Return the most haplotypes whose genotypes are few enough to enumerate."""
    return max(
        count
        for count in range(2, _MAX_HAPLOTYPES + 1)
        if math.comb(count + ploidy - 1, ploidy) <= _MAX_GENOTYPES
    )


@dataclass(frozen=True)
class GenotypePosterior:
    members: np.ndarray  # by genotype and copy: the index of a haplotype
    log_likelihood: np.ndarray
    log_posterior: np.ndarray  # normalised

    @classmethod
    def normalised(
        cls, members: np.ndarray, log_likelihood: np.ndarray, log_weight: np.ndarray
    ) -> "GenotypePosterior":
        return cls(members, log_likelihood, log_weight - np.logaddexp.reduce(log_weight))

    @functools.cached_property
    def best(self) -> list[int]:
        """The haplotypes of the likeliest genotype."""
        return self.members[self.log_posterior.argmax()].tolist()


def infer_genotypes(evidence: Evidence, priors: Priors) -> GenotypePosterior:
    """Return the posterior, if each fragment is from any of the sample's haplotypes alike.

    An edit on k haplotypes has 1/k of the prior of one on a single haplotype, as under neutral
    evolution.
    """
    haplotypes = evidence.haplotypes
    members, dosage = enumerate_genotypes(len(haplotypes), evidence.ploidy)
    by_fragment = evidence.likelihoods @ (dosage.T / evidence.ploidy)
    log_likelihood = np.log(by_fragment).sum(axis=0)

    edits = sorted({edit for haplotype in haplotypes for edit in haplotype})
    carriers = tuple(tuple(edit in haplotype for edit in edits) for haplotype in haplotypes)
    has_part, log_sharing = _parts_of_genotypes(carriers, evidence.ploidy)
    of_parts = [priors.log_prior(edit, evidence.stretch) for edit in edits]
    of_parts += map(log_clustering, haplotypes)
    log_weight = log_likelihood + has_part @ of_parts - log_sharing
    return GenotypePosterior.normalised(members, log_likelihood, log_weight)


@functools.lru_cache(maxsize=64)
def _parts_of_genotypes(
    carriers: tuple[tuple[bool, ...], ...], ploidy: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return which edits, and then haplotypes, each genotype has; and what its edits' copies cost.

    `carriers` say, by haplotype and edit, whether the one has the other.
    """
    _, dosage = enumerate_genotypes(len(carriers), ploidy)
    edit_copies = dosage @ np.array(carriers, float)
    has_part = np.hstack([edit_copies, dosage]) > 0
    return has_part, np.log(np.maximum(edit_copies, 1)).sum(axis=1)
