"""The files of an alignment table."""

import numpy as np

from siren_genomics.genomeio.alignments import parts


def test_a_pile_up_gets_row_groups_of_its_own():
    sparse = np.arange(0, 3_000_000, 200)
    loci = np.sort(np.append(sparse, np.full(6000, 1_000_000)))
    groups = np.split(loci, parts._group_starts(loci)[1:])
    assert sum(len(group) for group in groups if group[-1] - group[0] < 1000) > 5000
    assert len(parts._group_starts(sparse)) == 4
