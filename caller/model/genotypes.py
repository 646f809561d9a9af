"""Bayesian genotypes over a set of haplotypes."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.alleles import Edit, Haplotype, Stretch

# Human rates per base, for one allele on one of two haplotypes.
_TRANSITION, _TRANSVERSION = 6.7e-4, 1.7e-4
_INDEL = 4e-5
_INDEL_IN_LONG_REPEAT = 0.03
CLUSTER_GAIN, CLUSTER_REACH = math.log(5), 5
_TRANSITIONS = {"AG", "GA", "CT", "TC"}
_MOST_GENOTYPES = 5000


def log_prior(edit: Edit, stretch: Stretch) -> float:
    if edit.is_substitution:
        change = stretch.bases(edit.start, edit.end) + edit.bases
        return math.log(_TRANSITION if change in _TRANSITIONS else _TRANSVERSION)
    # The further an indel can slide, the longer the repeat, and the more often its length varies.
    start, end = stretch.slide(edit)
    moved = edit.bases or stretch.bases(edit.start, edit.end)
    repeat = end - start if end - start > edit.end - edit.start else 0
    unit = (moved + moved).index(moved, 1)
    rate = min(_INDEL * 2 ** min(20, max(0, repeat - unit - 2) / math.sqrt(unit)), _INDEL_IN_LONG_REPEAT)
    novel = 1 if repeat >= 2 * unit else unit**1.5  # a long unit is rarely gained or lost, except in tandem
    return math.log(rate / novel / min(len(moved) / unit, 10))


def substitution_priors(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`log_prior` for arrays of letters."""
    transition = np.isin(
        own.astype(int) << 8 | other, [ord(a) << 8 | ord(b) for a, b in map(tuple, _TRANSITIONS)]
    )
    return np.log(np.where(transition, _TRANSITION, _TRANSVERSION))


def log_clustering(haplotype: Haplotype) -> float:
    """What a haplotype's prior gains because one mutation often changes several bases."""
    loci = [edit.start for edit in haplotype if edit.is_substitution]
    return CLUSTER_GAIN * sum(b - a <= CLUSTER_REACH for a, b in itertools.pairwise(loci))


@functools.cache
def enumerate_genotypes(alleles: int, ploidy: int) -> tuple[np.ndarray, np.ndarray]:
    """All genotypes in VCF's order: the alleles of each, and how many copies it has of each allele."""
    combinations = itertools.combinations_with_replacement(range(alleles), ploidy)
    members = np.array(sorted(combinations, key=lambda genotype: genotype[::-1]))
    return members, (members[:, :, None] == np.arange(alleles)).sum(axis=1).astype(float)


def most_haplotypes(ploidy: int) -> int:
    """As many as keep the genotypes few enough to enumerate."""
    return max(count for count in range(2, 65) if math.comb(count + ploidy - 1, ploidy) <= _MOST_GENOTYPES)


@dataclass(frozen=True)
class Genotypes:
    members: np.ndarray  # genotypes by ploidy: indexes of haplotypes
    log_likelihood: np.ndarray
    log_posterior: np.ndarray  # normalised

    @property
    def best(self) -> list[int]:
        return self.members[self.log_posterior.argmax()].tolist()


def infer(likelihoods: np.ndarray, haplotypes: list[Haplotype], stretch: Stretch, ploidy: int) -> Genotypes:
    """Each fragment comes from any of the sample's haplotypes with equal chance.

    An edit on k haplotypes has 1/k of the prior of one on a single haplotype, as under neutral evolution.
    """
    members, dosage = enumerate_genotypes(len(haplotypes), ploidy)
    log_likelihood = np.log(likelihoods @ (dosage.T / ploidy)).sum(axis=0)
    edits = sorted({edit for haplotype in haplotypes for edit in haplotype})
    carries = np.array([[edit in haplotype for edit in edits] for haplotype in haplotypes], float)
    copies = dosage @ carries
    priors = np.array([log_prior(edit, stretch) for edit in edits])
    joint = log_likelihood + ((copies > 0) * (priors - np.log(np.maximum(copies, 1)))).sum(axis=1)
    joint += (dosage > 0) @ np.array([log_clustering(haplotype) for haplotype in haplotypes])
    return Genotypes(members, log_likelihood, joint - np.logaddexp.reduce(joint))
