"""The explanation that a haplotype is none of the sample's, but an artefact or from elsewhere.

A model of genotypes alone must choose between a few errors and half of the reads. Here a haplotype
may also be on any smaller share of them, as often as the sample shows such alleles.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.model.evidence import Evidence, clear_alleles
from siren_genomics.caller.model.genotypes import GenotypePosterior
from siren_genomics.caller.model.marks import CLEAR_RATIO, MARKS, folds_back, weigh_marks
from siren_genomics.caller.model.priors import Priors
from siren_genomics.genomeio.reference.packed import Reference

# The shares of the reads that an artefact may have, as multiples of one haplotype's in a diploid.
STRENGTHS = np.array([0.08, 0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0])
# The weights of those for a true allele. It may have fewer reads than its share, an indel most.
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


class _Contest(NamedTuple):
    """Haplotypes of a genotype, by their numbers."""

    scarce: int
    common: int  # that would take its place
    others: list[int]  # all but the scarce one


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
    if best[0] == best[-1] or not model.rates.any():
        return posterior
    contest = _find_contest(evidence.likelihoods, best)
    if contest is None:
        return posterior
    odds = _odds_of_artefact(evidence, contest, reference, model, priors)
    if odds < _MIN_ODDS:
        return posterior

    is_without = (posterior.members == sorted([*contest.others, contest.common])).all(axis=1)
    gained = posterior.log_posterior.max() + math.log(odds)
    log_weight = np.logaddexp(posterior.log_posterior, np.where(is_without, gained, -np.inf))
    return GenotypePosterior.normalised(posterior.members, posterior.log_likelihood, log_weight)


def _find_contest(likelihoods: np.ndarray, genotype: list[int]) -> _Contest | None:
    """Return the haplotype that has too few fragments for its one copy, if there is one."""
    members = sorted(set(genotype))
    clear = clear_alleles(likelihoods.take(members, axis=1), CLEAR_RATIO)
    fragments = np.bincount(clear + 1, minlength=len(members) + 1)[1:].tolist()
    per_copy = {
        member: count / genotype.count(member)
        for member, count in zip(members, fragments, strict=True)
    }
    scarce = min(members, key=per_copy.__getitem__)
    expected = sum(fragments) / len(genotype)
    if genotype.count(scarce) > 1 or per_copy[scarce] >= _BALANCED * expected:
        return None
    others = [member for member in genotype if member != scarce]
    return _Contest(scarce, max(others, key=per_copy.__getitem__), others)


def _odds_of_artefact(
    evidence: Evidence,
    contest: _Contest,
    reference: Reference,
    model: ArtefactModel,
    priors: Priors,
) -> float:
    """Return the odds that the scarce haplotype is an artefact, against its being the sample's."""
    of_scarce = evidence.likelihoods[:, contest.scarce]
    of_others = evidence.likelihoods[:, contest.others].mean(axis=1)
    by_strength = log_likelihoods_by_share(of_scarce, of_others, STRENGTHS / evidence.ploidy)
    by_strength = np.exp(by_strength - by_strength.max())

    scarce = evidence.haplotypes[contest.scarce]
    common = evidence.haplotypes[contest.common]
    is_hairpin = folds_back(reference, evidence.contig, scarce, common)
    ratios = weigh_marks(evidence.fragments, of_scarce, of_others, is_hairpin)

    differing = set(scarce) ^ set(common)
    has_indel = any(edit.is_indel for edit in differing)
    balance = _INDEL_BALANCE if has_indel else SNP_BALANCE
    variant_marks = model.variant_marks
    if has_indel or len(differing) > 1:
        variant_marks = np.maximum(variant_marks, _INDEL_MARK_RATE * _OF_INDELS)
    as_artefact = by_strength @ model.rates * with_marks(ratios, model.artefact_marks)
    as_variant = by_strength @ balance * with_marks(ratios, variant_marks)

    # An artefact undoes a true variant only by a coincidence, but reads from elsewhere simply lack
    # it. The root of the variant's prior lies between the two.
    log_undoing = sum(
        priors.log_prior(edit, evidence.stretch) for edit in common if edit not in scarce
    )
    return float(as_artefact / max(as_variant, 1e-30)) * math.exp(log_undoing / 2)
