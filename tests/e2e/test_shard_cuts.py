"""No output shows where shards are cut. Each seed makes a genome, and cuts across it."""

import gzip
import itertools
import random

import pyarrow.parquet as pq
import pytest

import siren_genomics as siren
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.jobs.stages import export_alignments, weigh_shards

from support.jobs import stand_in_for_spark
from support.outputs import sam_lines
from support.sequences import (
    dna,
    pair_of,
    reverse_complement,
    substituted,
    write_fasta,
    write_pairs,
)


def genome(draw):
    """Return unique sequence around a direct and an inverted copy, and two tandem repeats."""

    def new(length):
        return dna(length, draw.random())

    direct, inverted, unit = new(2200), new(1500), new(draw.randrange(20, 60))
    pieces = [
        direct,
        substituted(direct, *draw.sample(range(2200), 3)),
        inverted,
        reverse_complement(inverted),
        substituted(unit * 30, *draw.sample(range(30 * len(unit)), 12)),
        "CA" * 25,
    ]
    draw.shuffle(pieces)
    return "".join(new(draw.randrange(500, 1100)) + piece for piece in pieces) + new(600)


def haplotype(text, draw):
    """With SNPs near enough to be phased, and indels of up to 60 bases."""
    pieces, at = [], 0
    while at < len(text):
        end = at + draw.randrange(40, 700)
        piece, length = text[at:end], draw.choice([1, 2, 9, 35, 60])
        changed = [substituted(piece, 0)] * 4 + [
            piece[length:],
            piece[:length] + piece,
            dna(length, at) + piece,
        ]
        pieces.append(draw.choice(changed))
        at = end
    return "".join(pieces)


def sequenced(text, draw):
    for _ in range(len(text) // 14):
        pair = pair_of(text[draw.randrange(len(text) - 250) :][: draw.randrange(250, 450)])
        pair = [substituted(read, draw.randrange(500)) for read in pair][:: draw.choice([1, -1])]
        yield from [pair] * (1 + (draw.random() < 0.05))


def outputs(directory):
    found = {"bam": sam_lines(directory / "alignments.bam")}
    for name in ("variants.vcf.gz", "variants.g.vcf.gz"):
        lines = gzip.decompress((directory / name).read_bytes()).decode().splitlines()
        found[name] = [line for line in lines if line[0] != "#"]
    for name in ("variants.parquet", "repairs.parquet"):
        found[name] = pq.read_table(directory / name).to_pylist()
    for name in ("skipped.bed", "copy_number.tsv", "copy_number_changes.bed"):
        found[name] = (directory / name).read_text()
    return found


def cut_at(patch, loci):
    def plan(reference):
        edges = sorted({0, *loci, reference.size})
        return list(itertools.pairwise(edges))

    patch.setattr(weigh_shards, "cut_shards", lambda _, reference, *rest: plan(reference))
    patch.setattr(export_alignments, "plan_shards", lambda source, *rest: plan(source.reference))


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 31))]
)
def test_outputs_are_the_same_wherever_shards_are_cut(tmp_path, monkeypatch, seed):
    spark, draw = stand_in_for_spark(monkeypatch), random.Random(seed)
    text = genome(draw)
    pairs = [pair for _ in range(2) for pair in sequenced(haplotype(text, draw), draw)]
    siren.index(spark, write_fasta(tmp_path / "ref.fa", {"c": text}), output=tmp_path / "index")
    siren.align(
        spark, tmp_path / "index", *write_pairs(tmp_path, pairs), output=tmp_path / "aligned"
    )

    def repair(name, cuts):
        cut_at(monkeypatch, cuts)
        options = siren.Options(gvcf=True)
        summary = siren.repair(
            spark, tmp_path / "index", tmp_path / "aligned", output=tmp_path / name, options=options
        )
        return outputs(tmp_path / name) | {"counts": summary["counts"]}

    whole = repair("whole", [])
    records = whole["variants.parquet"]
    kinds = {
        "event": [r for r in records if r["event"]],
        "placed": [r for r in records if r["joint"] and not r["event"]],
        "long indel": [r for r in records if abs(len(r["ref"]) - len(r["alts"][0])) > 8],
        "phased": [r for r in records if r["phase_set"] not in (None, r["start"] + 1)],
    }
    assert kinds["event"] and kinds["long indel"] and kinds["phased"]
    starts = [Reference(tmp_path / "index").starts[0] + r["start"] for r in records]
    telling = [
        starts[records.index(r)]
        for each in kinds.values()
        for r in draw.sample(each, min(2, len(each)))
    ]
    cuts = [int(locus) + shift for locus in telling for shift in draw.sample([-40, -1, 0, 1, 5], 2)]
    cuts += draw.sample(range(min(starts), max(starts)), 4)
    cut = repair("cut", cuts)
    for name, expected in whole.items():
        assert cut[name] == expected, name
