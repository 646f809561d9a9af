import itertools

import numpy as np
import pytest

from siren_genomics.caller.depth import paralog_numbers


@pytest.mark.parametrize("seed", range(5))
def test_the_hidden_markov_model_agrees_with_all_its_paths(seed):
    draw = np.random.default_rng(seed)
    prior = draw.dirichlet(np.ones(3))
    evidence = draw.normal(0, 3, (6, 3))
    redrawn = paralog_numbers._REDRAWN
    transitions = (1 - redrawn) * np.eye(3) + redrawn * prior
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    weights = prior[paths[:, 0]] * transitions[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= np.exp(evidence[np.arange(6), paths].sum(axis=1))

    expected = [np.bincount(states, weights) / weights.sum() for states in paths.T]
    assert paralog_numbers._posteriors(np.exp(evidence), prior) == pytest.approx(np.array(expected))
    assert (
        paralog_numbers._likeliest_path(evidence, prior).tolist()
        == paths[weights.argmax()].tolist()
    )
