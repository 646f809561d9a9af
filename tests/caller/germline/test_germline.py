import itertools
import math

import numpy as np
import pytest

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.germline import annotations
from siren_genomics.caller.paralogs.merging import own_blocks
from siren_genomics.caller.ploidy import even_ploidy, read_ploidy
from siren_genomics.caller.settings import CallerSettings, read_targets
from siren_genomics.genomeio.reference.packed import MARGIN

from support.calling import brief, calls, donor_source, sam_source, shard, source_of
from support.sequences import dna, other_base, pair_of, substituted, tile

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
        alleles = 1 + len(variant.site.alts)
        assert (len(variant.genotypes[0].allele_depths), len(variant.genotypes[0].likelihoods)) == (
            alleles,
            alleles * (alleles + 1) // 2,
        )
        assert variant.site.filters == []


@pytest.mark.parametrize(
    ("ploidy", "carriers", "genotype"), [(1, 1, "1"), (4, 1, "0/0/0/1"), (4, 3, "0/1/1/1")]
)
def test_other_ploidies(tmp_path, ploidy, carriers, genotype):
    haplotypes = [substituted(TEXT, 500)] * carriers + [TEXT] * (ploidy - carriers)
    assert brief(calls(donor_source(tmp_path, TEXT, *haplotypes), ploidy=even_ploidy(ploidy))) == [
        snp(500, genotype)
    ]


def test_a_shard_boundary_swept_across_variants_changes_nothing(tmp_path):
    donor = edited(
        SITE, SITE + 2, "CA", edited(SITE + 8, SITE + 12, "", substituted(TEXT, SITE + 20))
    )
    source = donor_source(tmp_path, TEXT, donor, TEXT)
    whole = calls(source)
    assert len(whole) == 3
    for cut in range(MARGIN + SITE - 3, MARGIN + SITE + 24):
        assert calls(source, 0, cut) + calls(source, cut) == whole


def test_overlapping_mates_count_once(tmp_path):
    def pairs(carriers):
        return [
            pair_of((substituted(TEXT, 550) if i < carriers else TEXT)[480 + i : 580 + i])
            for i in range(20)
        ]

    assert calls(source_of(tmp_path / "error", {"a": TEXT}, pairs(1))) == []
    (het,) = calls(source_of(tmp_path / "het", {"a": TEXT}, pairs(9)))
    assert (het.genotypes[0].depth, het.genotypes[0].allele_depths) == (20, [11, 9])


def test_duplicates_are_not_evidence(tmp_path):
    error = pair_of(substituted(TEXT, 550)[500:803])
    assert calls(source_of(tmp_path, {"a": TEXT}, tile(TEXT) + [error] * 30)) == []


def test_no_snp_is_called_at_an_ambiguous_reference_base(tmp_path):
    assert (
        calls(
            donor_source(tmp_path, edited(SITE, SITE + 1, "R"), TEXT, edited(SITE, SITE + 1, "A"))
        )
        == []
    )


@pytest.mark.parametrize("source", ["assembly", "profile"])
def test_a_long_deletion_that_the_aligner_clipped_is_called(tmp_path, source):
    donor, records = edited(SITE, SITE + 49, ""), []
    for at in range(SITE - 300, SITE + 300, 5):
        before = min(100, max(0, SITE - at))
        cigar = f"{before}M{100 - before}S" if before >= 50 else f"{before}S{100 - before}M"
        records += [(at, "100M", TEXT[at : at + 100])]
        records += [(at if before >= 50 else at + before + 49, cigar, donor[at : at + 100])]
    (variant,) = calls(sam_source(tmp_path, TEXT, records), haplotype_sources=(source,))
    assert edited(variant.site.start, variant.site.end, variant.site.alts[0]) == donor
    assert (variant.genotypes[0].alleles, variant.site.filters) == ([0, 1], [])


def test_a_fifty_base_insertion_is_called(tmp_path):
    donor = edited(SITE, SITE, dna(50, 9))
    (variant,) = calls(donor_source(tmp_path, TEXT, donor, TEXT))
    assert (
        edited(variant.site.start, variant.site.end, variant.site.alts[0]),
        variant.genotypes[0].alleles,
    ) == (
        donor,
        [0, 1],
    )


def test_an_indel_at_a_contigs_first_base_gives_a_valid_record(tmp_path):
    records = [(0, f"4M3I{n}M", "AAAAAAAC" + TEXT[: n - 1]) for n in range(80, 100)]
    found = calls(sam_source(tmp_path, "AAAAC" + TEXT, records), marking=Marking.FILE_FLAGS)
    assert brief(found) == [(0, "A", "AAAA", "1/1")]


def test_nearby_variants_are_phased_and_distant_ones_are_not(tmp_path):
    one, other = (
        substituted(TEXT, 400, 440, 600, 2200),
        edited(SITE, SITE + 3, "", substituted(TEXT, 420, 780)),
    )
    found = calls(donor_source(tmp_path, TEXT, one, other))
    assert [v.genotypes[0].phase_set for v in found] == [401] * 6 + [None]
    assert [v.genotypes[0].alleles[1] for v in found] == [1, 0, 1, 1, 0, 0, 1]


def test_phase_sets_and_blocks_do_not_depend_on_shards(tmp_path):
    text = dna(14_000, 5)
    source = donor_source(tmp_path, text, substituted(text, *range(200, 13_900, 90)), text)
    whole = shard(source, gvcf=True)
    assert len({variant.genotypes[0].phase_set for variant in whole.variants}) > 3
    cuts = [0, *range(MARGIN + 1000, MARGIN + 14_000, 3100), source.reference.size]
    parts = [shard(source, start, end, gvcf=True) for start, end in itertools.pairwise(cuts)]
    assert [variant for part in parts for variant in part.variants] == whole.variants
    own = [
        own_blocks(part.blocks, [], *span, CallerSettings())
        for part, span in zip(parts, itertools.pairwise(cuts), strict=True)
    ]
    for name, column in vars(whole.blocks).items():
        assert np.array_equal(np.concatenate([getattr(blocks, name) for blocks in own]), column)


def test_ploidy_and_targets_by_region(tmp_path):
    x = substituted(TEXT, 1500, 2200)
    source = donor_source(tmp_path, TEXT, substituted(x, 500), x)
    (tmp_path / "male.bed").write_text("a\t1000\t2000\t1\na\t2000\t2500\t0\n")
    (tmp_path / "targets.bed").write_text("a\t1500\t1501\na\t400\t500\n")
    ploidy = read_ploidy(tmp_path / "male.bed", source.reference, 2)
    assert brief(calls(source, ploidy=ploidy)) == [snp(500, "0/1"), snp(1500, "1")]
    assert brief(
        calls(source, targets=read_targets(tmp_path / "targets.bed", source.reference))
    ) == [snp(1500, "1/1")]


def test_amplicons_are_called_once_duplicate_marking_is_off(tmp_path):
    pairs = [pair_of(text[500:700]) for text in (TEXT, substituted(TEXT, 550))] * 2500
    source = source_of(tmp_path, {"a": TEXT}, pairs)
    assert shard(source).duplicates == 9998
    (variant,) = calls(source, marking=Marking.FILE_FLAGS)
    assert (brief([variant]), variant.site.filters) == ([snp(550, "0/1")], [])
    assert (variant.site.depth, variant.genotypes[0].depth, variant.site.downsampled) == (
        5000,
        250,
        True,
    )


def test_a_pile_far_above_the_median_depth_is_flagged(tmp_path):
    donor = substituted(TEXT, 550)
    pile = [pair_of((donor if i % 3 else TEXT)[460 + i % 83 : 700 + i // 83]) for i in range(6000)]
    source = source_of(tmp_path, {"a": TEXT}, tile(TEXT) + pile)
    (variant,) = calls(source, median_depth=30)
    assert variant.site.filters == ["HighDepth"]
    assert variant.genotypes[0].depth < 600 < variant.site.depth


@pytest.mark.parametrize(
    ("misleads", "flag", "mapq", "filters"),
    [
        (lambda i: i % 2, lambda i: 16 * (i // 2 % 2), lambda i: 60, []),
        (lambda i: i % 2, lambda i: 16 * (i % 2), lambda i: 60, ["StrandBias"]),
        (lambda i: i < 8 or i >= 92, lambda i: 16 * (i % 2), lambda i: 60, ["ReadEnd"]),
        (lambda i: i % 2, lambda i: 0, lambda i: 60 - 45 * (i % 2), ["LowMappingQuality"]),
    ],
)
def test_filters_name_what_misleads(tmp_path, misleads, flag, mapq, filters):
    texts = TEXT, substituted(TEXT, 599)
    records = [
        (500 + i, "100M", texts[misleads(i)][500 + i : 600 + i], flag(i), mapq(i))
        for i in range(100)
    ]
    assert [variant.site.filters for variant in calls(sam_source(tmp_path, TEXT, records))] == [
        filters
    ]


def test_the_tests_behind_annotations_match_worked_examples():
    assert annotations.fisher(1, 9, 11, 3) == round(-10 * math.log10(0.002759), 1)
    # U is 1 of 12, with a mean of 6 and a variance of 8.
    values = np.array([1, 2, 4, 3, 5, 6, 7, 0])
    allele = np.array([1, 2, 1, 0, 0, 0, 0, -1])
    assert annotations.rank_sum(values, allele) == round(-5 / math.sqrt(8), 2)


@pytest.mark.parametrize("seed", range(5))
def test_the_rank_sum_is_scaled_by_its_spread_over_all_labellings(seed):
    values = np.random.default_rng(seed).integers(0, 4, 9)
    labellings = [np.isin(range(9), chosen) for chosen in itertools.combinations(range(9), 4)]
    wins = np.array([np.sign(values[each][:, None] - values[~each]).sum() for each in labellings])
    found = [annotations.rank_sum(values, each.astype(np.int64)) for each in labellings]
    assert found == pytest.approx(wins / wins.std(), abs=0.006)
