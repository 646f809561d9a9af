"""Joining UMIs, against the definition."""

import collections

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from siren_genomics.aligner.umis import number_molecules


def distance(one, other):
    return sum(a != b for a, b in zip(one, other, strict=True))


@given(st.lists(st.tuples(st.integers(0, 1), st.text("ACG", min_size=3, max_size=3)), min_size=1))
def test_a_umi_joins_only_a_far_commoner_one_that_is_a_mismatch_away(reads):
    places, umis = zip(*reads, strict=True)
    numbers = number_molecules(pa.chunked_array([umis]), np.array(places)).tolist()
    number_of = dict(zip(reads, numbers, strict=True))
    assert [number_of[read] for read in reads] == numbers
    counts = collections.Counter(reads)
    for (place, umi), count in counts.items():
        near = [key for key in counts if key[0] == place and distance(key[1], umi) == 1]
        joined = [key for key in near if number_of[key] == number_of[place, umi]]
        if any(counts[key] >= max(2, 2 * count - 1) for key in near):
            assert joined
        if not near:
            others = [key for key in counts if key[0] == place and key[1] != umi]
            assert number_of[place, umi] not in {number_of[key] for key in others}


def test_equally_common_umis_stay_apart():
    umis = pa.chunked_array([["AAAA", "AAAA", "AAAC", "AAAC", "AACC"]])
    first, _, second, _, third = number_molecules(umis, np.zeros(5, int))
    assert first != second == third
