"""The normal form of junctions, and the assembly of tails."""

import random

import numpy as np
import pytest

from siren_genomics.caller import kernels
from siren_genomics.caller.sv.junctions import Crossing, End, Junction
from siren_genomics.genomeio.columns import from_strings, to_native

from support.aligning import make_reference
from support.sequences import dna, reverse_complement, substituted

TEXT = "".join(random.Random(1).choices("ACGT", [6, 1, 1, 6], k=3000))  # so that homology is common


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return make_reference(tmp_path_factory.mktemp("junctions"), {"one": TEXT})


def haplotype(reference, end, partner, inserted):
    """Spell all from one end of the contig, through a junction, to an end of the contig."""
    offset = int(reference.starts[0])

    def kept(side):
        at = side.locus - offset
        return TEXT[: at + 1] if side.step > 0 else reverse_complement(TEXT[at:])

    text = kept(end) + inserted + reverse_complement(kept(partner))
    return min(text, reverse_complement(text))


@pytest.mark.parametrize("seed", range(150))
def test_a_junction_has_one_form_from_both_sides_and_spells_the_same(reference, seed):
    draw = random.Random(seed)
    offset = int(reference.starts[0])
    end, partner = (End(offset + draw.randrange(500, 2500), draw.choice([1, -1])) for _ in "12")
    if seed % 5 == 0:
        partner = End(end.locus + end.step, -end.step)
    inserted = "".join(draw.choices("AT", k=draw.choice([0, 0, 3]) if seed % 5 else 9))
    crossing = Crossing(end, partner, inserted)
    wanted = haplotype(reference, *crossing)

    tightened = crossing.tightened(reference)
    junction = Junction.of(reference, *tightened)
    assert haplotype(reference, *tightened) == wanted
    assert haplotype(reference, *junction[:3]) == wanted
    if not inserted or seed % 5 == 0:
        assert Junction.of(reference, *crossing) == Junction.of(reference, *crossing.reversed())
    if not junction.inserted:
        shift = len(junction.homology) * junction.first.step
        slid = junction.first.moved(shift), junction.second.moved(-shift)
        assert haplotype(reference, *slid, "") == wanted


def consensus(reads, offsets):
    sequences = to_native(from_strings(reads))
    qualities = to_native(from_strings(["I" * len(read) for read in reads]))
    found = kernels.extend_consensus(sequences, qualities, np.array(offsets, np.int32), 2000)
    return found["bases"].tobytes().decode()


def test_reads_that_overlap_extend_a_consensus_through_errors_and_a_short_repeat(level):
    text = dna(200, 1) + "CA" * 20 + dna(300, 2)
    anchored = [substituted(text[: 60 + 10 * n], 20 + n) for n in range(5)]
    others = [substituted(text[at : at + 100], 50) for at in range(20, len(text) - 99, 10)]
    strangers = [dna(100, seed) for seed in range(10, 15)]
    offsets = [0] * len(anchored) + [-1] * len(others + strangers)
    assert consensus(anchored + others + strangers, offsets) == text


def test_reads_of_two_tails_are_not_mixed(level):
    flank = dna(30, 1)
    reads = [flank + dna(40, 2)] * 3 + [flank + dna(90, 3)] * 2
    assert consensus(reads, [0] * 5) == reads[0]
