"""The chances of an event's places, from chains that agree and from those that do not."""

import numpy as np
import pytest

from siren_genomics.caller.paralogs.inference import CHAINS
from siren_genomics.caller.paralogs.places import place_chances

SWEEPS = 20


def two_places(*shares):
    """Returns dosages in which each chain has the variant in the first place so often."""
    first = np.concatenate([np.arange(SWEEPS) < share * SWEEPS for share in shares]).astype(int)
    return np.stack([first, 1 - first])


def test_chains_that_agree_give_their_own_answer():
    assert place_chances(two_places(*[0.8] * CHAINS)) == pytest.approx([0.8, 0.2])


def test_stuck_chains_count_for_less_than_their_number():
    chances = place_chances(two_places(0, *[1] * (CHAINS - 1)))
    assert 0.5 < chances[0] < 1 - 1 / CHAINS - 0.1
    assert chances.sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_chances_follow_their_places_and_stay_chances(seed):
    rng = np.random.default_rng(seed)
    dosages = rng.binomial(2, rng.random((6, 1)), (6, CHAINS * SWEEPS))
    order = rng.permutation(6)
    chances = place_chances(dosages)
    assert place_chances(dosages[order]) == pytest.approx(chances[order])
    assert ((chances >= 0) & (chances <= 1)).all()
