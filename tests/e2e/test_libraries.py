"""Amplicons, UMIs, mate pairs and very deep samples."""

import random

import pysam
import pytest

import siren_genomics as siren

from support.outputs import vcf_lines
from support.samples import passing_edits, run_sample, shotgun, snps, spelled
from support.sequences import dna, pair_of, reverse_complement, substituted, write_fasta

pytestmark = pytest.mark.usefixtures("no_spark")

TEXT = dna(5000, 1)
AMPLICONS = (1000, 1240), (1180, 1420)
PRIMER = 22
UNDER_PRIMERS = 1190, 1228  # each lies under a primer of one amplicon, and inside the other


def amplicon_pairs():
    pairs = []
    for start, end in AMPLICONS:
        inside = [at - start for at in UNDER_PRIMERS if start + PRIMER <= at < end - PRIMER]
        pairs += [pair_of(substituted(TEXT[start:end], *inside), 150)] * 100
    return pairs


def test_primer_bases_are_no_evidence(tmp_path):
    lines = []
    for number, (start, end) in enumerate(AMPLICONS):
        lines.append(f"a\t{start}\t{start + PRIMER}\tp_{number}_LEFT\t1\t+\n")
        lines.append(f"a\t{end - PRIMER}\t{end}\tp_{number}_RIGHT\t1\t-\n")
    (tmp_path / "primers.bed").write_text("".join(lines))
    summary = run_sample(
        tmp_path, {"a": TEXT}, amplicon_pairs(), primers=tmp_path / "primers.bed", bam=True
    )
    assert passing_edits(tmp_path / "out") == snps("a", TEXT, UNDER_PRIMERS, "1/1")
    assert (summary["counts"]["duplicate_reads"], summary["warnings"]) == (0, [])


def test_primers_that_another_tool_clipped_stay_out(tmp_path):
    donor = TEXT[:1192] + TEXT[1195:]  # a deletion under the second amplicon's left primer
    lines = [f"@SQ\tSN:a\tLN:{len(TEXT)}"]
    for number in range(40):
        records = {
            "across": (1100, "92M3D58M", donor[1100:1250]),
            "primed": (1180 + PRIMER, f"{PRIMER}S128M", TEXT[1180:1330]),
        }
        for name, (start, cigar, bases) in records.items():
            lines.append(
                f"{name}{number}\t0\ta\t{start + 1}\t60\t{cigar}\t*\t0\t0\t{bases}\t{'I' * 150}"
            )
    (tmp_path / "in.sam").write_text("\n".join(lines) + "\n")
    fasta = write_fasta(tmp_path / "ref.fa", {"a": TEXT})
    options = siren.Options(mark_duplicates=False)
    siren.call(None, fasta, tmp_path / "in.sam", output=tmp_path / "out", options=options)
    rows = passing_edits(tmp_path / "out")
    assert ([row[4] for row in rows], spelled(TEXT, rows)) == (["1/1"], donor)


def test_even_depth_is_never_too_high_and_no_duplication_is_warned_of(tmp_path):
    text = TEXT[:1200]
    pairs = shotgun(substituted(text, 500, 700), 8000)
    summary = run_sample(tmp_path, {"a": text}, pairs, ploidy=1, mark_duplicates=False)
    assert passing_edits(tmp_path / "out") == snps("a", text, [500, 700], "1")
    assert summary["warnings"] == []


def tagged_molecules(name):
    """Return 60 molecules with the same ends, read three times each; one read has a wrong UMI."""
    pairs = []
    names = []
    for molecule in range(60):
        umi = dna(10, molecule)
        text = substituted(TEXT, 1100) if molecule % 2 else TEXT
        pairs += [pair_of(text[1000:1250], 150)] * 3
        umis = umi, umi, substituted(umi, molecule % 10)
        names += [name.format(3 * molecule + copy, each, "{}") for copy, each in enumerate(umis)]
    return pairs, names


@pytest.mark.parametrize("name", ["M1:7:{}:{} {}:N:0:1", "V35L1C{0}/{2}:UMI_{1}_ACGTA", "r{}_{}"])
def test_umis_keep_molecules_apart(tmp_path, name):
    pairs, names = tagged_molecules(name)
    summary = run_sample(tmp_path, {"a": TEXT}, pairs, names, umi=True, bam=True)
    assert passing_edits(tmp_path / "out") == snps("a", TEXT, [1100], "0/1")
    assert vcf_lines(tmp_path / "out")[0].split("\t")[9].split(":")[1] == "30,30"
    assert (summary["counts"]["duplicate_reads"], summary["warnings"]) == (240, [])


def test_call_reads_umis_from_rx_tags_and_names_a_read_that_has_none(tmp_path):
    pairs, names = tagged_molecules("r{}:{}")
    run_sample(tmp_path, {"a": TEXT}, pairs, names, bam=True)
    for file, has_tags in (("tagged.bam", True), ("bare.bam", False)):
        with (
            pysam.AlignmentFile(tmp_path / "out/alignments.bam") as given,
            pysam.AlignmentFile(tmp_path / file, "wb", template=given) as written,
        ):
            for read in given:
                read.query_name, umi = read.query_name.split(":")
                read.set_tag("RX", umi if has_tags else None)
                written.write(read)

    def call(file):
        options = siren.Options(umi=True)
        output = tmp_path / "called"
        return siren.call(
            None, tmp_path / "ref.fa", tmp_path / file, output=output, options=options
        )

    assert call("tagged.bam")["counts"]["duplicate_reads"] == 240
    with pytest.raises(siren.SirenError, match=r"bare\.bam: read 'r\d+' has no UMI"):
        call("bare.bam")


def test_reads_with_no_umi_are_refused_before_they_are_aligned(tmp_path):
    with pytest.raises(siren.SirenError, match=r"reads_1\.fq\.gz: read 'p0' has no UMI"):
        run_sample(tmp_path, {"a": TEXT}, amplicon_pairs(), umi=True)


def distant_pairs(text, outward):
    draw = random.Random(1)
    pairs = []
    for _ in range(len(text) // 8):
        size = int(draw.gauss(3000, 200))
        pair = pair_of(text[draw.randrange(len(text) - size) :][:size])
        pairs.append([reverse_complement(read) for read in pair] if outward else pair)
    return pairs


@pytest.mark.parametrize("outward", [True, False])
def test_distant_mates_are_paired_whichever_way_they_face(tmp_path, outward):
    copy = dna(300, 2)  # only their mates can place reads in it
    text = dna(8000, 1) + copy + dna(8000, 3) + copy + dna(8000, 4)
    summary = run_sample(tmp_path, {"a": text}, distant_pairs(substituted(text, 5000), outward))
    counts = summary["counts"]
    assert counts["properly_paired_reads"] == counts["reads_with_mapq_20"] == counts["reads"]
    (sizes,) = summary["insert_sizes"].values()
    assert (sizes["median"], sizes["outward"]) == (pytest.approx(3000, abs=30), outward)
    assert any("face outward" in warning for warning in summary["warnings"]) == outward
    assert passing_edits(tmp_path / "out") == snps("a", text, [5000], "1/1")


@pytest.mark.parametrize(("stated", "proper"), [(None, 0), (3000, 6), ("3000,100", 6), ("300", 0)])
def test_a_stated_insert_size_pairs_reads_that_are_too_few_to_learn_from(tmp_path, stated, proper):
    pairs = [pair_of(TEXT[start : start + 3000]) for start in (100, 700, 1500)]
    summary = run_sample(tmp_path, {"a": TEXT}, pairs, insert_size=stated)
    assert summary["counts"]["properly_paired_reads"] == proper


@pytest.mark.parametrize("stated", ["3 kb", "0", "3000,0", "3000,400,1", 10**6])
def test_a_wrong_insert_size_is_refused(stated):
    with pytest.raises(siren.SirenError, match="--insert-size must be"):
        siren.Options(insert_size=stated)
