import pytest
from calling import brief, calls, donor_source, source_of
from helpers import dna, other_base, pair_of, substituted, tile

from genomeio.reference import MARGIN

TEXT = dna(1000, 1) + "GTCAGATTCGCAT" + dna(500, 2) + "G" + "CA" * 12 + "T" + dna(1000, 3)
SITE, REPEAT = 1000, 1514


def edited(start, end, bases, text=TEXT):
    return text[:start] + bases + text[end:]


def snp(position, genotype):
    return position, TEXT[position], other_base(TEXT[position]), genotype


CASES = {
    "nothing": (TEXT, TEXT, []),
    "het and hom SNPs": (
        substituted(TEXT, 500, 700),
        substituted(TEXT, 700),
        [snp(500, "0/1"), snp(700, "1/1")],
    ),
    "two other bases": (
        edited(SITE, SITE + 1, "A"),
        edited(SITE, SITE + 1, "C"),
        [(SITE, "G", "A", "C", "1/2")],
    ),
    "MNP": (edited(SITE, SITE + 2, "CA"), TEXT, [(SITE, "GT", "CA", "0/1")]),
    "five SNPs in 100 bases": (
        substituted(TEXT, *range(500, 600, 20)),
        TEXT,
        [snp(at, "0/1") for at in range(500, 600, 20)],
    ),
    "SNP inside the other haplotype's deletion": (
        edited(SITE + 2, SITE + 6, ""),
        edited(SITE + 4, SITE + 5, "C"),
        [(SITE + 1, "TCAGA", "T", "TCACA", "1/2")],
    ),
    "SNP and insertion at one base": (
        edited(SITE + 2, SITE + 2, "GG"),
        edited(SITE + 1, SITE + 2, "A"),
        [(SITE + 1, "T", "A", "TGG", "1/2")],
    ),
    "insertion in a tandem repeat": (
        edited(REPEAT + 9, REPEAT + 9, "ACAC"),
        TEXT,
        [(REPEAT - 1, "G", "GCACA", "0/1")],
    ),
    "two lengths of a repeat": (
        edited(REPEAT, REPEAT, "CA"),
        edited(REPEAT, REPEAT + 4, ""),
        [(REPEAT - 1, "GCACA", "G", "GCACACA", "1/2")],
    ),
    "SNP at the last base": (*[substituted(TEXT, len(TEXT) - 1)] * 2, [snp(len(TEXT) - 1, "1/1")]),
}


@pytest.mark.parametrize("case", CASES)
def test_genotypes(tmp_path, case):
    *haplotypes, expected = CASES[case]
    source = donor_source(tmp_path, TEXT, *haplotypes)
    if "last base" in case:
        source = source_of(
            tmp_path / "end", {"a": TEXT}, [pair_of(haplotypes[0][-300 - i :]) for i in range(20)]
        )
    found = calls(source)
    assert brief(found) == expected
    for variant in found:
        alleles = 1 + len(variant.alts)
        assert (len(variant.allele_depths), len(variant.likelihoods)) == (
            alleles,
            alleles * (alleles + 1) // 2,
        )
        assert variant.filters == []


@pytest.mark.parametrize(
    ("ploidy", "carriers", "genotype"), [(1, 1, "1"), (4, 1, "0/0/0/1"), (4, 3, "0/1/1/1")]
)
def test_other_ploidies(tmp_path, ploidy, carriers, genotype):
    haplotypes = [substituted(TEXT, 500)] * carriers + [TEXT] * (ploidy - carriers)
    assert brief(calls(donor_source(tmp_path, TEXT, *haplotypes), ploidy=ploidy)) == [snp(500, genotype)]


def test_a_shard_boundary_swept_across_variants_changes_nothing(tmp_path):
    donor = edited(SITE, SITE + 2, "CA", edited(SITE + 8, SITE + 12, "", substituted(TEXT, SITE + 20)))
    source = donor_source(tmp_path, TEXT, donor, TEXT)
    whole = calls(source)
    assert len(whole) == 3
    for cut in range(MARGIN + SITE - 3, MARGIN + SITE + 24):
        assert calls(source, 0, cut) + calls(source, cut) == whole


def test_overlapping_mates_count_once(tmp_path):
    def pairs(carriers):
        return [
            pair_of((substituted(TEXT, 550) if i < carriers else TEXT)[480 + i : 580 + i]) for i in range(20)
        ]

    assert calls(source_of(tmp_path / "error", {"a": TEXT}, pairs(1))) == []
    (het,) = calls(source_of(tmp_path / "het", {"a": TEXT}, pairs(9)))
    assert (het.depth, het.allele_depths) == (20, [11, 9])


def test_duplicates_are_not_evidence(tmp_path):
    error = pair_of(substituted(TEXT, 550)[500:803])
    assert calls(source_of(tmp_path, {"a": TEXT}, tile(TEXT) + [error] * 30)) == []


def test_no_snp_is_called_at_an_ambiguous_reference_base(tmp_path):
    assert calls(donor_source(tmp_path, edited(SITE, SITE + 1, "R"), TEXT, edited(SITE, SITE + 1, "A"))) == []
