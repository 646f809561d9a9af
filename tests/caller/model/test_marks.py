"""The marks of artefacts."""

import numpy as np
import pytest

from siren_genomics.caller.model.alleles import substitution
from siren_genomics.caller.model.evidence import SiteFragments
from siren_genomics.caller.model.marks import MARKS, folds_back, weigh_marks

from support.aligning import make_reference
from support.sequences import dna, reverse_complement


def test_a_hairpins_allele_spells_the_other_strand(tmp_path):
    arm = dna(8, 1)
    reference = make_reference(
        tmp_path, {"a": dna(200, 2) + arm + "TATG" + reverse_complement(arm) + dna(200, 3)}
    )
    loop = int(reference.starts[0]) + 208
    folded = (substitution(loop, "C"), substitution(loop + 3, "A"))
    assert folds_back(reference, 0, folded, ())
    assert not folds_back(reference, 0, (substitution(loop, "G"),), ())
    assert not folds_back(reference, 0, folded, folded)


@pytest.mark.parametrize("mark", [None, *MARKS[:4]])
def test_a_mark_counts_only_if_the_scarce_allele_alone_has_it(mark):
    rows = np.arange(48)
    is_scarce = rows < 8
    fragments = SiteFragments(
        first_read=rows,
        fragment=rows,
        reverse=(rows % 2 == 0) | (is_scarce & (mark == "strand")),
        is_flipped=rows % 4 < 2,
        mapq=np.full(48, 60),
        end_distance=np.where(is_scarce & (mark == "end"), 5, 10 + rows % 8 * 9),
        stray=is_scarce & (mark == "stray"),
    )
    odds = np.where(is_scarce, 30 if mark == "quality" else 1e4, 1e-4)
    ratios = weigh_marks(fragments, odds, np.ones(48), is_hairpin=False)
    assert [name for name, ratio in zip(MARKS, ratios, strict=True) if ratio > 1] == [mark] * bool(
        mark
    )
