"""The fit of a pair's rates, on counts that were drawn from known ones."""

import math

import numpy as np
import pytest

from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.somatic.candidates import FRACTIONS, SOMATIC_MARKS, SomaticAllele
from siren_genomics.caller.somatic.damage import LETTERS, changes_at
from siren_genomics.caller.somatic.mixture import SOMATIC, AlleleTable, Mixture
from siren_genomics.caller.sv.called_alleles import CalledAllele

from support.aligning import make_reference
from support.sequences import dna, reverse_complement

DEPTH = 100
ODDS = 1e4


def allele_of(counts):
    by_fraction = [
        count * np.log1p(FRACTIONS * (ODDS - 1)) + (DEPTH - count) * np.log1p(-FRACTIONS)
        for count in counts
    ]
    marks = np.full(len(SOMATIC_MARKS), 0.1 ** counts[0])
    return SomaticAllele(
        CalledAllele(0, "C", "T"), np.array(by_fraction), None, (), marks, np.log(1e-3), False
    )


@pytest.mark.parametrize(("seed", "contamination"), [(1, 0), (2, 0.06)])
def test_the_rate_the_fractions_and_the_tumour_in_the_normal_are_found(seed, contamination):
    draw = np.random.default_rng(seed)
    fractions = draw.choice([0.02, 0.3], 600)  # a fifth of them show in fewer than two reads
    counts = draw.binomial(DEPTH, np.stack([fractions, contamination * fractions], axis=1))
    by_errors = round(0.5 * 10**7 * math.comb(DEPTH, 2) / ODDS**2)  # half of the bases are C or G
    counts = np.vstack([counts, np.tile([2, 0], (by_errors, 1))])
    table = AlleleTable.of([allele_of(each) for each in counts if each[0] >= 2], Priors())
    mixture = Mixture.fit(table, np.bincount([DEPTH]) * 10**7)
    assert mixture.rates[SOMATIC].sum() == pytest.approx(600 / 10**7, rel=0.15)
    assert mixture.spectra[SOMATIC][FRACTIONS > 0.1].sum() == pytest.approx(0.5, abs=0.1)
    assert mixture.contamination == pytest.approx(contamination, abs=0.005)


def test_a_change_on_the_other_strand_is_that_of_the_reverse_complement(tmp_path):
    text = dna(50, 1)
    reference = make_reference(tmp_path, {"a": text, "b": reverse_complement(text)})
    offsets = np.arange(1, 49)
    for letter in LETTERS:
        own, other = (
            np.full(48, ord(each), np.uint8) for each in (letter, reverse_complement(letter))
        )
        forward = changes_at(reference, reference.starts[0] + offsets, own)
        assert (
            forward[::-1] == changes_at(reference, reference.starts[1] + 49 - offsets, other)
        ).all()
        assert [LETTERS[change >> 4 & 3] for change in forward[0]] == list(text[1:49])
