"""The FM-index against brute force, and the tier that it serves."""

import random

import numpy as np
import pytest

import siren_genomics
from siren_genomics.aligner import kernels
from siren_genomics.genomeio.reference.packed import MARGIN

from support.aligning import align_rows, make_fm_index, make_index
from support.outputs import sorted_alignments
from support.sequences import dna, fastq_text, reverse_complement, substituted

UNIT = dna(60, 1)
TEXT = (
    dna(700, 2)
    + UNIT
    + "AC" * 20
    + substituted(UNIT, 9, 40)
    + dna(300, 3)
    + reverse_complement(UNIT)
)
TEXT += dna(500, 4)


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    (only,) = make_fm_index(make_index(tmp_path_factory.mktemp("fm"), {"a": TEXT})).parts
    return only


def search(part, query, errors):
    symbols = np.array(["ACGT".index(base) for base in query], np.uint8)
    hits = kernels.find_matches(part, symbols, errors)
    # The contig's padding is indexed as arbitrary bases.
    return sorted(
        (a, b, at - MARGIN, flip) for a, b, at, flip in hits if at - MARGIN + b - a <= len(TEXT)
    )


def occurrences(query, errors=0):
    return [
        (at, flip)
        for at in range(len(TEXT) - len(query) + 1)
        for flip, strand in enumerate((query, reverse_complement(query)))
        if sum(a != b for a, b in zip(strand, TEXT[at : at + len(query)], strict=True)) <= errors
    ]


@pytest.mark.parametrize("errors", [0, 1, 2, 3])
def test_block_search_finds_each_near_match_once(part, errors):
    generator = random.Random(errors)
    for start in [*range(690, 860, 17), 0, 1160]:
        length = generator.randrange(8, 30)
        query = substituted(TEXT[start : start + length], *generator.sample(range(length), errors))
        assert search(part, query, errors) == [
            (0, length, *hit) for hit in occurrences(query, errors)
        ]


@pytest.mark.parametrize("start", [100, 680, 740, 1140])
def test_maximal_matches_are_those_that_no_other_contains(part, start):
    query = substituted(TEXT[start : start + 70], 20, 51)
    both = f"{TEXT} {reverse_complement(TEXT)}"
    spans = [(a, b) for a in range(70) for b in range(a + 1, 71) if query[a:b] in both]
    maximal = [(a, b) for a, b in spans if (a - 1, b) not in spans and (a, b + 1) not in spans]
    expected = [(a, b, *hit) for a, b in maximal if b - a >= 12 for hit in occurrences(query[a:b])]
    assert len(expected) >= 3
    assert [hit for hit in search(part, query, -1) if hit[1] - hit[0] >= 12] == expected


@pytest.mark.parametrize("memory", [1 << 30, 100_000], ids=["whole", "in parts"])
def test_reads_with_no_whole_seed_are_placed(tmp_path, memory):
    text = dna(30_000, 5)
    index, starts = make_index(tmp_path, {"a": text}), range(0, 29_950, 499)
    reads = [substituted(text[at : at + 50], 15, 33) for at in starts]
    reads = [(reverse_complement(read) if i % 2 else read,) for i, read in enumerate(reads)]
    assert all(row["flag"] == 4 for row in align_rows(index, reads, "5"))
    fm = make_fm_index(index, memory)
    assert (len(fm.parts) > 1) == (memory < 1 << 30)
    rows = align_rows(index, reads, "5", fm)
    assert [(row["start"], row["cigar"]) for row in rows] == [(at, "50M") for at in starts]
    assert min(row["mapq"] for row in rows) >= 30


def test_short_reads_get_the_sensitive_tier_unasked(no_spark, sample, indexed, tmp_path):
    text = sample.reference.bases_between(MARGIN + 20_000, MARGIN + 20_030)
    (tmp_path / "r.fq").write_text(fastq_text([("r", substituted(text, 14))]))
    summary = siren_genomics.align(no_spark, indexed, tmp_path / "r.fq", output=tmp_path / "out")
    assert summary["sensitive"]
    assert sorted_alignments(tmp_path / "out")["start"].to_pylist() == [20_000]
