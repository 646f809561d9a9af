"""The sampler of a paralog group's genotypes against the posterior by enumeration."""

import itertools
import math

import numpy as np
import pytest

from siren_genomics.caller import kernels
from siren_genomics.caller.paralogs.group import ParalogGroup
from siren_genomics.caller.paralogs.inference import ParalogPrior

from support.sequences import rng

SITES = 4  # two in each of two copies; each molecule may lie in either


@pytest.mark.parametrize(("seed", "molecules"), [(1, 14), (2, 14), (3, 14), (4, 200)])
def test_samples_follow_the_exact_posterior(level, seed, molecules):
    random = rng(seed)
    shows = random.random((2, molecules)) < 0.4  # whether a molecule has each of the two variants
    weight, starts = random.uniform(0.3, 1, (molecules, 2)), np.array([100, 150, 5100, 5150])
    if molecules > 100:  # each variant is surely in one copy, so that exchanges are given up
        copy, slot = random.integers(0, 2, (2, molecules))
        shows = (copy == np.arange(2)[:, None]) & (slot == 0)
        weight[np.arange(molecules), 1 - copy] = 1e-6
    likelihoods = np.tile(
        np.stack([np.where(shows, 0.05, 1), np.where(shows, 1, 0.05)], axis=1), (2, 1, 1)
    )
    paralogs = ParalogGroup(
        start=starts,
        end=starts + 1,
        slots=np.full(SITES, 2, np.int32),
        allele_bounds=np.arange(0, 9, 2, dtype=np.int32),
        fragment_bounds=np.arange(5, dtype=np.int32) * molecules,
        likelihood_bounds=np.arange(5) * 2 * molecules,
        fragments=np.concatenate(
            [2 * np.arange(molecules, dtype=np.int32) + site // 2 for site in range(SITES)]
        ),
        likelihoods=likelihoods.astype(np.float32).ravel(),
        molecule=np.repeat(np.arange(molecules, dtype=np.int32), 2),
        placement_slots=np.full(2 * molecules, 2, np.int32),
        weight=weight.ravel(),
        anchor=np.tile([0, 5000], molecules),
        reverse=np.zeros(2 * molecules, bool),
        unlisted=np.zeros(molecules),
        counted=np.arange(molecules) > 0,
    )
    rows = (
        [1, 3, 5, 7],
        [5, 7, 1, 3],
        [1] * 4,
        [-1, 3, -1, -1, -1, 7, -1, -1],
        [0, 1, 2, 3, 4, 1, 6, 3],
    )
    prior = ParalogPrior(
        *(np.array(row, np.int32) for row in rows), np.full(8, -2.0), np.full(8, 0.7), shared=0.5
    )

    exact = np.zeros((SITES, 3))
    for state in itertools.product([0, 1], repeat=2 * SITES):
        slots = np.reshape(state, (SITES, 2))
        by_slot = (
            likelihoods[np.arange(SITES)[:, None], slots].reshape(2, 2, 2, molecules).prod(axis=1)
        )
        copies = slots.sum(axis=1)
        log_prior = sum(
            -2 - math.log(2) for k in copies if k
        )  # a het has two orders, and a hom half the prior
        log_prior += sum(0.7 * (slots[a] & slots[a + 1]).any() for a in (0, 2))
        log_prior += sum(0.5 * (copies[a] > 0 and copies[a + 2] > 0) for a in (0, 1))
        exact[np.arange(SITES), copies] += (by_slot.sum(axis=1) * weight.T).sum(axis=0)[
            1:
        ].prod() * math.exp(log_prior)
    sampled = (
        kernels.sample_genotypes(paralogs, prior, 4, 10, 5000)["alleles"]
        .reshape(-1, SITES, 2)
        .sum(axis=2)
    )
    shares = (sampled[:, :, None] == np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(shares, exact / exact.sum(axis=1, keepdims=True), atol=0.025)
