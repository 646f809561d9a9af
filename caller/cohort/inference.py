"""Genotypes given the cohort's allele frequencies, and given the family.

A site's frequency is summed over a grid, under the prior of neutral evolution, with the founders'
likelihoods as evidence. Each nuclear family is then solved exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.cohort.members import NOBODY, FamilyBatch, Trio, batch_families
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED

# A gamete's chance of a new allele, over that allele's prior in a population. For a human the two
# are about 1.2e-8 and 1e-3 a base.
USUAL_MUTATION_RATIO = 1.2e-5
BASE_PRIOR = 1.1e-3  # the priors of all alleles at a base
_LOST = 1e-7  # the chance that an allele seems not to be passed on, as under an unseen deletion
_SURE_ORIGIN = 0.95
_CELLS = 100_000  # sites times samples, at a time
_BY_PL = 10 ** (np.arange(256) / -10)
_EDGES = 1 / (1 + np.exp(-np.linspace(-11, 7, 25)))
_FREQUENCIES = np.append(0, (_EDGES[1:] + _EDGES[:-1]) / 2)
_NEUTRAL = np.diff(_EDGES) / _FREQUENCIES[1:]
_HARDY_WEINBERG = np.stack(  # by copies and frequency
    [(1 - _FREQUENCIES) ** 2, 2 * _FREQUENCIES * (1 - _FREQUENCIES), _FREQUENCIES**2]
)
_OF_COUPLES = (_HARDY_WEINBERG[:, None] * _HARDY_WEINBERG).reshape(9, -1)
_RATES_OF_COUPLES = BASE_PRIOR * (_OF_COUPLES[:, 1:] @ _NEUTRAL).reshape(3, 3)
_AS_HAPLOID = np.array([[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]])  # one of a diploid's two haplotypes


@dataclass(frozen=True)
class Genotypes:
    """By site and sample. A haploid with the allele has two copies."""

    copies: np.ndarray  # -1 where it is not known
    quality: np.ndarray
    paternal: np.ndarray  # a child's allele from its father: 0, 1, or -1 if that is not known
    novelty: np.ndarray  # the chance that a child has the allele, and neither parent
    qual: np.ndarray  # by site: of the sample that most surely has the allele

    @classmethod
    def joined(cls, parts: Sequence["Genotypes"]) -> "Genotypes":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


class CohortModel:
    def __init__(
        self, samples: int, trios: Sequence[Trio], mutation_ratios: np.ndarray | None = None
    ) -> None:
        """`mutation_ratios` are by sample, in the units of USUAL_MUTATION_RATIO."""
        self.trios = trios
        self._batches = batch_families(trios)
        self._is_founder = ~np.isin(np.arange(samples), [trio.child for trio in trios])
        self._ratios = np.full(samples, USUAL_MUTATION_RATIO)
        if mutation_ratios is not None:
            self._ratios = mutation_ratios

    def genotype(self, matrix: SiteMatrix) -> Genotypes:
        step = max(1, _CELLS // matrix.samples)
        pieces = (slice(first, first + step) for first in range(0, max(1, len(matrix)), step))
        loci = matrix.loci
        return Genotypes.joined([self._genotype(matrix, sites, loci[sites]) for sites in pieces])

    def _genotype(self, matrix: SiteMatrix, sites: slice, loci: np.ndarray) -> Genotypes:
        likelihoods = _BY_PL.take(matrix.likelihoods[sites], mode="clip")
        is_hemizygous = matrix.is_hemizygous[sites]
        # The haplotype with the deletion is passed on as one without the allele.
        likelihoods[is_hemizygous] = likelihoods[is_hemizygous][:, [0, 2, 1]]
        solver = _Solver(likelihoods, matrix.ploidy[sites], matrix.priors[sites], self._is_founder)
        for batch in self._batches:
            gains = None
            if matrix.neighbours:
                gains = matrix.neighbours.gains(loci, batch, _RATES_OF_COUPLES)
            solver.solve_families(batch, self._ratios, gains)

        posteriors = solver.posteriors
        copies = posteriors.argmax(axis=2)
        wrong = np.where(np.arange(3) == copies[..., None], 0, posteriors).sum(axis=2)
        basis = matrix.basis[sites]
        is_known = (basis != Basis.NOTHING) & (basis != Basis.EVENT)
        is_known &= (basis != Basis.DOUBTFUL_READS) | (copies == 0)
        absent = np.where(is_known, posteriors[..., 0], 1).min(axis=1)
        is_phased = is_known & (matrix.ploidy[sites] == 2) & ~is_hemizygous
        paternal = np.select(
            [copies == 0, copies == 2, solver.paternal >= _SURE_ORIGIN],
            [0, 1, 1],
            np.where(solver.paternal <= 1 - _SURE_ORIGIN, 0, -1),
        )
        copies[is_hemizygous & (copies > 0)] = 2
        return Genotypes(
            copies=np.where(is_known, copies, -1).astype(np.int8),
            quality=(PHRED * np.log(wrong.clip(1e-30))).clip(0, MAX_GQ).astype(np.int8),
            paternal=np.where(is_phased & ~self._is_founder, paternal, -1).astype(np.int8),
            novelty=solver.novelty,
            qual=np.round(PHRED * np.log(absent.clip(1e-99, 1)), 1) + 0.0,
        )


class _Solver:
    """Holds posteriors by site and sample. A last sample, of whom nothing is known, is NOBODY."""

    def __init__(
        self, likelihoods: np.ndarray, ploidy: np.ndarray, priors: np.ndarray, founders: np.ndarray
    ) -> None:
        self._likelihoods = np.pad(likelihoods, [(0, 0), (0, 1), (0, 0)], constant_values=1)
        self._ploidy = np.pad(ploidy, [(0, 0), (0, 1)], constant_values=2)
        self._priors = priors
        as_diploid = self._likelihoods.copy()
        is_haploid = self._ploidy == 1
        as_diploid[is_haploid] = as_diploid[is_haploid] @ _AS_HAPLOID.T
        # What each sample says of each frequency. A child's haplotypes are counted in its parents.
        self._says = as_diploid @ _HARDY_WEINBERG
        self._says[:, np.append(~founders, True)] = 1

        weights = priors[:, None] * _NEUTRAL
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        logs = np.log(weights) + np.log(self._says).sum(axis=1)
        self._frequencies = np.exp(logs - logs.max(axis=1, keepdims=True))
        given_others = (self._frequencies[:, None] / self._says) @ _HARDY_WEINBERG.T
        given_others[is_haploid] = given_others[is_haploid] @ _AS_HAPLOID

        self.posteriors = _normalised(given_others * self._likelihoods)[:, :-1]
        self.paternal = np.full(ploidy.shape, 0.5)  # that a heterozygous allele is the father's
        self.novelty = np.zeros(ploidy.shape)
        self._is_child = np.append(~founders, True)

    def solve_families(
        self,
        batch: FamilyBatch,
        mutation_ratios: np.ndarray,
        gains: tuple[np.ndarray, np.ndarray] | None,
    ) -> None:
        """Arrays are by site, family, perhaps child, the father's copies, and the mother's."""
        couples = self._of_couples(batch)
        by_allele, with_paternal = self._transmissions(batch, mutation_ratios)
        of_children = by_allele * self._likelihoods[:, batch.children, None, None, :]
        if gains:
            couples = couples * gains[0]
            of_children *= gains[1]
        messages = of_children.sum(axis=-1)
        logs = np.log(couples.clip(1e-300)) + np.log(messages).sum(axis=2)
        joint = np.exp(logs - logs.max(axis=(2, 3), keepdims=True))
        joint /= joint.sum(axis=(2, 3), keepdims=True)
        for parents, other_axis in ((batch.fathers, 3), (batch.mothers, 2)):
            is_own = ~self._is_child[parents]  # one who has parents is genotyped with those
            self.posteriors[:, parents[is_own]] = joint.sum(axis=other_axis)[:, is_own]

        trios = (joint[:, :, None] / messages)[..., None] * of_children
        posteriors = trios.sum(axis=(3, 4))
        self.posteriors[:, batch.children] = posteriors
        of_father = (trios[..., 1] * with_paternal).sum(axis=(3, 4))
        self.paternal[:, batch.children] = of_father / posteriors[..., 1].clip(1e-300)
        is_whole = (np.minimum(batch.fathers, batch.mothers) != NOBODY)[:, None]
        self.novelty[:, batch.children] = trios[..., 0, 0, 1:].sum(axis=-1) * is_whole

    def _transmissions(
        self, batch: FamilyBatch, mutation_ratios: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances of a child's copies; and, for one copy, that it is the father's."""
        mutations = (self._priors[:, None, None] * mutation_ratios[batch.children])[..., None]
        shares = np.array([0, 0.5, 1])
        passed = shares * (1 - _LOST) + (1 - shares) * mutations
        father, mother = np.broadcast_arrays(passed[..., :, None], passed[..., None, :])
        paternal = father * (1 - mother)
        one = paternal + (1 - father) * mother
        diploid = np.stack([(1 - father) * (1 - mother), one, father * mother], axis=-1)

        ploidy = self._ploidy[:, batch.children, None, None, None]
        if (ploidy == 2).all():
            return diploid, paternal / one
        # A haploid has its mother's allele, unless she lacks the place, as she does Y.
        single = np.where(self._ploidy[:, batch.mothers, None, None, None] > 0, mother, father)
        haploid = np.stack([1 - single, np.zeros_like(single), single], axis=-1)
        return np.where(ploidy == 2, diploid, haploid), paternal / one

    def _of_couples(self, batch: FamilyBatch) -> np.ndarray:
        """Return weights by the father's copies and the mother's, given all but their children."""
        fathers, mothers, _ = batch
        frequencies = self._frequencies[:, None] / self._says[:, fathers] / self._says[:, mothers]
        weights = (frequencies @ _OF_COUPLES.T).reshape(*frequencies.shape[:2], 3, 3)
        is_haploid = self._ploidy[..., None, None] == 1
        weights = np.where(is_haploid[:, fathers], _AS_HAPLOID.T @ weights, weights)
        weights = np.where(is_haploid[:, mothers], weights @ _AS_HAPLOID, weights)
        return (
            weights * self._likelihoods[:, fathers, :, None] * self._likelihoods[:, mothers, None]
        )


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
