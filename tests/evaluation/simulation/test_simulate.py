"""The simulator, against bcftools and against plain string operations."""

import gzip
import re
from collections import Counter

import numpy as np
import pysam
import pysam.bcftools
import pytest

from siren_genomics.genomeio.errors import SirenError
from siren_genomics.jobs.stages import finish_table, make_reads, read_variants

from support.jobs import ONLY_SMALL_VARIANTS, simulate
from support.sequences import ADAPTER, dna, reverse_complement, substituted, write_fasta, write_vcf

pytestmark = pytest.mark.usefixtures("no_spark")
ORIGINAL = dna(12_000, 1)
CONTIGS = {
    "one": ORIGINAL + "".join(dna(60, n) + dna(1 + n % 4, n + 99) * 14 for n in range(60)),
    "two": dna(3000, 2)
    + "N" * 200
    + reverse_complement(substituted(ORIGINAL[:6000], *range(70, 6000, 130))),
    "tiny": "ACGTTGCA",
}
BUSY = {
    "snp_rate": 0.004,
    "indel_rate": 0.002,
    "repeat_rate": 0.5,
    "conversion_rate": 0.1,
    "error_rate": 0,
    "depth": 12,
}


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa", CONTIGS)


def records(directory):
    with pysam.VariantFile(str(directory / "truth.vcf.gz")) as file:
        return list(file)


def reads(directory, mate=1):
    with pysam.FastxFile(str(directory / f"donor_{mate}.fq.gz")) as file:
        return [(read.name, read.sequence, read.quality) for read in file]


def haplotype(truth, contig, copy):
    """Checkpoints are applied from the right, so that positions hold."""
    text = CONTIGS[contig]
    changes = []
    for r in (r for r in truth if r.contig == contig and r.samples[0]["GT"][copy]):
        inner, alt = text[r.start + 1 : r.stop], r.alts[0]
        symbolic = {"<DEL>": "", "<INV>": reverse_complement(inner), "<INS>": r.info.get("SEQ")}
        if alt == "<DUP>":
            changes.append((r.stop, r.stop, inner))
        else:
            changes.append(
                (r.start + 1, r.stop, symbolic[alt]) if alt in symbolic else (r.start, r.stop, alt)
            )
    for start, end, bases in sorted(changes, reverse=True):
        text = text[:start] + bases + text[end:]
    return text


def assert_reads_come_from(directory, haplotypes):
    text = " ".join(strand for each in haplotypes for strand in (each, reverse_complement(each)))
    for (_, first, _), (_, second, _) in zip(reads(directory), reads(directory, 2), strict=True):
        first, second = (re.sub(f"{ADAPTER[:13]}G*$", "", read)[:-12] for read in (first, second))
        assert first in text
        assert second in text


def test_reads_are_of_the_haplotypes_that_bcftools_makes_of_the_truth(fasta, tmp_path):
    summary = simulate(
        fasta, out := tmp_path / "out", **BUSY | {"structural_rate": 0, "copy_number_rate": 0}
    )
    assert all(
        summary["counts"][f"{cause}_variants"] > 5
        for cause in ("snp", "indel", "repeat", "conversion")
    )
    truth = str(out / "truth.vcf.gz")
    texts = [pysam.bcftools.consensus("-H", copy, "-f", str(fasta), truth) for copy in "12"]
    assert_reads_come_from(out, [re.sub(r">.*", " ", text).replace("\n", "") for text in texts])
    normal = [
        line.split("\t")[:5]
        for line in pysam.bcftools.norm("-c", "e", "-f", str(fasta), truth).splitlines()
    ]
    assert [line for line in normal if line[0][0] != "#"] == [
        str(r).split("\t")[:5] for r in records(out)
    ]


def test_a_conversion_copies_the_other_copys_base(fasta, tmp_path):
    simulate(fasta, out := tmp_path / "out", **BUSY | {"conversion_rate": 0.4, "depth": 0})
    converted = [r for r in records(out) if r.info["CAUSE"] == "conversion"]
    assert {r.contig for r in converted} == {"one", "two"}
    for r in converted:
        other = CONTIGS["two" if r.contig == "one" else "one"][9199 - r.start]
        assert r.alts == (reverse_complement(other),)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_oracle_alignments_differ_from_the_reference_only_by_true_variants(fasta, tmp_path, seed):
    options = BUSY | {"structural_rate": 1e-4, "copy_number_rate": 0.5, "insert_size": 220}
    simulate(fasta, out := tmp_path / "out", seed=seed, **options)
    truth = records(out)
    assert_reads_come_from(
        out, [haplotype(truth, contig, copy) for contig in CONTIGS for copy in (0, 1)]
    )
    snps = {(r.contig, r.start, r.alts[0]) for r in truth}
    indels = {(r.contig, r.start + 1, len(r.alts[0]) - len(r.ref)) for r in truth}
    sequenced = {(name, mate): (bases, q) for mate in (1, 2) for name, bases, q in reads(out, mate)}
    seen = Counter()
    with pysam.AlignmentFile(str(out / "oracle.bam")) as oracle:
        for read in oracle:
            assert (
                sequenced.pop((read.query_name, 1 + read.is_read2))[0]
                == read.get_forward_sequence()
            )
            contig, at = read.reference_name, read.reference_start
            for offset, position in read.get_aligned_pairs(matches_only=True):
                if (base := read.query_sequence[offset]) != CONTIGS[contig][position]:
                    assert (contig, position, base) in snps
            for operation, length in read.cigartuples or []:
                seen[operation] += 1
                if operation in (pysam.CINS, pysam.CDEL):
                    assert (contig, at, length if operation == pysam.CINS else -length) in indels
                at += length * (operation in (pysam.CMATCH, pysam.CDEL))
    assert not sequenced
    assert min(seen[each] for each in (pysam.CINS, pysam.CDEL, pysam.CSOFT_CLIP)) > 50


def test_a_users_structural_variants_and_the_mates_that_they_unmap(fasta, tmp_path):
    text, new = CONTIGS["one"], dna(900, 7)
    rows = [
        ("one", 1000, text[999], "<DEL>", "1|0", ".", ".", "END=1500"),
        ("one", 1200, text[1199], text[1199] + "AC", "1|1"),
        ("one", 3000, text[2999], "<INV>", "1|1", ".", ".", "END=4000"),
        ("one", 6000, text[5999], "<DUP>", "0|1", ".", ".", "END=6400"),
        ("one", 8000, text[7999], "<INS>", "1", ".", ".", f"SEQ={new}"),
        ("one", 9000, text[8999], "<CNV>", "0/1"),
        ("one", 9500, text[9499], text[9499] + "T", "1/1", 3, "LowQual"),
        ("one", 1, text[:3], text[2], "1|1"),
    ]
    summary = simulate(
        fasta,
        out := tmp_path / "out",
        variants=str(write_vcf(tmp_path / "v.vcf", rows)),
        error_rate=0,
    )
    assert len(summary["warnings"]) == 3
    turned = text[1500:3000] + reverse_complement(text[3000:4000]) + text[4000:6400]
    first = text[2:1000] + turned + text[6400:8000] + new + text[8000:]
    second = text[2:1200] + "AC" + text[1200:1500] + turned + text[6000:8000] + new + text[8000:]
    assert [haplotype(records(out), "one", copy) for copy in (0, 1)] == [first, second]
    assert_reads_come_from(out, [first, second, CONTIGS["two"]])
    bam = str(out / "oracle.bam")
    pysam.sort("-n", "-o", named := str(tmp_path / "named.bam"), bam)
    pysam.fixmate("-p", "-z", "off", named, fixed := str(tmp_path / "fixed.bam"))
    ours, theirs = (
        [line.split("\t")[:11] for line in pysam.view(path).splitlines()] for path in (bam, fixed)
    )
    assert sorted(ours) == sorted(theirs)
    assert {int(fields[1]) & 12 for fields in ours} == {0, 4, 8, 12}


def test_a_truth_given_back_makes_the_same_reads_in_any_tasks(fasta, tmp_path, monkeypatch):
    monkeypatch.setattr(read_variants, "_MIN_LOCI_PER_RUN", 1)
    monkeypatch.setattr(make_reads, "_BASES_PER_TASK", 15_000)
    options = BUSY | {"structural_rate": 1e-4, "error_rate": 0.01}
    simulate(fasta, first := tmp_path / "first", **options)
    monkeypatch.setattr(finish_table, "_MAX_OVERLAPPING_PARTS", 3)
    simulate(fasta, again := tmp_path / "again", variants=str(first / "truth.vcf.gz"), **options)
    simulate(fasta, other := tmp_path / "other", seed=2, **options)
    assert reads(first) == reads(again) != reads(other)
    assert pysam.view(str(first / "oracle.bam")) == pysam.view(str(again / "oracle.bam"))


def test_depth_inserts_duplicates_and_qualities_are_as_asked(tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"c": (text := dna(200_000, 3))})
    asked = {
        "depth": 10,
        "insert_size": 300,
        "insert_deviation": 20,
        "duplicate_rate": 0.2,
        "error_rate": 0.01,
    }
    none = {"snp_rate": 0, "indel_rate": 0, "repeat_rate": 0}
    counts = simulate(
        fasta, tmp_path / "out", read_length=100, **asked, **none, **ONLY_SMALL_VARIANTS
    )["counts"]
    assert counts["reads"] == pytest.approx(20_000, rel=0.01)
    assert counts["duplicate_reads"] == pytest.approx(4000, rel=0.08)
    with pysam.AlignmentFile(str(tmp_path / "out/oracle.bam")) as oracle:
        found = list(oracle)
    sizes = np.abs([read.template_length for read in found])
    assert (sizes.mean(), sizes.std()) == pytest.approx((300, 20), abs=1)
    wrong = np.array(
        [
            [
                a != b
                for a, b in zip(
                    r.query_sequence, text[r.reference_start : r.reference_end], strict=True
                )
            ]
            for r in found
        ]
    )
    qualities = np.array([read.query_qualities for read in found])
    assert wrong.mean() == pytest.approx(0.01, rel=0.05)
    for quality in (8, 15, qualities.max()):
        assert wrong[qualities == quality].mean() == pytest.approx(
            10 ** (-int(quality) / 10), rel=0.15
        )


def test_single_reads_and_none(fasta, tmp_path):
    summary = simulate(fasta, tmp_path / "single", single=True, depth=2, **ONLY_SMALL_VARIANTS)
    assert "donor_2.fq.gz" not in summary["outputs"]
    assert {
        int(line.split("\t")[1]) & ~1024
        for line in pysam.view(str(tmp_path / "single/oracle.bam")).splitlines()
    } == {0, 16}
    summary = simulate(write_fasta(tmp_path / "short.fa", {"c": "ACGT"}), tmp_path / "none")
    assert "there are no reads" in summary["warnings"][0]
    assert gzip.decompress((tmp_path / "none/donor_1.fq.gz").read_bytes()) == b""


def test_a_polyploid_donor_is_refused(fasta, tmp_path):
    given = write_vcf(tmp_path / "v.vcf", [("tiny", 2, "C", "A", "0/1/1")])
    with pytest.raises(SirenError, match=r"v\.vcf: the genotype at tiny:2 has over two alleles"):
        simulate(fasta, tmp_path / "out", variants=str(given))
