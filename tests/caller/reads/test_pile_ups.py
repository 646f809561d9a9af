"""Pile-ups are thinned, in a shard or beforehand, and still counted exactly."""

import gzip
import random

import pysam
import pytest

import siren_genomics as siren
from siren_genomics.caller.reads import pile_ups
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.reads.read_ahead import ReadAhead
from siren_genomics.genomeio.alignments import bam
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.reference.packed import Reference

from support.jobs import stand_in_for_spark
from support.outputs import sam_lines
from support.sequences import dna, pair_of, substituted, tile, write_fasta, write_pairs

TEXT, SITE = dna(30_000, 1), 15_150


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    directory, draw = tmp_path_factory.mktemp("pile"), random.Random(1)
    haplotypes = TEXT, substituted(TEXT, 3000, SITE - 700, SITE)
    pairs = [pair for n, text in enumerate(haplotypes) for pair in tile(text, offset=3 * n)]
    for _ in range(9000):
        start = draw.randrange(SITE - 150, SITE)
        pairs.append(pair_of(draw.choice(haplotypes)[start : start + draw.randrange(200, 300)]))
    draw.shuffle(pairs)
    with pytest.MonkeyPatch.context() as patch:
        spark = stand_in_for_spark(patch)
        siren.index(
            spark, write_fasta(directory / "ref.fa", {"c": TEXT}), output=directory / "index"
        )
        options = siren.Options(bam=True, gvcf=True)
        reads = write_pairs(directory, pairs)
        summary = siren.run(
            spark, directory / "index", *reads, output=directory / "run", options=options
        )
    assert "thin pile-ups" not in summary["seconds"]
    return directory, summary


def gvcf_lines(directory):
    lines = gzip.decompress((directory / "variants.g.vcf.gz").read_bytes()).splitlines()
    return [line for line in lines if not line.startswith(b"#")]


def test_depth_and_duplicates_count_the_reads_that_were_thinned_out(study):
    directory, summary = study
    with pysam.AlignmentFile(str(directory / "run" / "alignments.bam")) as file:
        depth = sum(not read.is_duplicate for read in file.fetch("c", SITE, SITE + 1))
    with pysam.VariantFile(str(directory / "run" / "variants.vcf.gz")) as file:
        (record,) = file.fetch("c", SITE, SITE + 1)
    assert record.info["DP"] == depth > 4000
    assert (record.info["DS"], *record.filter, record.samples[0]["GT"]) == (
        True,
        "HighDepth",
        (0, 1),
    )
    assert summary["counts"]["placed_records"] == summary["counts"]["records"]


@pytest.mark.parametrize("given", ["run", "run/alignments.bam"])
@pytest.mark.parametrize("mark", [True, False])
def test_thinning_beforehand_changes_nothing(no_spark, study, tmp_path, monkeypatch, given, mark):
    directory, _ = study

    def repair(name, **more):
        options = siren.Options(gvcf=True, mark_duplicates=mark, **more)
        return siren.repair(
            no_spark,
            directory / "index",
            directory / given,
            output=tmp_path / name,
            options=options,
        )

    in_shards = repair("in shards")
    monkeypatch.setattr(pile_ups, "MAX_STRETCH_READS", 8000)
    monkeypatch.setattr(pile_ups, "_PIECE_READS", 4000)
    monkeypatch.setattr(bam, "_BATCH_BYTES", 100_000)
    beforehand = repair("beforehand", shard_reads=3000)
    assert "thin pile-ups" in beforehand["seconds"]
    assert beforehand["counts"] == in_shards["counts"]
    assert gvcf_lines(tmp_path / "beforehand") == gvcf_lines(tmp_path / "in shards")
    assert sam_lines(tmp_path / "beforehand/alignments.bam") == sam_lines(
        tmp_path / "in shards/alignments.bam"
    )


def test_calling_counts_the_duplicates_that_the_bam_marks(no_spark, study, tmp_path):
    directory, summary = study
    called = siren.call(no_spark, directory / "index", directory / "run", output=tmp_path)
    assert called["counts"]["duplicate_reads"] == summary["counts"]["duplicate_reads"] > 2000


def test_reading_ahead_gives_the_same_rows_from_fewer_loads(study, monkeypatch):
    directory, _ = study
    table = AlignmentTable.open(
        directory / "run/alignments.parquet", Reference(directory / "index")
    )
    source = ReadSource(table)
    draw = random.Random(1)
    starts = [start + draw.randrange(-1500, 500) for start in range(2000, len(TEXT), 700)]
    stretches = [(start, start + draw.randrange(1, 2000)) for start in starts]
    expected = [source.thinned(*stretch) for stretch in stretches]

    loads = []
    read = AlignmentTable.read
    monkeypatch.setattr(AlignmentTable, "read", lambda *given: loads.append(1) or read(*given))
    ahead = ReadAhead(source, len(TEXT))
    assert [ahead.thinned(*stretch) for stretch in stretches] == expected
    assert 0 < len(loads) < len(stretches) / 3
