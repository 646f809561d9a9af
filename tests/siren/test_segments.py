"""Duplicated segments of references that were put together from known pieces."""

import random

import numpy as np
import pytest

import siren_genomics as siren
from siren_genomics.aligner.index import Index
from siren_genomics.jobs.stages.estimate_copy_number import _chains
from siren_genomics.siren.segments import Chain, find_segments

from support.sequences import dna, reverse_complement, write_fasta


def test_copies_with_gaps_and_in_tandem_make_whole_segments(no_spark, tmp_path):
    gene = dna(9000, 1)
    unit = dna(3000, 2)
    gapped = gene[:3000] + dna(300, 3) + gene[3000:6000] + gene[6040:]
    contigs = {"a": gene, "b": reverse_complement(gapped), "c": unit * 3, "d": dna(200, 4) * 30}
    siren.index(no_spark, write_fasta(tmp_path / "ref.fa", contigs), output=tmp_path / "index")
    index = Index(tmp_path / "index")
    starts = index.reference.starts.tolist()

    pair, tandem = find_segments(_chains(index, 0))
    assert [paralog.reverse for paralog in pair] == [False, True]
    expected = [(starts[0], starts[0] + 9000), (starts[1], starts[1] + len(gapped))]
    expected += [(starts[2] + at, starts[2] + at + 3000) for at in (0, 3000, 6000)]
    found = [paralog[:2] for paralog in pair + tandem]
    assert np.array(found) == pytest.approx(np.array(expected), abs=120)


@pytest.mark.parametrize("seed", range(30))
def test_paralogs_have_the_same_bases_and_never_overlap(seed):
    draw = random.Random(seed)
    text = list(range(1, 20_001))  # each base is known by its origin, and negative if inverted
    chains = []
    for _ in range(6):
        length = draw.randrange(2000, 9000)
        first = draw.randrange(len(text) - length)
        reverse = draw.random() < 0.5
        chains.append(Chain(len(text), len(text) + length, first, first + length, reverse))
        copied = text[first : first + length]
        text += [-base for base in reversed(copied)] if reverse else copied

    segments = find_segments(chains)
    assert segments
    for (first_start, first_end, _), *copies in segments:
        for start, end, reverse in copies:
            own = [-base for base in reversed(text[start:end])] if reverse else text[start:end]
            assert own == text[first_start:first_end]
    covered = [at for segment in segments for start, end, _ in segment for at in range(start, end)]
    assert len(covered) == len(set(covered))
