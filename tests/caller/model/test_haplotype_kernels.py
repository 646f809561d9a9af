"""The window kernels against plain implementations."""

import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from siren_genomics.caller import kernels
from siren_genomics.caller.model import stutter
from siren_genomics.genomeio.columns import to_native

from support.sequences import dna, substituted

TEXTS = st.text("ACGT", max_size=30)


def native(texts):
    return to_native(pa.array(texts, pa.string()))


def forward(read, qualities, haplotype, gaps):
    repeats = kernels.find_repeats(haplotype)
    opening = gaps.open[
        repeats["unit"] - 1, repeats["length"].clip(0, stutter.MAX_REPEAT_LENGTH)
    ].astype(float)
    extend = gaps.extend[repeats["unit"] - 1].astype(float)
    match, insert, delete = np.zeros((3, len(read), len(haplotype)))
    for i, base in enumerate(read):
        error = 10 ** (-(ord(qualities[i]) - 33) / 10)
        for j, other in enumerate(haplotype):
            before = float(i == 0)
            if i and j:
                gapped = insert[i - 1, j - 1] + delete[i - 1, j - 1]
                before = match[i - 1, j - 1] * (1 - 2 * opening[j - 1]) + gapped * (
                    1 - extend[j - 1]
                )
            match[i, j] = before * (1 if base == other else error / 3 / (1 - error))
            insert[i, j] = match[i - 1, j] * opening[j] + insert[i - 1, j] * extend[j] if i else 0
            delete[i, j] = (
                match[i, j - 1] * opening[j - 1] + delete[i, j - 1] * extend[j - 1] if j else 0
            )
    return match[-1].sum() + insert[-1].sum()


@pytest.mark.parametrize(
    ("slack", "tolerance"), [(100, 1e-4), (6, 0.02)]
)  # a band leaves out the rarest paths
def test_pair_hmm_equals_the_plain_forward_algorithm(level, slack, tolerance):
    bands = np.arange(19, dtype=np.int32), 64, slack
    generator, gaps = random.Random(1), stutter.gap_model(stutter.typical_rates())
    haplotypes = [
        dna(20, 1) + "A" * length + dna(10, 2) + "CT" * 5 + dna(15, 3) for length in (9, 10)
    ]
    reads = [
        substituted(haplotypes[i % 2], generator.randrange(90))[i : generator.randrange(40, 65)]
        for i in range(19)
    ]
    qualities = ["".join(generator.choices("+5I", k=len(read))) for read in reads]
    found = kernels.read_likelihoods(native(reads), native(qualities), haplotypes, gaps, *bands)
    expected = [
        forward(read, letters, text, gaps)
        for read, letters in zip(reads, qualities, strict=True)
        for text in haplotypes
    ]
    assert found == pytest.approx(expected, rel=tolerance)


@given(TEXTS, TEXTS)
def test_edits_spell_the_haplotype(reference, haplotype):
    text = reference
    for start, end, bases in reversed(kernels.find_edits(reference, haplotype)):
        text = text[:start] + bases + text[end:]
    assert text == haplotype


def test_edits_lie_to_the_left():
    assert kernels.find_edits("GTCACACAGT", "GTCACAGT") == [(2, 4, "")]


@given(st.text("AC", max_size=24))
def test_repeats_are_the_longest_by_brute_force(text):
    found = kernels.find_repeats(text)
    for i in range(len(text)):
        spans = [(a, b) for a in range(i + 1) for b in range(i + 1, len(text) + 1)]
        excess = [
            b - a - u
            for a, b in spans
            for u in range(1, 7)
            if b - a >= 2 * u and text[a + u : b] == text[a : b - u]
        ]
        assert found["length"][i] - found["unit"][i] == max(excess, default=0)


def test_assembly_finds_an_insertion_that_no_read_spans():
    reference = dna(100, 1)
    donor = reference[:50] + dna(60, 2) + reference[50:]
    reads = [donor[i : i + 45] for i in range(0, len(donor) - 40, 4)]
    assert set(
        kernels.assemble(reference, native(reads), native(["I" * len(r) for r in reads]), 13, 4)
    ) == {
        reference,
        donor,
    }
