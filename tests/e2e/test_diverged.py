"""Samples that are not the reference with a few small edits."""

import random
import shutil

import pytest

import siren_genomics as siren

from support.outputs import sorted_alignments, vcf_lines
from support.samples import passing_edits, run_sample, shotgun, snps, spelled
from support.sequences import dna, reverse_complement, substituted

pytestmark = pytest.mark.usefixtures("no_spark")


def scattered(start, end, rate, seed):
    draw = random.Random(seed)
    return [at for at in range(start, end) if draw.random() < rate]


@pytest.mark.parametrize(("start", "end", "rate"), [(3000, 5000, 0.1), (3900, 4200, 0.28)])
def test_an_island_in_a_strain_is_spelled_by_its_snps(tmp_path, start, end, rate):
    text = dna(8000, 1)
    donor = substituted(text, *scattered(500, 7500, 0.01, 2), *scattered(start, end, rate, 3))
    summary = run_sample(tmp_path, {"a": text}, shotgun(donor, 50), ploidy=1)
    rows = passing_edits(tmp_path / "out")
    assert spelled(text, rows) == donor
    assert sum(len(ref) != len(alt) for _, _, ref, alt, _ in rows) <= (2 if rate > 0.2 else 0)
    assert summary["learnt"]["priors"]["transition"] > 3e-3


def test_a_diverged_read_in_unique_sequence_is_sure_of_its_place(tmp_path):
    text = dna(6000, 1)
    run_sample(tmp_path, {"a": text}, shotgun(substituted(text, *scattered(0, 6000, 0.1, 2)), 20))
    mapq = sorted_alignments(tmp_path / "out")["mapq"].to_pylist()
    assert sum(quality >= 30 for quality in mapq) > 0.9 * len(mapq)


def test_a_short_inversion_is_no_pair_of_indels(tmp_path):
    text = dna(1500, 1) + "AACAACCAAC" + dna(1500, 2)
    donor = text[:1500] + reverse_complement(text[1500:1510]) + text[1510:]
    run_sample(tmp_path, {"a": text}, shotgun(donor, 30), ploidy=1)
    rows = passing_edits(tmp_path / "out")
    assert spelled(text, rows) == donor
    assert all(len(ref) == len(alt) for _, _, ref, alt, _ in rows)


@pytest.mark.parametrize("genotype", ["0/1", "1/1"])
@pytest.mark.parametrize("size", [48, 66, 90, -100, -130])
def test_a_long_duplication_or_deletion_is_one_record(tmp_path, size, genotype):
    text = dna(1600, size)
    donor = text[:800] + text[800 - size :]
    other = donor if genotype == "1/1" else text
    run_sample(tmp_path, {"a": text}, shotgun(donor, 20) + shotgun(other, 20, seed=2))
    rows = passing_edits(tmp_path / "out")
    assert [row[4] for row in rows] == [genotype]
    assert spelled(text, rows) == donor


def test_an_expansion_gets_both_alleles(tmp_path):
    text, short, long = (dna(700, 1) + "T" + "CAG" * n + "T" + dna(700, 2) for n in (19, 17, 40))
    run_sample(tmp_path, {"a": text}, shotgun(short, 30) + shotgun(long, 30, seed=2))
    ((_, _, ref, alts, genotype),) = passing_edits(tmp_path / "out")
    assert (sorted(len(alt) - len(ref) for alt in alts.split(",")), genotype) == ([-6, 63], "1/2")


def test_breakpoints_give_no_small_variant_and_hide_none(tmp_path):
    contigs = {f"c{seed}": dna(2400, seed) for seed in range(12)}
    pairs = []
    expected = []
    for seed, (name, text) in enumerate(contigs.items()):
        varied = substituted(text, 1175)
        # Its first bases are followed by some of the reference's, as happens by chance.
        novel = dna(9, 50 + seed) + text[1200:1208] + dna(900, 100 + seed)
        pairs += shotgun(varied[:1200] + novel + varied[1200:], 30, seed)
        expected += snps(name, text, [1175], "1/1")
    run_sample(tmp_path, contigs, pairs)
    assert passing_edits(tmp_path / "out") == expected


def alt_contig_case(directory, **options):
    """Run a sample whose second haplotype is an ALT contig, an inverted one, and a third's twin."""
    text = dna(12_000, 1)
    differences = [*range(2020, 5000, 30), *range(8000, 9500, 25)]
    other = substituted(text, *differences)
    contigs = {
        "chr6": text,
        "chr6_1_alt": other[2000:5000],
        "chr6_2_alt": other[2000:3500] + dna(2000, 2) + other[3500:5000],
        "HLA-A*02:01": reverse_complement(other[7500:10_000]),
    }
    pairs = shotgun(other, 20) + shotgun(substituted(text, 3005), 20, seed=2)
    run_sample(directory, contigs, pairs, **options)
    return snps("chr6", text, [*differences, 3005], "0/1")


def test_reads_of_alt_contigs_are_evidence_on_the_primary_one(tmp_path):
    expected = alt_contig_case(tmp_path, bam=True, shard_reads=300)
    assert passing_edits(tmp_path / "out") == expected
    contigs = sorted_alignments(tmp_path / "out")["contig"].to_pylist()
    assert len(set(contigs)) == 4

    bam = tmp_path / "out/alignments.bam"
    plain = siren.Options(repair=False)
    siren.call(None, tmp_path / "ref.fa", bam, output=tmp_path / "plain", options=plain)
    assert passing_edits(tmp_path / "plain") == expected


def test_an_index_with_no_alt_map_gives_the_same_calls(tmp_path):
    expected = alt_contig_case(tmp_path)
    summary = siren.index(None, tmp_path / "ref.fa", output=tmp_path / "index")
    assert summary["counts"]["placed_alt_contigs"] == 3
    older = shutil.copytree(
        tmp_path / "index", tmp_path / "older", ignore=shutil.ignore_patterns("alt-map.*")
    )
    siren.run(None, older, *sorted(tmp_path.glob("reads_*")), output=tmp_path / "again")
    assert vcf_lines(tmp_path / "again") == vcf_lines(tmp_path / "out")
    assert passing_edits(tmp_path / "again") == expected


def with_artefacts(text, share, depth):
    """Return a sample's pairs, its true SNPs, and other SNPs that only this share of reads has."""
    true = range(700, len(text) - 700, 1000)
    false = range(1000, len(text) - 700, 400)
    donor = substituted(text, *true)
    pairs = shotgun(text, round(depth * (0.5 - share))) + shotgun(donor, depth // 2, seed=2)
    return pairs + shotgun(substituted(text, *false), round(depth * share), seed=3), true


def test_a_librarys_artefacts_are_learnt_and_its_variants_kept(tmp_path):
    text = dna(30_000, 1)
    pairs, true = with_artefacts(text, 0.125, 80)
    summary = run_sample(tmp_path, {"a": text}, pairs)
    assert passing_edits(tmp_path / "out") == snps("a", text, true, "0/1")
    assert summary["learnt"]["artefacts"]["per_snp"] > 0.1


def test_a_clean_library_keeps_its_unevenly_covered_variants(tmp_path):
    text = dna(60_000, 1)
    true = range(700, 59_000, 500)
    pairs = shotgun(text, 5) + shotgun(substituted(text, *true), 5, seed=2)
    summary = run_sample(tmp_path, {"a": text}, pairs)
    assert summary["learnt"]["artefacts"]["per_snp"] < 0.01
    lines = [line.split("\t") for line in vcf_lines(tmp_path / "out")]
    supported = [row for row in lines if int(row[9].split(":")[1].split(",")[1]) >= 3]
    assert len(supported) > 90
    assert all(row[6] == "PASS" for row in supported)
