"""Whole jobs on Spark, checked against the simulation's truth and against htslib."""

import itertools
import json
import shutil

import duckdb
import pysam
import pysam.bcftools
import pytest

import siren_genomics as siren
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.reference.packed import MARGIN
from siren_genomics.jobs.stages import finish_table

from support.jobs import evaluate
from support.outputs import sam_lines, sorted_alignments, vcf_lines
from support.sequences import dna, fastq_text, tile, write_fasta, write_pairs


def test_calls_match_the_truth(no_spark, sample, indexed, finished, tmp_path):
    scores = evaluate(indexed, sample.truth, finished / "variants.vcf.gz", tmp_path)["strata"][
        "all"
    ]
    assert scores["snps"]["tp"] > 30
    assert scores["indels"]["tp"] > 3
    assert scores["all"]["fp"] + scores["all"]["detected"]["fn"] <= 1  # one lies at a contig's end


def test_confident_reads_lie_where_they_came_from(sample, finished):
    rows = [row for row in sorted_alignments(finished).to_pylist() if row["mapq"] >= 20]
    assert len(rows) > 9000
    with pysam.AlignmentFile(str(sample.oracle)) as oracle:
        origins = {(read.query_name, read.flag & 0xD0): read for read in oracle}
    for row in rows:
        origin = origins[row["name"], row["flag"] & 0xD0]
        assert row["contig"] == origin.reference_name
        assert abs(row["start"] - origin.reference_start) < 30


def test_splits_and_shards_change_nothing(spark, sample, finished, tmp_path):
    options = siren.Options(split_reads=1500, shard_reads=900, bam=True)
    siren.run(spark, sample.fasta, *sample.reads, output=tmp_path, options=options)
    assert len(list(tmp_path.glob("alignments.parquet/*.parquet"))) > 5
    assert sorted_alignments(tmp_path).equals(sorted_alignments(finished))
    assert vcf_lines(tmp_path) == vcf_lines(finished)
    assert sam_lines(tmp_path / "alignments.bam") == sam_lines(finished / "alignments.bam")


def test_merging_files_and_partitioning_the_index_change_nothing(
    no_spark, sample, indexed, finished, tmp_path, monkeypatch
):
    monkeypatch.setattr(finish_table, "_MAX_OVERLAPPING_PARTS", 5)
    options = siren.Options(split_reads=1000, bam=True, max_index_memory=150_000 / 2**30)
    summary = siren.run(no_spark, indexed, *sample.reads, output=tmp_path, options=options)
    assert summary["index_partitions"] > 3
    parts = AlignmentTable.open(tmp_path / "alignments.parquet", sample.reference).parts
    assert len(parts) > 10
    assert (
        sum(any(first <= 20_000 <= last for first, last, _ in part.groups) for part in parts) <= 4
    )
    assert sorted_alignments(tmp_path).equals(sorted_alignments(finished))
    assert vcf_lines(tmp_path) == vcf_lines(finished)
    assert sam_lines(tmp_path / "alignments.bam") == sam_lines(finished / "alignments.bam")


def test_htslib_would_write_the_same_tags_and_mate_fields(sample, finished, tmp_path):
    bam = finished / "alignments.bam"
    (tmp_path / "md.bam").write_bytes(pysam.calmd("-b", str(bam), str(sample.fasta)))
    pysam.sort("-n", "-o", str(tmp_path / "named.bam"), str(tmp_path / "md.bam"))
    pysam.fixmate("-p", "-z", "off", str(tmp_path / "named.bam"), str(tmp_path / "fixed.bam"))
    fixed = [
        [field for field in line if field != "MC:Z:*"] for line in sam_lines(tmp_path / "fixed.bam")
    ]
    assert sorted(fixed) == sorted(sam_lines(bam))
    with pysam.AlignmentFile(str(bam)) as reads:
        assert (
            reads.mapped + reads.unmapped
            == json.loads((finished / "summary.json").read_text())["counts"]["reads"]
        )
        assert reads.header["RG"][0]["SM"] == "donor"
        assert reads.header["PG"][0]["ID"] == "siren"


def test_cram_holds_what_bam_does(sample, finished):
    assert sam_lines(
        finished / "alignments.cram", reference_filename=str(sample.fasta)
    ) == sam_lines(finished / "alignments.bam")


def test_bcftools_norm_changes_no_record(sample, finished):
    text = pysam.bcftools.norm(
        "-c", "e", "-f", str(sample.fasta), str(finished / "variants.vcf.gz")
    )
    assert [line.split("\t")[:5] for line in text.splitlines() if line[0] != "#"] == [
        line.split("\t")[:5] for line in vcf_lines(finished)
    ]


def test_spark_and_duckdb_read_the_tables(spark, finished):
    counts = json.loads((finished / "summary.json").read_text())["counts"]
    for table, where, rows in (
        ("alignments", "mapq >= 20", counts["reads_with_mapq_20"]),
        ("variants", "qual > 0", counts["variants"]),
    ):
        path = finished / f"{table}.parquet"
        assert spark.read.parquet(str(path)).where(where).count() == rows
        assert duckdb.sql(f"select count(*) from '{path}/*.parquet' where {where}").fetchall() == [
            (rows,)
        ]


@pytest.mark.parametrize("kind", ["table", "bam", "cram", "unsorted sam without tags"])
def test_call_gives_the_same_genotypes_from_any_form(no_spark, indexed, finished, tmp_path, kind):
    source = finished if kind == "table" else finished / f"alignments.{kind}"
    if "unsorted" in kind:
        source = tmp_path / "by name.sam"
        pysam.sort("-n", "-o", str(tmp_path / "named.bam"), str(finished / "alignments.bam"))
        source.write_text(pysam.view("-h", "--keep-tag", "NM", str(tmp_path / "named.bam")))
    siren.call(
        no_spark, indexed, source, output=tmp_path / "out", options=siren.Options(shard_reads=3000)
    )

    def genotypes(directory):
        return [(*line.split("\t")[:5], line.split("\t")[9][:3]) for line in vcf_lines(directory)]

    assert genotypes(tmp_path / "out") == genotypes(finished)


@pytest.mark.parametrize("source", ["alignments.parquet", "alignments.bam"])
def test_alignments_to_another_reference_are_refused(no_spark, finished, tmp_path, source):
    other = write_fasta(tmp_path / "other.fa", {"1": dna(500, 1)})
    with pytest.raises(siren.SirenError, match=r"other\.fa"):
        siren.call(no_spark, other, finished / source, output=tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} <= {".siren", "_work"}


@pytest.mark.parametrize("pairs", [[], [(dna(100, 77), dna(100, 78))]])
def test_no_alignment_gives_an_empty_vcf_and_a_warning(no_spark, indexed, tmp_path, pairs):
    summary = siren.run(
        no_spark,
        indexed,
        *write_pairs(tmp_path, pairs),
        output=tmp_path / "out",
        options=siren.Options(bam=True),
    )
    assert vcf_lines(tmp_path / "out") == []
    assert len(sam_lines(tmp_path / "out" / "alignments.bam")) == 2 * len(pairs)
    assert any("only its header" in warning for warning in summary["warnings"])


def test_an_error_on_an_executor_comes_back_plain(spark, indexed, tmp_path):
    reads = [(f"r{i}", "ACGT" * 25) for i in range(9000)]
    (tmp_path / "r.fq").write_text(fastq_text([*reads, ("bad", "AC7T")]))
    with pytest.raises(siren.SirenError) as raised:
        siren.align(spark, indexed, tmp_path / "r.fq", output=tmp_path / "out")
    assert str(raised.value) == f"{tmp_path}/r.fq: record 9001 (bad): '7' is not a base"


def test_a_long_read_is_refused(no_spark, indexed, tmp_path):
    (tmp_path / "r.fq").write_text(fastq_text([("fits", dna(600, 1)), ("long", dna(601, 2))]))
    with pytest.raises(siren.SirenError, match=r"r\.fq: record 2 \(long\).*600"):
        siren.align(no_spark, indexed, tmp_path / "r.fq", output=tmp_path / "out")


def test_a_directory_is_reused_only_if_it_is_sirens(no_spark, indexed, finished, tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(siren.SirenError, match="did not write"):
        siren.call(no_spark, indexed, finished, output=tmp_path)
    again = shutil.copytree(finished, tmp_path / "again")
    (again / "notes.txt").write_text("mine")
    summary = siren.call(no_spark, indexed, again, output=again)
    assert {path.name for path in again.iterdir()} == {
        *summary["outputs"],
        "summary.json",
        ".siren",
        "notes.txt",
    }
    assert "alignments.parquet" in summary["outputs"]
    assert vcf_lines(again) == vcf_lines(finished)


def test_duplicates_are_those_of_samtools_markdup(finished, tmp_path):
    named, fixed, ordered, marked = (str(tmp_path / f"{step}.bam") for step in range(4))
    pysam.sort("-n", "-o", named, str(finished / "alignments.bam"))
    pysam.fixmate("-m", named, fixed)
    pysam.sort("-o", ordered, fixed)
    pysam.markdup("-c", "-m", "s", ordered, marked)

    def duplicates(path):
        with pysam.AlignmentFile(str(path)) as reads:
            return sorted((read.query_name, read.flag) for read in reads if read.is_duplicate)

    assert len(duplicates(marked)) > 200
    assert duplicates(finished / "alignments.bam") == duplicates(marked)


def test_bcftools_merges_gvcfs_into_genotypes_for_both_samples(
    no_spark, sample, indexed, finished, tmp_path
):
    first = sample.reference.bases_between(MARGIN + 10_000, MARGIN + 30_000)
    plain = write_pairs(tmp_path, tile(first, step=7))
    siren.run(
        no_spark, indexed, *plain, output=tmp_path / "plain", options=siren.Options(gvcf=True)
    )
    siren.call(
        no_spark, indexed, finished, output=tmp_path / "donor", options=siren.Options(gvcf=True)
    )
    files = [str(tmp_path / name / "variants.g.vcf.gz") for name in ("donor", "plain")]
    merged = pysam.bcftools.merge("--gvcf", str(sample.fasta), *files).splitlines()
    rows = [line.split("\t") for line in merged if line.startswith("chr1\t")]
    genotypes = {int(row[1]): (row[9][:3], row[10][:3]) for row in rows if row[4] != "<NON_REF>"}
    expected = [line.split("\t") for line in vcf_lines(finished) if line.startswith("chr1\t")]
    assert genotypes == {
        int(row[1]): (row[9][:3], "0/0" if int(row[1]) > 10_000 else "./.") for row in expected
    }
    with pysam.VariantFile(files[0]) as records:
        spans = [(record.start, record.stop) for record in records.fetch("chr1", 500, 29_500)]
    assert all(before[1] == after[0] for before, after in itertools.pairwise(spans))
