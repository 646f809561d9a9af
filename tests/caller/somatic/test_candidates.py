"""The weight of an allele's fragments lying on one side."""

import math

import pytest

from siren_genomics.caller.somatic.candidates import weigh_sides


def test_an_allele_on_both_sides_is_no_artefact():
    assert weigh_sides([5, 4], [40, 40]) < 1e-3


def test_one_side_counts_only_where_other_fragments_have_both():
    assert weigh_sides([8, 0], [40, 40]) > 50
    assert weigh_sides([8, 0], [80, 0]) < 1


@pytest.mark.parametrize("count", [1, 2, 5, 9])
def test_by_chance_the_ratio_is_one_on_average(count):
    weighed = [
        math.comb(count, first) / 2**count * weigh_sides([first, count - first], [5000, 5000])
        for first in range(count + 1)
    ]
    assert sum(weighed) == pytest.approx(1, rel=1e-3)
