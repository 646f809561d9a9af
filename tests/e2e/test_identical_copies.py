"""Symmetry, which needs no truth: what reads cannot tell apart gets the same records."""

import random

import pysam
import pytest

from support.samples import passing_edits, run_sample, shotgun
from support.sequences import dna, other_base, reverse_complement, substituted

LENGTH = 8000


def linked_haplotypes(text, seed, count):
    """Return haplotypes of a tree, with so many SNPs that fragments link them all along."""
    draw = random.Random(seed)
    haplotypes = [text] * count
    for position in draw.sample(range(400, len(text) - 400, 7), 45):
        for number in range(*sorted(draw.sample(range(count + 1), 2))):
            haplotypes[number] = substituted(haplotypes[number], position)
    return haplotypes


def reads_of(haplotypes, seed):
    return [
        pair for number, text in enumerate(haplotypes) for pair in shotgun(text, 16, seed + number)
    ]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_identical_copies_pass_the_same_variants(no_spark, tmp_path, seed, is_inverted):
    text = dna(LENGTH, seed)
    contigs = {"one": text, "two": reverse_complement(text) if is_inverted else text}
    run_sample(tmp_path, contigs, reads_of(linked_haplotypes(text, seed, 4), seed))
    by_contig = {"one": [], "two": []}
    for contig, start, _, _, genotype in passing_edits(tmp_path / "out"):
        mirrored = is_inverted and contig == "two"
        by_contig[contig].append((LENGTH - 1 - start if mirrored else start, genotype))
    assert by_contig["one"]
    assert by_contig["one"] == sorted(by_contig["two"])


def test_a_reversed_reference_gives_mirrored_calls(no_spark, tmp_path):
    first = dna(LENGTH, 4)
    second = substituted(first, *range(300, LENGTH, 450))
    spacer = dna(2000, 5)
    text = first + spacer + second
    variants = [700, 2590, 4460, 11_230, 13_040, 16_090]
    pairs = reads_of([text, substituted(text, *variants)], 1)
    found = []
    for name, contig in (("forward", text), ("reverse", reverse_complement(text))):
        (tmp_path / name).mkdir()
        run_sample(tmp_path / name, {"c": contig}, pairs)
        found.append(
            [
                (start, genotype)
                for _, start, _, _, genotype in passing_edits(tmp_path / name / "out")
            ]
        )
    assert found[0] == [(at, "0/1") for at in variants]
    assert sorted((len(text) - 1 - at, genotype) for at, genotype in found[1]) == found[0]


def test_a_snp_on_all_haplotypes_of_six_copies_is_sure(no_spark, tmp_path):
    text = dna(2000, 6)
    contigs = {f"c{number}": text for number in range(6)}
    run_sample(tmp_path, contigs, shotgun(substituted(text, 1000), 6 * 40))
    with pysam.VariantFile(str(tmp_path / "out" / "variants.vcf.gz")) as file:
        found = [record for record in file if "PASS" in record.filter]
    assert [(record.start, *record.alts) for record in found] == [
        (1000, other_base(text[1000]))
    ] * 6
    assert min(record.qual for record in found) > 40
