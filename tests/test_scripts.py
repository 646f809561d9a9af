"""The benchmark script runs as the manual gives it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pysam
import pytest

from support.sequences import dna, substituted, tile, write_fasta, write_pairs

SCRIPTS = Path(__file__).parents[1] / "scripts"


@pytest.mark.skipif(
    not all(map(shutil.which, ["bwa", "samtools", "bcftools"])) or sys.platform != "linux",
    reason="needs Linux and the peers",
)
def test_the_benchmark_times_pipelines_that_find_the_same_snp(tmp_path):
    text = dna(6000, 1)
    reference = write_fasta(tmp_path / "ref.fa", {"c": text})
    reads = write_pairs(tmp_path, tile(substituted(text, 2000)))
    steps = ["siren index", "siren run", "bwa index", "bwa align", "bwa sort", "bwa bcftools"]
    out = tmp_path / "bench"
    command = [sys.executable, SCRIPTS / "benchmark.py", reference, *reads, "-o", out]
    subprocess.run([*command, "--callers", "bcftools", "--only", *steps], check=True)

    timed = [line.split("\t")[0] for line in (out / "times.tsv").read_text().splitlines()]
    assert timed == steps
    for calls in ("siren-run/variants.vcf.gz", "bwa-bcftools.vcf"):
        assert [record.start for record in pysam.VariantFile(str(out / calls))] == [2000]
