"""Whole jobs on reads and references of the kinds that trip pipelines up."""

import gzip
import resource
import types

import numpy as np
import pysam
import pysam.bcftools
import pytest

import siren_genomics as siren
from siren_genomics.caller.ploidy import ploidy_by_sex
from siren_genomics.genomeio.reference.packed import Contig

from support.outputs import sorted_alignments, vcf_lines
from support.sequences import dna, fastq_text, pair_of, substituted, tile, write_fasta, write_pairs

TEXT = dna(6000, 1)
DONOR = substituted(TEXT, 3000)
HET = tile(TEXT) + tile(DONOR, offset=5)


@pytest.fixture
def run(no_spark, tmp_path):
    def run(pairs, contigs=None, **options):
        fasta = write_fasta(tmp_path / "ref.fa", contigs or {"a": TEXT})
        reads = write_pairs(tmp_path, pairs)
        siren.run(
            no_spark, fasta, *reads, output=tmp_path / "out", options=siren.Options(**options)
        )
        return tmp_path / "out"

    return run


def calls(directory):
    rows = [line.split("\t") for line in vcf_lines(directory)]
    return [(row[0], int(row[1]), row[3], row[4], row[9].split(":")[0]) for row in rows]


def snp(contig="a", offset=0, genotype="0/1"):
    return contig, offset + 3001, TEXT[3000], DONOR[3000], genotype


def test_mates_of_different_lengths_pair_alike_at_any_split_size(run):
    pairs = [(first, second[:75]) for first, second in tile(TEXT, step=150, length=150)]
    whole = sorted_alignments(run(pairs))
    assert [len(row["sequence"]) for row in whole.to_pylist() if row["flag"] & 128] == [75] * len(
        pairs
    )
    assert all(sorted_alignments(run(pairs, split_reads=size)).equals(whole) for size in (2, 7))


def test_phred_64_is_converted_with_a_note_unless_the_flag_says_otherwise(no_spark, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"a": TEXT})
    (tmp_path / "r.fq").write_text(fastq_text([("r", TEXT[:100])], "h"))
    for phred, letter, notes in ((None, "I", 1), (33, "h", 0)):
        summary = siren.align(
            no_spark,
            fasta,
            tmp_path / "r.fq",
            output=tmp_path / "out",
            options=siren.Options(phred=phred),
        )
        assert sorted_alignments(tmp_path / "out")["qualities"].to_pylist() == [letter * 100]
        assert sum("--phred" in warning for warning in summary["warnings"]) == notes


def test_short_inserts_are_proper_pairs_and_their_adapter_gives_no_call(run):
    out = run([pair_of(TEXT[start : start + 80], 150) for start in range(0, 5900, 3)])
    assert {
        (row["flag"] & 2, row["end"] - row["start"]) for row in sorted_alignments(out).to_pylist()
    } == {(2, 80)}
    assert calls(out) == []


@pytest.mark.parametrize("sizes", [(166, 166, 166, 166, 330), (250,)])
def test_inserts_of_two_sizes_or_of_one_all_pair(run, sizes):
    out = run(
        [pair_of(TEXT[start : start + sizes[start % len(sizes)]]) for start in range(0, 5600, 3)]
    )
    assert all(flag & 2 for flag in sorted_alignments(out)["flag"].to_pylist())


def write_sheet(directory, rows):
    """Each row is a sample, a lane, a library, a sex and its pairs."""
    lines = ["sample,lane,library,sex,fastq_1,fastq_2"]
    for number, (*cells, pairs) in enumerate(rows):
        (directory / str(number)).mkdir()
        write_pairs(directory / str(number), pairs)
        lines.append(",".join([*cells, f"{number}/reads_1.fq.gz", f"{number}/reads_2.fq.gz"]))
    (directory / "sheet.csv").write_text("\n".join(lines))
    return directory / "sheet.csv"


def test_lanes_keep_equal_names_apart_and_duplicates_stay_within_a_library(no_spark, tmp_path):
    pairs = [pair_of(TEXT[1000:1300])]
    sheet = write_sheet(
        tmp_path, [("s", lane, library, "", pairs) for lane, library in ("1A", "2A", "3B")]
    )
    fasta = write_fasta(tmp_path / "ref.fa", {"a": TEXT})
    summary = siren.run(
        no_spark, fasta, samplesheet=sheet, output=tmp_path / "out", options=siren.Options(bam=True)
    )
    assert list(summary["insert_sizes"]) == ["A", "B"]
    with pysam.AlignmentFile(str(tmp_path / "out/alignments.bam")) as reads:
        assert [(group["ID"], group["LB"]) for group in reads.header["RG"]] == [
            ("s.1", "A"),
            ("s.2", "A"),
            ("s.3", "B"),
        ]
        found = sorted((read.query_name, read.get_tag("RG"), read.is_duplicate) for read in reads)
    assert found == sorted([("p0", "s.1", False), ("p0", "s.2", True), ("p0", "s.3", False)] * 2)


def test_samples_get_their_own_folders_whatever_their_names_and_their_own_ploidy(
    no_spark, tmp_path
):
    names = {
        "../up": "%2E%2E%2Fup",
        "<b>Zoë</b> 'x'": "%3Cb%3EZoë%3C%2Fb%3E %27x%27",
        "_work": "%5Fwork",
    }
    rows = [
        (name, "1", "", sex, tile(DONOR))
        for name, sex in zip(names, ("XY", "XX", "NA"), strict=True)
    ]
    fasta, out = write_fasta(tmp_path / "ref.fa", {"chrX": TEXT}), tmp_path / "out"
    summary = siren.run(
        no_spark,
        fasta,
        samplesheet=write_sheet(tmp_path, rows),
        output=out,
        options=siren.Options(bam=True),
    )
    assert {name: entry["directory"] for name, entry in summary["samples"].items()} == names
    for (name, folder), genotype in zip(names.items(), ("1", "1/1", "1/1"), strict=True):
        assert calls(out / folder) == [snp("chrX", genotype=genotype)]
        with (
            pysam.VariantFile(out / folder / "variants.vcf.gz") as vcf,
            pysam.AlignmentFile(out / folder / "alignments.bam") as bam,
        ):
            assert list(vcf.header.samples) == [bam.header["RG"][0]["SM"]] == [name]
    (out / "%5Fwork" / "variants.vcf.gz").unlink()
    before = (out / "%2E%2E%2Fup" / "summary.json").read_text()
    siren.run(
        no_spark,
        fasta,
        samplesheet=tmp_path / "sheet.csv",
        output=out,
        options=siren.Options(bam=True),
    )
    assert calls(out / "%5Fwork")
    assert (out / "%2E%2E%2Fup" / "summary.json").read_text() == before


def test_a_male_is_diploid_in_the_pseudoautosomal_regions_of_grch38():
    contigs = [
        Contig("chrX", 156_040_895, ""),
        Contig("chrY", 57_227_415, ""),
        Contig("chrM", 16_569, ""),
    ]
    starts = np.array([100, 200_000_000, 300_000_000])
    reference = types.SimpleNamespace(
        contigs=contigs, starts=starts, ends=starts + [c.length for c in contigs]
    )
    loci = np.array(
        [
            *(starts[0] + [9999, 10_000, 2_781_478, 2_781_479, 156_000_000]),
            *(starts[1] + [20_000, 10**7]),
            starts[2],
        ]
    )
    assert ploidy_by_sex(reference, "XY", 2).at(loci).tolist() == [1, 2, 2, 1, 2, 0, 1, 2]
    assert ploidy_by_sex(reference, "XX", 2).at(loci).tolist() == [2, 2, 2, 2, 2, 0, 0, 2]


def test_an_untidy_reference_in_a_read_only_folder_behind_odd_paths(no_spark, tmp_path):
    folder = tmp_path / "réf [1]* $(x) 'q' #%20"
    folder.mkdir()
    ragged = "\r\n".join(
        TEXT.lower()[start * (start + 1) // 2 :][: start + 1] for start in range(120)
    )
    (folder / "ref.fa").write_bytes(gzip.compress(f">a the first\r\n{ragged}\r\n".encode()))
    reads = write_pairs(folder, HET)
    (tmp_path / "link?").symlink_to(reads[1])
    folder.chmod(0o555)
    out = tmp_path / "out [é]* #%41"
    siren.run(
        no_spark,
        folder / "ref.fa",
        reads[0],
        tmp_path / "link?",
        output=out,
        options=siren.Options(bam=True, cram=True),
    )
    assert calls(out) == [snp()]
    assert len(list(folder.iterdir())) == 3
    for name in ("alignments.bam", "alignments.cram"):
        siren.call(no_spark, folder / "ref.fa", out / name, output=out / name[-3:])
        assert calls(out / name[-3:]) == [snp()]


def test_iupac_codes_give_a_valid_vcf(run, tmp_path):
    allows = {"A": "R", "G": "R", "C": "Y", "T": "Y"}
    coded = "".join(
        allows[base] if at in (1000, 2001, 2990) else base for at, base in enumerate(TEXT)
    )
    out = run(tile(substituted(DONOR, 1000)[:2000] + DONOR[2004:]), {"a": coded})
    assert snp(genotype="1/1") in calls(out)
    assert all(
        set(ref + alt) <= set("ACGTN") and position > 1500
        for _, position, ref, alt, _ in calls(out)
    )


def test_contig_names_survive_and_never_become_paths(run, tmp_path):
    names = [
        "HLA-A*01:01:01:01",
        "1",
        "01",
        "../x",
        "<script>alert('x')</script>",
        "a:1-5",
        "a",
        "{b}(c)\\d",
    ]
    texts = {name: dna(1500, seed) for seed, name in enumerate(names, 10)}
    out = run(
        [pair for text in texts.values() for pair in tile(substituted(text, 700))],
        texts,
        bam=True,
        cram=True,
    )
    with (
        pysam.VariantFile(out / "variants.vcf.gz") as vcf,
        pysam.AlignmentFile(out / "alignments.bam") as bam,
    ):
        assert (
            list(vcf.header.contigs)
            == list(bam.references)
            == [record.contig for record in vcf]
            == names
        )
    assert [path.name for path in tmp_path.rglob("x")] == []
    for name in ("alignments.bam", "alignments.cram"):
        siren.repair(None, tmp_path / "ref.fa", out / name, output=tmp_path / name)
        assert calls(tmp_path / name) == calls(out)


def test_a_contig_over_512_mb_gets_csi_indexes(no_spark, tmp_path):
    gap = 2**29
    (tmp_path / "ref.fa").write_bytes(
        gzip.compress(b">a\n") + gzip.compress(b"N" * 2**24) * 32 + gzip.compress(TEXT.encode())
    )
    lines = [f"@SQ\tSN:a\tLN:{gap + len(TEXT)}"]
    lines += [
        f"r{s}\t0\ta\t{gap + s + 1}\t60\t100M\t*\t0\t0\t{DONOR[s : s + 100]}\t*"
        for s in range(2910, 2990, 4)
    ]
    (tmp_path / "in.sam").write_text("\n".join(lines) + "\n")
    summary = siren.repair(
        no_spark, tmp_path / "ref.fa", tmp_path / "in.sam", output=tmp_path / "out"
    )
    assert {"alignments.bam.csi", "variants.vcf.gz.csi"} <= set(summary["outputs"])
    with (
        pysam.VariantFile(tmp_path / "out/variants.vcf.gz") as vcf,
        pysam.AlignmentFile(tmp_path / "out/alignments.bam") as bam,
    ):
        assert [record.pos for record in vcf.fetch("a", gap)] == [gap + 3001]
        assert bam.count("a", gap + 3000, gap + 3001) == 20


def test_thousands_of_contigs_take_no_file_or_task_each(run):
    contigs = {f"c{number}": dna(150, 100 + number) for number in range(5000)} | {"a": TEXT}
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
    try:
        out = run(HET + [pair_of(text) for text in contigs.values()][:-1], contigs, bam=True)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert calls(out) == [snp()]
    assert len(list(out.rglob("*"))) < 30


def test_an_alt_contig_is_no_paralog(run):
    out = run(HET, {"a": TEXT, "a_1_alt": TEXT[2000:4000]})
    assert calls(out) == [snp()]
    assert min(sorted_alignments(out)["mapq"].to_pylist()) >= 50


def test_another_name_for_a_contig_is_an_early_error_that_shows_both(no_spark, run, tmp_path):
    bam = run(HET, {"1": TEXT}, bam=True) / "alignments.bam"
    with pytest.raises(
        siren.SirenError, match="contig '1' is not in the reference, which begins chr1"
    ):
        siren.call(
            no_spark,
            write_fasta(tmp_path / "chr.fa", {"chr1": TEXT}),
            bam,
            output=tmp_path / "again",
        )
    assert not list(tmp_path.glob("again/_work/*/seeds"))


@pytest.mark.parametrize(
    "name", ["seeds.bin", "buckets.bin", "reference.bin", "index.json", "regions.json"]
)
def test_an_index_with_a_file_of_another_is_refused(no_spark, tmp_path, name):
    for folder, text in (("one", TEXT), ("other", DONOR)):
        siren.index(
            no_spark, write_fasta(tmp_path / "ref.fa", {"a": text}), output=tmp_path / folder
        )
    (tmp_path / "other" / name).replace(tmp_path / "one" / name)
    with pytest.raises(siren.SirenError, match=r"another|bytes where"):
        siren.align(
            no_spark, tmp_path / "one", *write_pairs(tmp_path, HET), output=tmp_path / "out"
        )
