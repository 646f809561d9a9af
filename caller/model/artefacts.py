"""The explanation that a haplotype is none of the sample's, but an artefact or from elsewhere.

A model of genotypes alone must choose between a few errors and half of the reads. Here a haplotype
may also be on any smaller share of them, as often as the sample shows such alleles.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.genotypes import GenotypePosterior
from siren_genomics.caller.model.marks import CLEAR_RATIO, MARKS, folds_back, weigh_marks
from siren_genomics.caller.model.priors import Priors
from siren_genomics.genomeio.reference.packed import Reference

# The shares of the reads that an artefact may have, as multiples of one haplotype's in a diploid.
STRENGTHS = np.array([0.08, 0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0])
# A true allele's reads may be fewer than its share, an indel's most of all: its weights by strength.
SNP_BALANCE = np.array([0, 0, 0, 0, 0, 0.01, 0.07, 0.92])
_INDEL_BALANCE = np.array([0, 0, 0, 0, 0.02, 0.08, 0.2, 0.7])
# Aligners clip the reads of a true indel or cluster of SNPs, and stutter makes them unsure.
_OF_INDELS = np.isin(MARKS, ("end", "stray", "quality"))
_INDEL_MARK_RATE = 0.2
_BALANCED = 0.85  # of its expected reads, from which a haplotype needs no test
_MIN_ODDS = 0.01  # lower ones are too roughly known to bound a quality


@dataclass(frozen=True)
class ArtefactModel:
    """The defaults are for a library that has none."""

    rates: np.ndarray = field(default_factory=lambda: np.zeros(len(STRENGTHS)))  # for each true SNP
    artefact_marks: np.ndarray = field(default_factory=lambda: np.full(len(MARKS), 0.25))
    variant_marks: np.ndarray = field(default_factory=lambda: np.full(len(MARKS), 0.01))

    def describe(self) -> dict[str, float]:
        """Return the artefacts for each true SNP, and the share of them that has each mark."""
        shares = dict(zip(MARKS, self.artefact_marks.round(2).tolist(), strict=True))
        return {"per_snp": float(f"{self.rates.sum():.2g}"), **shares}


def log_likelihoods_by_share(
    scarce: np.ndarray, common: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return the log likelihood of all fragments, if each of these shares has the scarce allele."""
    return np.log(np.outer(scarce, shares) + np.outer(common, 1 - shares)).sum(axis=0)


def with_marks(ratios: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the likelihood of the marks in a class that has each at some rate, against chance."""
    return (1 - rates + rates * ratios).prod(axis=-1)


def allow_for_artefacts(
    evidence: Evidence,
    posterior: GenotypePosterior,
    reference: Reference,
    model: ArtefactModel,
    priors: Priors,
) -> GenotypePosterior:
    """Add the chance that the likeliest genotype's scarcest haplotype is not the sample's."""
    best = posterior.best
    members = sorted(set(best))
    if len(members) < 2 or not model.rates.any():
        return posterior
    likelihoods = evidence.likelihoods[:, members]
    ranked = np.sort(likelihoods, axis=1)
    is_clear = ranked[:, -1] >= CLEAR_RATIO * ranked[:, -2]
    favoured = np.where(is_clear, likelihoods.argmax(axis=1), -1)
    copies = np.array([best.count(member) for member in members])
    per_copy = np.bincount(favoured + 1, minlength=len(members) + 1)[1:] / copies
    column = int(per_copy.argmin())
    if copies[column] > 1 or per_copy[column] * len(best) >= _BALANCED * is_clear.sum():
        return posterior

    scarce = members[column]
    common = members[int(per_copy.argsort(kind="stable")[-1])]
    others = [member for member in best if member != scarce]
    of_others = evidence.likelihoods[:, others].mean(axis=1)
    by_share = log_likelihoods_by_share(likelihoods[:, column], of_others, STRENGTHS / len(best))
    by_share = np.exp(by_share - by_share.max())

    scarce_edits = evidence.haplotypes[scarce]
    common_edits = evidence.haplotypes[common]
    is_hairpin = folds_back(reference, evidence.contig, scarce_edits, common_edits)
    ratios = weigh_marks(evidence.fragments, likelihoods[:, column], of_others, is_hairpin)
    differing = set(scarce_edits) ^ set(common_edits)
    has_indel = any(edit.is_indel for edit in differing)
    balance = _INDEL_BALANCE if has_indel else SNP_BALANCE
    variant_marks = model.variant_marks.copy()
    if has_indel or len(differing) > 1:
        variant_marks[_OF_INDELS] = variant_marks[_OF_INDELS].clip(_INDEL_MARK_RATE)
    as_artefact = by_share @ model.rates * with_marks(ratios, model.artefact_marks)
    as_variant = by_share @ balance * with_marks(ratios, variant_marks)
    odds = as_artefact / max(as_variant, 1e-30)
    # An artefact seldom undoes a true variant, though reads from elsewhere lack it.
    for edit in set(common_edits) - set(scarce_edits):
        odds *= math.exp(priors.log_prior(edit, evidence.stretch)) ** 0.5
    if odds < _MIN_ODDS:
        return posterior

    without = (posterior.members == sorted([*others, common])).all(axis=1)
    gained = posterior.log_posterior.max() + math.log(odds)
    log_weight = np.logaddexp(posterior.log_posterior, np.where(without, gained, -np.inf))
    return GenotypePosterior.normalised(posterior.members, posterior.log_likelihood, log_weight)
