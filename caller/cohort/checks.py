"""What the genotypes say of the samples: their relations, their sexes and their mutation rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.cohort.inference import BASE_PRIOR, USUAL_MUTATION_RATIO, CohortModel
from siren_genomics.caller.cohort.members import NOBODY, Trio
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.genomeio.keys import scramble
from siren_genomics.genomeio.reference.packed import Reference

_SURE_PL = 20  # by which a sample's own likeliest genotype must lead
_SUREST_PL = 40  # if a single site is to count
_KINSHIP_BASES = 10_000_000  # the share of SNPs that is compared is that of so many bases
_MIN_KINSHIP_SITES = 20  # heterozygous ones, in the two together
_MIN_SEX_SITES = 20
_MIN_ERRORS = 3
_MAX_ERROR_SHARE = 0.05  # of the sites at which a trio varies; a wrong parent gives 10% or more
_MIN_ODDS = 1e-9  # of a new mutation, for it to bear on the rate
_PRIOR_MUTATIONS = 0.1  # the weight of the usual rate
_MAX_MUTATION_RATIO = 0.05
_ROUNDS = 50


@dataclass
class CheckCounts:
    """It adds up over shards."""

    mendel: np.ndarray  # by trio: the sites at which it varies, and those that break the rules
    swapped: np.ndarray  # by trio: the surest of those, were each of its three the child
    depths: np.ndarray  # by sample, and for autosomes and X: sites, depth, variants, hets
    odds: list[list[float]]  # by trio: of its possible new mutations, at the usual rate

    @classmethod
    def of(cls, reference: Reference, model: CohortModel, matrix: SiteMatrix) -> "CheckCounts":
        copies = matrix.own_genotypes(_SURE_PL)
        mendel = np.zeros((len(model.trios), 2), np.int64)
        surest = matrix.own_genotypes(_SUREST_PL)
        swapped = np.zeros((len(model.trios), 3), np.int64)
        odds = []
        novelty = model.genotype(matrix).novelty if model.trios else np.zeros(0)
        for number, trio in enumerate(model.trios):
            varies, is_wrong = mendelian_errors(copies, matrix.ploidy, trio)
            mendel[number] = varies.sum(), is_wrong.sum()
            child, father, mother = trio
            others = trio, Trio(father, child, mother), Trio(mother, father, child)
            for role, other in enumerate(others if trio.is_whole else ()):
                swapped[number, role] = mendelian_errors(surest, matrix.ploidy, other)[1].sum()
            chances = novelty[:, trio.child].clip(0, 1 - 1e-12)
            is_counted = (chances > _MIN_ODDS) & (matrix.basis[:, trio.child] == Basis.RECORD)
            sites = np.flatnonzero(is_counted & ~matrix.is_paralog).tolist()
            trusted = [site for site in sites if (site, trio.child) not in matrix.filters]
            odds.append((chances[trusted] / (1 - chances[trusted])).tolist())

        chromosomes = _chromosomes(reference, matrix.loci)
        depth = matrix.depths.sum(axis=2)
        by_kind = [
            [(depth[rows] > 0), depth[rows], copies[rows] > 0, copies[rows] == 1]
            for rows in (~matrix.is_paralog & (chromosomes == name) for name in ("", "X"))
        ]
        depths = np.array([[each.sum(axis=0) for each in kind] for kind in by_kind])
        return cls(mendel, swapped, depths.transpose(2, 0, 1), odds)

    def __add__(self, other: "CheckCounts") -> "CheckCounts":
        odds = [own + others for own, others in zip(self.odds, other.odds, strict=True)]
        return CheckCounts(
            self.mendel + other.mendel,
            self.swapped + other.swapped,
            self.depths + other.depths,
            odds,
        )

    def is_contradicted(self, trio: int) -> bool:
        sites, errors = self.mendel[trio]
        return errors >= max(_MIN_ERRORS, _MAX_ERROR_SHARE * sites)

    def mutation_ratio(self, trio: int, bases: int) -> float:
        """Return a child's own rate, by expectation-maximisation. Cell lines have high ones."""
        odds = np.array(self.odds[trio]) / USUAL_MUTATION_RATIO
        exposure = 2 * BASE_PRIOR * bases + _PRIOR_MUTATIONS / USUAL_MUTATION_RATIO
        ratio = USUAL_MUTATION_RATIO
        for _ in range(_ROUNDS):
            mutations = (ratio * odds / (1 + ratio * odds)).sum()
            ratio = (mutations + _PRIOR_MUTATIONS) / exposure
        return float(np.clip(ratio, USUAL_MUTATION_RATIO, _MAX_MUTATION_RATIO))

    def sex(self, sample: int) -> str | None:
        """Return XX or XY by the depth of X; or, with no autosomes, by its heterozygosity."""
        (sites, depth, _, _), (x_sites, x_depth, variants, heterozygous) = self.depths[sample]
        if min(sites, x_sites) >= _MIN_SEX_SITES:
            ratio = x_depth / x_sites / (depth / sites)
            return "XY" if ratio < 0.7 else "XX" if ratio > 0.8 else None
        if variants >= _MIN_SEX_SITES:
            share = heterozygous / variants
            return "XY" if share < 0.15 else "XX" if share > 0.3 else None
        return None


def mendelian_errors(
    copies: np.ndarray, ploidy: np.ndarray, trio: Trio
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by site, whether a trio is known and varies; and whether no gametes explain it."""
    child = copies[:, trio.child]
    is_known = child >= 0
    varies = child > 0
    lowest = []
    highest = []
    for parent in (trio.father, trio.mother):
        own = copies[:, parent] if parent != NOBODY else np.ones_like(child)
        if parent != NOBODY:
            is_known &= (own >= 0) | (ploidy[:, parent] == 0)
            varies |= own > 0
        lowest.append(own == 2)
        highest.append(own > 0)
    low, high = (np.array(each, np.int8) for each in (lowest, highest))
    is_maternal = ploidy[:, trio.mother] > 0 if trio.mother != NOBODY else True
    is_haploid = ploidy[:, trio.child] == 1
    least = np.where(is_haploid, 2 * np.where(is_maternal, low[1], low[0]), low.sum(axis=0))
    most = np.where(is_haploid, 2 * np.where(is_maternal, high[1], high[0]), high.sum(axis=0))
    return is_known & varies, is_known & ((child < least) | (child > most))


def kinship_genotypes(reference: Reference, matrix: SiteMatrix) -> np.ndarray:
    """Return the samples' own genotypes at a share of the SNPs that are diploid in all."""
    loci = matrix.loci
    is_drawn = scramble(loci) / 2.0**64 < _KINSHIP_BASES / reference.bases
    return matrix.own_genotypes(_SURE_PL)[
        is_drawn & matrix.is_snp & (matrix.ploidy == 2).all(axis=1)
    ]


class KinshipCounts(NamedTuple):
    """By two samples, over the sites that are known in both."""

    heterozygous: np.ndarray  # in the one, and in the other, added
    both_heterozygous: np.ndarray
    opposite: np.ndarray  # homozygous for different alleles

    @classmethod
    def of(cls, copies: np.ndarray, rows: slice) -> "KinshipCounts":
        """Compare some samples with all. `copies` are by site and sample."""
        none, one, two = ((copies == each).astype(np.float32) for each in range(3))
        known = none + one + two
        return cls(
            heterozygous=one[:, rows].T @ known + known[:, rows].T @ one,
            both_heterozygous=one[:, rows].T @ one,
            opposite=none[:, rows].T @ two + two[:, rows].T @ none,
        )

    def plus(self, other: Sequence[np.ndarray]) -> "KinshipCounts":
        return KinshipCounts(*map(np.add, self, other))

    @property
    def kinship(self) -> np.ndarray:
        """KING's estimate (Manichaikul and others, 2010, equation 9); NaN with too few sites."""
        shared = self.both_heterozygous - 2 * self.opposite
        is_enough = self.heterozygous >= _MIN_KINSHIP_SITES
        return np.where(is_enough, shared / self.heterozygous.clip(1), np.nan)


def _chromosomes(reference: Reference, loci: np.ndarray) -> np.ndarray:
    """Return X, Y or M for each locus on such a chromosome, and an empty name for the others."""
    contigs, contig = np.unique(reference.contig_at(loci), return_inverse=True)
    names = [reference.names[each].upper().removeprefix("CHR") for each in contigs]
    return np.array([name[0] if name in ("X", "Y", "M", "MT") else "" for name in names], str)[
        contig
    ]
