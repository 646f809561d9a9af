"""Base qualities and STR stutter, learnt from reads whose true error rates are known."""

import random

import numpy as np
import pytest

from siren_genomics.caller.bqsr.counts import count_errors
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.model import stutter
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.settings import CallerSettings

from support.calling import source_of
from support.sequences import dna, pair_of, substituted

TEXT = "".join(dna(240, i) + "G" + "A" * 14 + "C" for i in range(60))
VARIANTS = range(100, len(TEXT), 256)


def learnt(directory, make_pair, known=None):
    draw = random.Random(1)
    source = source_of(directory, {"a": TEXT}, [make_pair(draw) for _ in range(4000)])
    return source, count_errors(
        ReadSource(source), CallerSettings(), known, 0, source.reference.size
    )


def fragment(draw, text=TEXT):
    return text[draw.randrange(len(text) - 400) :][: draw.randrange(300, 400)]


def test_qualities_follow_cycle_and_context_and_not_the_samples_variants(tmp_path, level):
    donor = substituted(TEXT, *VARIANTS)

    def misread(read, draw, late):
        rates = [
            0.002 * (late if i >= 80 else 1) * (8 if read[i - 2 : i] == "GG" else 1)
            for i in range(100)
        ]
        return substituted(read, *(i for i, rate in enumerate(rates) if draw.random() < rate))

    def make_pair(draw):
        first, second = pair_of(fragment(draw, donor))[:: draw.choice([1, -1])]
        return misread(first, draw, 1), misread(second, draw, 5)

    source, counts = learnt(tmp_path, make_pair)
    reads = ReadSource(source).load(0, source.reference.size).reads
    reads = SampleModel.fit(counts).recalibrated(reads)
    quality, bases = (
        column[1].reshape(-1, 100).copy() for column in (reads.qualities, reads.sequence)
    )
    reverse = reads.flag & 16 != 0
    quality[reverse] = quality[reverse, ::-1]
    is_g = np.where(reverse[:, None], bases[:, ::-1] == ord("C"), bases == ord("G"))
    after_gg = np.pad(is_g[:, :-2] & is_g[:, 1:-1], ((0, 0), (2, 0)))
    late = (reads.flag & 128 != 0)[:, None] & (np.arange(100) >= 80)
    for cells, expected in (
        (~late & ~after_gg, 27),
        (late & ~after_gg, 20),
        (~late & after_gg, 18),
    ):
        assert quality[cells].mean() - 33 == pytest.approx(expected, abs=1.2)


def test_known_sites_are_not_errors(tmp_path):
    def make_pair(draw):  # too few reads have these for the sample alone to show them
        return pair_of(fragment(draw, rare if draw.random() < 0.02 else TEXT))

    rare = substituted(TEXT, *VARIANTS)
    known = tmp_path / "known.vcf"
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    known.write_text(
        "\n".join(lines + [f"a\t{at + 1}\t.\t{TEXT[at]}\t{rare[at]}\t.\t.\t." for at in VARIANTS])
    )
    assert learnt(tmp_path / "without", make_pair)[1].by_cycle[..., 1].sum() > 10
    assert learnt(tmp_path / "with", make_pair, known)[1].by_cycle[..., 1].sum() == 0


@pytest.mark.parametrize("rate", [0, 0.05])
def test_stutter_is_learnt_and_alleles_are_not_taken_for_it(tmp_path, rate):
    donor = TEXT.replace("G" + "A" * 14, "G" + "A" * 16, 10)

    def make_pair(draw):
        piece = fragment(draw, draw.choice([TEXT, donor]))
        return pair_of(piece.replace("A" * 14, "A" * 13) if draw.random() < rate else piece)

    source, counts = learnt(tmp_path, make_pair)
    found = stutter.fit_rates(counts.across_repeats, counts.stutters)[0, 14]
    assert found == pytest.approx(rate, rel=0.3, abs=0.002)
    cut = source.reference.size // 2
    halves = [
        count_errors(ReadSource(source), CallerSettings(), None, *span)
        for span in ((0, cut), (cut, 2 * cut))
    ]
    whole = halves[0] + halves[1]
    assert (whole.stutters == counts.stutters).all()
    assert (whole.by_cycle == counts.by_cycle).all()
