import numpy as np
import pytest

from siren_genomics.genomeio.keys import order_by


@pytest.mark.parametrize("spread", [1, 3, 1 << 20, 1 << 62])
@pytest.mark.parametrize("rows", [0, 1, 256, 1000])
def test_rows_are_ordered_as_python_sorts_them(spread, rows):
    rng = np.random.default_rng(rows)
    keys = [
        rng.integers(-2, 2, rows).astype(np.int32),
        rng.choice(rng.integers(-spread, spread, 5), rows),
        rng.random(rows) < 0.5,
    ]
    expected = sorted(range(rows), key=lambda row: [int(key[row]) for key in keys])
    assert order_by(*keys).tolist() == expected
