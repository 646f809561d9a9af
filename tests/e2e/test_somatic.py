"""A tumour and its normal that were made by hand, and a simulated pair."""

import gzip
import random
import shutil
import subprocess

import pyarrow.parquet as pq
import pysam
import pytest

import siren_genomics as siren

from support.jobs import evaluate, simulate, without_spark
from support.outputs import vcf_lines
from support.samples import shotgun
from support.sequences import dna, other_base, substituted, write_fasta, write_pairs

UNIQUE = dna(160_000, 1)
TWIN = dna(4000, 2)
NEAR = dna(4000, 3)
INHERITED = list(range(350, len(UNIQUE) - 500, 700))
HOMOZYGOUS = list(range(700, len(UNIQUE) - 500, 3500))
CLONAL = list(range(1000, 60_000, 2100))
DELETED = 70_100, 70_104
JUNCTION = 80_000, 83_000
INHERITED_JUNCTION = 64_000, 64_400
LOST = 100_000
PURITY = 0.7


def without(text, *spans):
    for start, end in sorted(spans, reverse=True):
        text = text[:start] + text[end:]
    return text


def flanked(name, text):
    return dna(800, f"{name}<") + text + dna(800, f"{name}>")


CONTIGS = {
    "unique": UNIQUE,
    "twin1": flanked("twin1", TWIN),
    "twin2": flanked("twin2", TWIN),
    "near1": flanked("near1", NEAR),
    "near2": flanked("near2", substituted(NEAR, 1900, 2100)),
}


def haplotypes(is_tumour, own_snps=HOMOZYGOUS):
    first = substituted(UNIQUE, *own_snps, *INHERITED[::2])
    second = without(substituted(UNIQUE, *own_snps, *INHERITED[1::2]), INHERITED_JUNCTION)
    copies = dict(list(CONTIGS.items())[1:])
    changed = copies | {"twin1": substituted(copies["twin1"], 1800)}  # inherited
    if is_tumour:
        first = without(substituted(first, *CLONAL), DELETED, JUNCTION)
        second = second[:LOST]
        changed |= {name: substituted(changed[name], 2800) for name in ("twin1", "near1")}
    return [first, second, *changed.values(), *copies.values()]


def oxidised(pairs):
    """Turn the first G of GG into T, in one first mate's in 50."""
    draw = random.Random(1)

    def damaged(read):
        return "".join(
            "T" if read[at : at + 2] == "GG" and draw.random() < 0.02 else base
            for at, base in enumerate(read)
        )

    return [(damaged(first), second) for first, second in pairs]


def sequenced(cells, seed):
    return [
        pair
        for texts, depth in cells
        for number, text in enumerate(texts)
        for pair in shotgun(text, depth, f"{seed} {depth} {number}")
    ]


def aligned(spark, directory, name, pairs, **options):
    (directory / name).mkdir()
    reads = write_pairs(directory / name, pairs)
    options = siren.Options(sample=name, **options)
    siren.align(
        spark, directory / "index", *reads, output=directory / name / "out", options=options
    )
    return directory / name / "out"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    directory = tmp_path_factory.mktemp("somatic")
    tumour = oxidised(sequenced([(haplotypes(True), 21), (haplotypes(False), 9)], 1))
    with without_spark(plots=True) as spark:
        siren.index(spark, write_fasta(directory / "ref.fa", CONTIGS), output=directory / "index")
        samples = [
            aligned(spark, directory, "T", tumour, bam=True),
            aligned(spark, directory, "N", sequenced([(haplotypes(False), 16)], 2), bam=True),
        ]
        summary = siren.somatic(spark, directory / "index", *samples, output=directory / "out")
    return directory, samples, summary


def records(directory, contig=None, name="somatic.vcf.gz"):
    with pysam.VariantFile(str(directory / name)) as file:
        return list(file.fetch(contig))


def somatic(directory, contig=None):
    return [record for record in records(directory, contig) if "SOMATIC" in record.info]


def test_mutations_pass_and_neither_damage_nor_inherited_variants_do(study):
    directory, _, summary = study
    *found, deletion = somatic(directory / "out", "unique")
    assert [(each.start, *each.alts) for each in found] == [
        (at, other_base(UNIQUE[at])) for at in CLONAL
    ]
    assert UNIQUE[: deletion.start] + deletion.alts[0] + UNIQUE[deletion.stop :] == without(
        UNIQUE, DELETED
    )
    fractions = [record.samples["T"]["AF"][0] for record in found]
    assert sum(fractions) / len(fractions) == pytest.approx(PURITY / 2, abs=0.04)
    assert max(record.info["SPV"] for record in found) < 0.05
    damage = summary["learnt"]["tumour"]["damage"]
    assert damage["G>T"] > 3 * summary["learnt"]["normal"]["damage"]["G>T"]
    assert summary["warnings"] == []


def test_a_mutation_in_identical_copies_is_an_event_and_differences_place_one(study):
    directory, _, _ = study
    event = somatic(directory / "out", "twin1") + somatic(directory / "out", "twin2")
    assert [(each.start, *each.filter, each.info["PLACE"]) for each in event] == [
        (2800, "AmbiguousCopy", 0.5)
    ] * 2
    assert event[0].info["EVENT"] == event[1].info["EVENT"]
    [placed] = somatic(directory / "out", "near1") + somatic(directory / "out", "near2")
    assert (placed.contig, placed.start, *placed.filter) == ("near1", 2800, "PASS")


def test_a_new_junction_and_a_lost_haplotype_are_written_and_tell_the_purity(study):
    directory, _, summary = study
    found = [
        each
        for each in records(directory / "out", name="somatic_structural.vcf.gz")
        if "PASS" in each.filter
    ]
    [junction] = [each for each in found if each.info["SVCLAIM"] == ("J",)]
    assert (junction.pos, junction.stop) == pytest.approx(JUNCTION, abs=5)
    assert junction.samples["N"]["AD"][1] == 0 < junction.samples["T"]["AD"][1]
    loss = found[-1]
    assert (loss.pos, loss.stop) == pytest.approx((LOST, len(UNIQUE)), abs=5000)
    assert (loss.samples["T"]["CN"], loss.samples["T"]["MCN"]) == (1, 0)
    assert summary["purity"] == pytest.approx(PURITY, abs=0.07)


def test_the_files_agree_and_name_the_samples(study):
    directory, _, _ = study
    header = gzip.decompress((directory / "out" / "somatic.vcf.gz").read_bytes()).decode()
    assert "##tumor_sample=T\n##normal_sample=N\n" in header
    rows = pq.read_table(directory / "out" / "somatic.parquet").to_pylist()
    assert [(row["start"], row["sample"], tuple(row["allele_depths"])) for row in rows] == [
        (record.start, name, record.samples[name]["AD"])
        for record in records(directory / "out")
        for name in "TN"
    ]
    page = (directory / "out" / "report.html").read_text()
    assert all(
        title in page for title in ("96 classes", "B-allele", "Errors in the tumour", "each filter")
    )


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")
@pytest.mark.parametrize("name", ["somatic.vcf.gz", "somatic_structural.vcf.gz"])
def test_bcftools_reads_the_files_without_a_word(study, name):
    done = subprocess.run(
        ["bcftools", "view", study[0] / "out" / name], capture_output=True, check=True
    )
    assert done.stderr == b""


def test_shards_change_nothing(no_spark, study, tmp_path):
    directory, samples, _ = study
    siren.somatic(
        no_spark,
        directory / "index",
        *samples,
        output=tmp_path,
        options=siren.Options(shard_reads=15_000),
    )
    for name in ("somatic.vcf.gz", "somatic_structural.vcf.gz"):
        assert vcf_lines(tmp_path, name) == vcf_lines(directory / "out", name)


def test_bam_files_with_regions_and_resources(no_spark, study, tmp_path):
    directory, samples, _ = study
    (tmp_path / "regions.bed").write_text("unique\t0\t6000\n")
    listed = [
        f"unique\t{at + 1}\t.\t{UNIQUE[at]}\t{other_base(UNIQUE[at])}\t.\t.\tAF=0.01\n"
        for at in CLONAL
    ]
    header = '##fileformat=VCFv4.2\n##INFO=<ID=AF,Number=A,Type=Float,Description="">\n'
    header += "##contig=<ID=unique>\n"
    header += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    (tmp_path / "panel.vcf").write_text(header + listed[0])
    (tmp_path / "resource.vcf").write_text(header + listed[1])
    options = siren.Options(
        regions=tmp_path / "regions.bed",
        panel_of_normals=tmp_path / "panel.vcf",
        germline_resource=tmp_path / "resource.vcf",
    )
    bams = [sample / "alignments.bam" for sample in samples]
    siren.somatic(no_spark, directory / "index", *bams, output=tmp_path / "out", options=options)
    found = [each for each in records(tmp_path / "out") if each.qual > 10]
    assert [(each.start, *each.filter, each.info.get("POPAF")) for each in found] == [
        (CLONAL[0], "PanelOfNormals", None),
        (CLONAL[1], "PASS", (2,)),
        (CLONAL[2], "PASS", None),
    ]


def test_a_swapped_pair_gets_a_warning(no_spark, study, tmp_path):
    directory, samples, _ = study
    summary = siren.somatic(no_spark, directory / "index", *samples[::-1], output=tmp_path)
    assert ["swapped" in warning for warning in summary["warnings"]] == [True]


def test_two_people_get_a_warning(no_spark, study, tmp_path):
    directory, samples, _ = study
    stranger = aligned(no_spark, directory, "other", sequenced([(haplotypes(False, []), 8)], 3))
    summary = siren.somatic(no_spark, directory / "index", stranger, samples[1], output=tmp_path)
    assert ["two different people" in warning for warning in summary["warnings"]] == [True]


def test_the_same_reads_twice_and_another_reference_are_refused(no_spark, study, tmp_path):
    directory, samples, _ = study
    copy = shutil.copytree(samples[0], tmp_path / "copy")
    for twice in (samples[0], copy):
        with pytest.raises(siren.SirenError, match="holds the same reads as the tumour"):
            siren.somatic(no_spark, directory / "index", samples[0], twice, output=tmp_path / "out")
    fasta = write_fasta(tmp_path / "other.fa", {"unique": dna(3000, 9)})
    siren.align(
        no_spark, fasta, *write_pairs(tmp_path, shotgun(dna(3000, 9), 5)), output=tmp_path / "other"
    )
    with pytest.raises(siren.SirenError, match=r"other.*reference"):
        siren.somatic(
            no_spark, directory / "index", samples[0], tmp_path / "other", output=tmp_path / "out"
        )


def test_a_simulated_pair_runs_from_a_sheet_and_is_scored(no_spark, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"c": dna(60_000, 7)})
    simulate(
        fasta, tmp_path / "pair", purity=0.9, depth=60, somatic_rate=0.002, oxidation_rate=0.002
    )
    rows = [
        f"p,{status},{name},pair/{name}_1.fq.gz,pair/{name}_2.fq.gz\n"
        for status, name in enumerate(["normal", "tumour"])
    ]
    (tmp_path / "sheet.csv").write_text("patient,status,sample,fastq_1,fastq_2\n" + "".join(rows))
    summary = siren.somatic(
        no_spark, fasta, samplesheet=tmp_path / "sheet.csv", output=tmp_path / "out"
    )
    assert list(summary["pairs"]) == ["tumour_vs_normal"]
    calls = tmp_path / "out" / "tumour_vs_normal" / "somatic.vcf.gz"
    score = evaluate(fasta, tmp_path / "pair" / "truth.vcf.gz", calls, tmp_path / "score")
    assert score["tp"] > 80
    assert min(score["precision"], score["recall"]) > 0.88


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["p,1,a"], "patient 'p' has no normal"),
        (["p,0,a", "p,,b"], "two normals, 'a' and 'b'"),
        (["p,0,a"], "has no tumour"),
        (["p,0,a", "p,2,b"], "the status of 'b' must be 0"),
        (["p,0,a", ",1,b"], "'b' has no patient"),
    ],
)
def test_a_sheet_without_whole_pairs_is_refused(no_spark, tmp_path, rows, message):
    fasta = write_fasta(tmp_path / "ref.fa", {"c": dna(500, 1)})
    for row in rows:
        (tmp_path / f"{row[-1]}.fq").write_text("@r\nACGT\n+\nIIII\n")
    lines = [f"{row},{row[-1]}.fq\n" for row in rows]
    (tmp_path / "sheet.csv").write_text("patient,status,sample,fastq_1\n" + "".join(lines))
    with pytest.raises(siren.SirenError, match=message):
        siren.somatic(no_spark, fasta, samplesheet=tmp_path / "sheet.csv", output=tmp_path / "out")
