"""Other aligners' files."""

import bz2
import itertools
import os
import random
import re
import shutil
import subprocess
import threading

import numpy as np
import pysam
import pytest

import siren_genomics as siren
from siren_genomics.genomeio.alignments.external import ExternalAlignments
from siren_genomics.genomeio.alignments.sources import plan_shards

from support.aligning import make_reference
from support.calling import sam_source
from support.outputs import sam_lines, vcf_lines
from support.sequences import dna

ALIGNERS = {
    "bwa": 'bwa index -p i ref.fa && bwa mem -M i "$1" "$2" >out.sam',
    "bowtie2": "bowtie2-build ref.fa i && "
    'bowtie2 --xeq --local -X 1000 -k 2 -x i -1 "$1" -2 "$2" >out.sam',
    "minimap2": 'minimap2 -ax sr --eqx ref.fa "$1" "$2" >out.sam',
    "snap-aligner": "snap-aligner index ref.fa i -s 20 && "
    'snap-aligner paired i "$1" "$2" -= -t 1 -o out.sam',
}


def passing(directory):
    rows = [line.split("\t") for line in vcf_lines(directory)]
    return {(*row[:2], *row[3:5], *sorted(row[9][:3:2])) for row in rows if row[6] == "PASS"}


def kept_parts(path):
    """What repair may not change, of each record."""
    with pysam.AlignmentFile(str(path)) as reads:
        return sorted(
            (
                read.query_name,
                read.flag & 0x9C0,
                read.get_forward_sequence() or "",
                sorted(
                    (tag, str(value))
                    for tag, value in read.get_tags()
                    if tag not in "NM MD AS MC MQ OA"
                ),
            )
            for read in reads
        )


@pytest.mark.parametrize("aligner", ALIGNERS)
def test_each_peers_own_output_is_called_and_repaired(
    no_spark, sample, indexed, finished, tmp_path, aligner
):
    if not shutil.which(aligner):
        pytest.skip(f"{aligner} is not installed")
    shutil.copy(sample.fasta, tmp_path / "ref.fa")
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    script = ["sh", "-c", ALIGNERS[aligner], "sh", *sample.reads]
    subprocess.run(script, cwd=tmp_path, check=True, capture_output=True, env=environment)
    siren.repair(no_spark, indexed, tmp_path / "out.sam", output=tmp_path / "out")
    assert len(passing(tmp_path / "out") ^ passing(finished)) <= 2
    assert kept_parts(tmp_path / "out/alignments.bam") == kept_parts(tmp_path / "out.sam")


def hard_clipped(fields):
    if fields[5] == "150M" and not int(fields[1]) & 16:
        fields[5], fields[9], fields[10] = "145M5H", fields[9][:145], fields[10][:145]
    return fields[:11]


FORMS = {
    "hard clips": hard_clipped,
    "no qualities": lambda fields: [*fields[:10], "*"],
    "= for M": lambda fields: [
        *fields[:5],
        fields[5].replace("M", "=") if "NM:i:0" in fields else fields[5],
        *fields[6:],
    ],
    "no MAPQ": lambda fields: [*fields[:4], "255" if fields[4] == "60" else fields[4], *fields[5:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_records_in_other_forms_give_the_same_calls(no_spark, indexed, finished, tmp_path, form):
    lines = pysam.view("-h", str(finished / "alignments.bam")).splitlines()
    text = "".join(
        "\t".join([line] if line[0] == "@" else FORMS[form](line.split("\t"))) + "\n"
        for line in lines
    )
    (tmp_path / "in.sam").write_text(text)
    siren.repair(no_spark, indexed, tmp_path / "in.sam", output=tmp_path / "out")
    assert len(passing(tmp_path / "out") ^ passing(finished)) <= 1
    assert kept_parts(tmp_path / "out/alignments.bam") == kept_parts(tmp_path / "in.sam")


@pytest.mark.parametrize("form", ["pipe", "bzip2", "windows"])
def test_a_file_that_htslib_cannot_open_is_converted(no_spark, indexed, finished, tmp_path, form):
    bam, path = finished / "alignments.bam", tmp_path / "in"
    text = pysam.view("-h", str(bam))
    if form == "pipe":
        os.mkfifo(path)
        threading.Thread(target=path.write_bytes, args=(bam.read_bytes(),), daemon=True).start()
    else:
        path.write_bytes(
            bz2.compress(text.encode(), 1)
            if form == "bzip2"
            else text.replace("\n", "\r\n").encode("utf-16")
        )
    assert siren.repair(no_spark, indexed, path, output=tmp_path / "out")["counts"][
        "records"
    ] == len(sam_lines(bam))
    assert passing(tmp_path / "out") == passing(finished)


def test_several_samples_are_never_merged(no_spark, indexed, finished, tmp_path):
    text = pysam.view("-h", str(finished / "alignments.bam"))
    (tmp_path / "in.sam").write_text(re.sub("@RG", "@RG\tID:2\tSM:other\n@RG", text, count=1))
    for job in (siren.call, siren.run):
        with pytest.raises(siren.SirenError, match=r"several samples \(donor, other\)"):
            job(no_spark, indexed, tmp_path / "in.sam", output=tmp_path / "out")


def test_shards_of_a_skewed_bam_hold_about_equal_numbers_of_reads(tmp_path):
    text, random = dna(400_000, 1), np.random.default_rng(1)
    starts = np.append(random.integers(0, 399_000, 4000), random.integers(300_000, 320_000, 16_000))
    source = sam_source(
        tmp_path, text, [(start, "100M", text[start : start + 100]) for start in starts.tolist()]
    )
    sizes = [len(source.read(*shard, ["flag"])) for shard in plan_shards(source, 2000, 1)]
    assert sum(sizes) == len(starts)
    assert max(sizes) < 4000


@pytest.mark.parametrize("seed", range(4))
def test_every_record_is_read_once_whatever_the_lengths_before_it(tmp_path, seed):
    chance, reference = random.Random(seed), make_reference(tmp_path, {"c": dna(60_000, 1)})
    starts = sorted(chance.sample(range(1, 59_000), 30))
    spans = [chance.choice([5, 5, 60_000 - start]) for start in starts]
    lines = [
        f"r{at}\t0\tc\t{at}\t9\t2M{span - 3}N2M\t*\t0\t0\tACGT\t*"
        for at, span in zip(starts, spans, strict=True)
    ]
    (tmp_path / "in.sam").write_text("\n".join(["@SQ\tSN:c\tLN:60000", *lines, ""]))
    source = ExternalAlignments.open(tmp_path / "in.sam", reference, tmp_path, 1)
    cuts = [0, *sorted(chance.sample(range(reference.size), 5)), reference.size]
    found = [source.read(*span, [])["start"].to_pylist() for span in itertools.pairwise(cuts)]
    assert [start + 1 for each in found for start in each] == starts
