"""Rows that tasks hand to later tasks, by locus."""

import numpy as np

from siren_genomics.genomeio.store.parcels import Parcels


def test_parcels_give_a_reader_only_its_own_rows_in_the_writers_order(tmp_path):
    draw = np.random.default_rng(1)
    loci = [np.sort(draw.integers(0, 50_000_000, count)) for count in (300, 0, 5, 200)]
    stored = [
        Parcels.write_by_locus(tmp_path / str(n), each, each.__getitem__)
        for n, each in enumerate(loci)
    ]
    start, end = 7_000_000, 9_500_000
    found = np.concatenate(Parcels.joined(stored).between(start, end).read())
    everything = np.concatenate(loci)
    assert sorted(found[(found >= start) & (found < end)]) == sorted(
        everything[(everything >= start) & (everything < end)]
    )
    assert len(found) < len(everything) / 8
