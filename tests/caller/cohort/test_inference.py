"""The model against a sum over all genotypes, and the joining of events against a search."""

import itertools

import numpy as np
import pytest

from siren_genomics.caller.cohort import inference
from siren_genomics.caller.cohort.events import group_places
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Trio
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.caller.sv.called_alleles import CalledAllele

PRIOR = 1e-3
RATIO = 1e-2


def brute_force(likelihoods):
    """Return the joint posterior of a father, a mother, two children and a stranger."""
    weights = PRIOR * inference._NEUTRAL
    by_frequency = list(zip([1 - weights.sum(), *weights], inference._FREQUENCIES, strict=True))

    def founder(copies, frequency):
        return (1 + (copies == 1)) * frequency**copies * (1 - frequency) ** (2 - copies)

    def child(copies, *parents):
        a, b = (each / 2 + (1 - each / 2) * PRIOR * RATIO - 1e-7 * each / 2 for each in parents)
        return [(1 - a) * (1 - b), a * (1 - b) + b * (1 - a), a * b][copies]

    joint = np.zeros([3] * 5)
    for genotypes in itertools.product(range(3), repeat=5):
        f, m, first, second, s = genotypes
        prior = sum(w * founder(f, p) * founder(m, p) * founder(s, p) for w, p in by_frequency)
        joint[genotypes] = prior * child(first, f, m) * child(second, f, m)
        joint[genotypes] *= likelihoods[range(5), genotypes].prod()
    return joint / joint.sum()


@pytest.mark.parametrize("seed", range(12))
def test_a_family_is_solved_exactly(seed):
    phred = np.random.default_rng(seed).integers(0, 45, (5, 3))
    matrix = SiteMatrix.blank([CalledAllele(5000, "A", "C")], np.array([PRIOR]), 5)
    matrix.likelihoods[0] = phred
    matrix.basis[:] = Basis.RECORD
    found = CohortModel(5, [Trio(2, 0, 1), Trio(3, 0, 1)], np.full(5, RATIO)).genotype(matrix)

    joint = brute_force(10 ** (phred / -10))
    for sample in range(4):
        own = np.moveaxis(joint, sample, 0).reshape(3, -1).sum(axis=1)
        assert found.copies[0, sample] == own.argmax()
        assert found.quality[0, sample] == int(-10 * np.log10(1 - own.max()))
    assert found.novelty[0, 2] == pytest.approx(joint[0, 0, 1:].sum())


@pytest.mark.parametrize("seed", range(5))
def test_places_that_share_names_are_one_event(seed):
    links = np.random.default_rng(seed).integers(0, 60, (50, 2))
    expected = []
    for name in set(links[:, 1]):
        own = set(links[links[:, 1] == name, 0].tolist())
        touching = [group for group in expected if group & own]
        expected = [group for group in expected if not group & own] + [own.union(*touching)]
    assert [group.tolist() for group in group_places(links)] == sorted(map(sorted, expected))
