"""The kernels of copy-number calling, and a pool's likelihood, against brute force."""

import itertools

import numpy as np
import pytest

from siren_genomics.caller import kernels
from siren_genomics.caller.depth.bins import SharedReads
from siren_genomics.caller.depth.coverage import Coverage
from siren_genomics.caller.depth.curve import WINDOW_BINS, DepthCurve
from siren_genomics.caller.depth.pooled import pools_of

from support.sequences import rng


@pytest.mark.parametrize("seed", range(20))
def test_viterbi_finds_the_best_of_all_paths(level, seed):
    draw = rng(seed)
    emissions = draw.normal(0, 2, (6, 3)).astype(np.float32)
    transitions = draw.normal(-1, 1, (3, 3))

    def score(path):
        steps = itertools.pairwise([0, *path, 0])
        return emissions[range(6), path].sum() + sum(transitions[step] for step in steps)

    best = max(itertools.product(range(3), repeat=6), key=lambda path: score(list(path)))
    assert kernels.viterbi(emissions, transitions, 3).tolist() == list(best)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_stretch_keeps_to_its_earliest_start(level, seed):
    draw = rng(seed)
    values = draw.normal(0.2, 1, 30)
    earliest = np.maximum.accumulate((np.arange(30) - draw.integers(0, 12, 30)).clip(0))
    allowed = [(a, b) for b in range(1, 31) for a in range(earliest[b - 1], b)]
    first, end = max(allowed, key=lambda bounds: values[slice(*bounds)].sum())
    assert kernels.best_stretch(values, earliest) == (
        pytest.approx(values[first:end].sum()),
        first,
        end,
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_pool_keeps_the_likelihood_of_a_mixture(seed):
    draw = rng(seed)
    reads = 300
    places = np.stack([draw.integers(0, 20, reads), draw.integers(100, 120, reads)])
    first_chance = draw.random(reads).astype(np.float32)
    chances = np.stack([first_chance, 1 - first_chance])
    own_reads = draw.poisson(3, (2, 20)).astype(np.float32)
    curve = DepthCurve(np.ones(101), dispersion=2.0, wave=0.0)
    stretches = [
        Coverage(
            curve,
            first_bin,
            own_reads[copy],
            np.full(20, 10, np.float32),
            np.full(20, 2, np.uint8),
            SharedReads.joined([SharedReads(places[copy], np.arange(reads), chances[copy])]),
        )
        for copy, first_bin in enumerate((0, 100))
    ]
    [pool] = pools_of(stretches)

    def log_likelihood(copies):
        ratio = copies.reshape(2, 20) / 2
        by_read = sum(ratio[copy, places[copy] % 100] * chances[copy] for copy in (0, 1))
        return (np.log(by_read).sum() + (own_reads * np.log(ratio) - 10 * ratio).sum()) / 2

    copies = np.full(40, 2.0)
    for first, end, change in [(3, 15, -1), (22, 38, 2), (10, 20, 1)]:
        before = log_likelihood(copies)
        copies[first:end] += change
        wanted = pytest.approx(log_likelihood(copies) - before, abs=1e-3)
        assert pool.gains(np.arange(first, end), change).sum() == wanted
        assert pool.apply(first, end, change) == wanted


def test_the_curve_learns_gc_bias_beside_gains_and_losses():
    draw = rng()
    gc = np.repeat(draw.integers(30, 62, (3000, 1)), WINDOW_BINS, axis=1)
    true_curve = 12 * np.exp(-(((np.arange(101) - 42) / 28) ** 2))
    copies = np.full(gc.shape, 2)
    copies[:100] = 0
    copies[100:200] = 4
    curve = DepthCurve.fit(draw.poisson(true_curve[gc] * copies), gc, np.full(gc.shape, 2))
    assert curve.by_gc[32:60] == pytest.approx(true_curve[32:60], rel=0.02)
    assert curve.dispersion == pytest.approx(1, abs=0.15)
    assert not curve.by_gc[85]


def test_uneven_depth_gives_no_curve():
    draw = rng()
    shape = 500, WINDOW_BINS
    reads = draw.poisson(draw.gamma(1.5, 20, (500, 1)), shape)
    assert DepthCurve.fit(reads, np.full(shape, 40), np.full(shape, 2)) is None
