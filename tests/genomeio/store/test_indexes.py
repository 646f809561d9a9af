"""Joined indexes, against a scan of all records."""

import itertools
import random
from types import SimpleNamespace

import numpy as np
import pysam
import pytest

from siren_genomics.genomeio.alignments import sam
from siren_genomics.genomeio.alignments.sam import SamShard
from siren_genomics.genomeio.store import htslib
from siren_genomics.genomeio.variants import vcf

NAMES = ["a", "unused", "b"]


def drawn_shards(draw, length):
    """Return shards of spans in order, some of them long, and some shards empty."""
    spans = sorted(
        (
            draw.choice("ab"),
            length - draw.randrange(60_000, 900_000),
            draw.choice([1, 90, 90, 50_000]),
        )
        for _ in range(6000)
    )
    cuts = [0, 0, *sorted(draw.choices(range(len(spans)), k=7)), len(spans), len(spans)]
    return spans, [spans[start:end] for start, end in itertools.pairwise(cuts)]


def check_fetches(draw, spans, length, fetch):
    for _ in range(60):
        contig = draw.choice("ab")
        start = length - draw.randrange(1, 1_000_000)
        end = min(length, start + draw.choice([1, 500, 70_000]))
        expected = [
            at for name, at, size in spans if name == contig and at < end and at + size > start
        ]
        assert fetch(contig, start, end) == expected


@pytest.mark.parametrize(("length", "suffix"), [(10**6, "tbi"), (2**30, "csi")])
def test_vcf(tmp_path, length, suffix):
    draw = random.Random(1)
    reference = SimpleNamespace(lengths=np.array([length]))
    spans, shards = drawn_shards(draw, length)
    paths = [tmp_path / str(number) for number in range(len(shards))]
    for path, shard in zip(paths, shards, strict=True):
        lines = (
            f"{name}\t{at + 1}\t.\tA\t<DEL>\t.\t.\tEND={at + size}\n" for name, at, size in shard
        )
        vcf.write_piece("".join(lines), path, reference)
    vcf.join_shards("##fileformat=VCFv4.2\n#CHROM\n", paths, tmp_path / "all.vcf.gz", reference)
    with pysam.TabixFile(
        str(tmp_path / "all.vcf.gz"), index=str(tmp_path / f"all.vcf.gz.{suffix}")
    ) as file:
        assert file.contigs == ["a", "b"]
        check_fetches(
            draw,
            spans,
            length,
            lambda *where: [int(line.split("\t")[1]) - 1 for line in file.fetch(*where)],
        )


@pytest.mark.parametrize(("length", "kind"), [(10**6, "bam"), (2**30, "bam"), (10**6, "cram")])
def test_alignments(tmp_path, length, kind):
    draw = random.Random(2)
    spans, shards = drawn_shards(draw, length)
    header = "".join(f"@SQ\tSN:{name}\tLN:{length}\n" for name in NAMES)
    texts = [
        "".join(f"r\t0\t{name}\t{at + 1}\t9\t{size}M\t*\t0\t0\t*\t*\n" for name, at, size in shard)
        for shard in shards
    ]
    texts.append("u\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n" * 3)
    encoded = []
    for number, text in enumerate(texts):
        (tmp_path / "shard.sam").write_text(header + text)
        path = tmp_path / f"{number}.{kind}"
        form = "cram,no_ref" if kind == "cram" else "bam"
        htslib.samtools(
            path, "view", "--no-PG", "-O", form, "-o", str(path), str(tmp_path / "shard.sam")
        )
        encoded.append(SamShard.of(path, path, 0))
    sam.join_shards(encoded, tmp_path / f"all.{kind}")
    with pysam.AlignmentFile(str(tmp_path / f"all.{kind}")) as file:
        assert sum(1 for _ in file.fetch(until_eof=True)) == len(spans) + 3
        check_fetches(
            draw,
            spans,
            length,
            lambda *where: [each.reference_start for each in file.fetch(*where)],
        )
        assert [each.query_name for each in file.fetch("*")] == ["u"] * 3
        if kind == "bam":
            assert (file.mapped, file.nocoordinate) == (len(spans), 3)


def test_samtools_on_a_large_file_runs_in_a_process_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(htslib, "_LARGEST_IN_PROCESS", 0)
    monkeypatch.setattr(htslib, "_in_this_process", None)
    (tmp_path / "a.sam").write_text("u\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n")
    htslib.samtools("a", "fasta", "-0", str(tmp_path / "a.fa"), str(tmp_path / "a.sam"))
    assert (tmp_path / "a.fa").read_text() == ">u\nAC\n"
    with pytest.raises(htslib.InputError, match="a: samtools index failed"):
        htslib.samtools("a", "index", str(tmp_path / "a.sam"))
