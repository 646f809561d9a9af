"""Calls at the ends of contigs, beside runs of N, on circles, and where the ploidy changes."""

import pysam
import pytest

import siren_genomics as siren

from support.outputs import vcf_lines
from support.samples import passing_edits, run_sample, shotgun, snps
from support.sequences import dna, substituted

pytestmark = pytest.mark.usefixtures("no_spark")


@pytest.mark.parametrize("gap", [10, 60, 100])
def test_snps_beside_a_gap_come_alone_and_no_block_covers_it(tmp_path, gap):
    whole = dna(2400 + gap, gap)
    text = whole[:1200] + "N" * gap + whole[1200 + gap :]
    positions = [1195, 1199, 1204 + gap]
    run_sample(tmp_path, {"a": text}, shotgun(substituted(whole, *positions), 40), gvcf=True)
    assert passing_edits(tmp_path / "out") == snps("a", text, positions, "1/1")
    with pysam.VariantFile(tmp_path / "out/variants.g.vcf.gz") as records:
        assert not list(records.fetch("a", 1200, 1200 + gap))


def plasmids(directory, **options):
    contigs = {f"p{seed}": dna(2000, seed) for seed in range(3)}
    positions = [2, 1000, 1995, 1999]
    pairs = []
    expected = []
    for seed, (name, text) in enumerate(contigs.items()):
        pairs += shotgun(substituted(text, *positions), 50, seed, circular=True)
        expected += snps(name, text, positions, "1")
    return run_sample(directory, contigs, pairs, ploidy=1, **options), expected


def test_a_circle_has_proper_pairs_and_full_depth_at_its_origin(tmp_path):
    summary, expected = plasmids(tmp_path, circular="p0,p1, p2")
    assert passing_edits(tmp_path / "out") == expected
    assert summary["counts"]["properly_paired_reads"] == summary["counts"]["reads"]
    rows = [line.split("\t") for line in vcf_lines(tmp_path / "out")]
    depths = [int(row[9].split(":")[2]) for row in rows if row[1] != "1001"]
    assert sum(depths) / len(depths) > 40


def test_reads_that_run_off_a_contig_show_its_outermost_bases(tmp_path):
    _, expected = plasmids(tmp_path)
    assert passing_edits(tmp_path / "out") == expected


def test_a_circle_must_be_a_contig(tmp_path):
    with pytest.raises(siren.SirenError, match="--circular names 'chrM', which is not in"):
        plasmids(tmp_path, circular="p0,chrM")


@pytest.mark.parametrize("positions", [(2996, 3005), (2999, 3000)])
def test_snps_on_both_sides_of_the_pars_end_have_their_own_ploidy(tmp_path, positions):
    shared = dna(3000, 1)
    x = shared + dna(3000, 2)
    y = shared + dna(3000, 3)
    (tmp_path / "male.bed").write_text("X\t3000\t6000\t1\nY\t0\t6000\t1\n")
    pairs = shotgun(substituted(x, *positions), 30) + shotgun(y, 40, seed=2)
    contigs = {"X": x, "Y": "N" * 3000 + y[3000:]}
    run_sample(tmp_path, contigs, pairs, ploidy_bed=tmp_path / "male.bed")
    diploid, haploid = positions
    expected = snps("X", x, [diploid], "0/1") + snps("X", x, [haploid], "1")
    assert passing_edits(tmp_path / "out") == expected
