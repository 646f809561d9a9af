"""The command, in processes of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest

import siren_genomics
from siren_genomics import jobs

from support.helpers import command, sorted_alignments, vcf_lines


def test_version_and_help():
    assert command("--version").stdout == f"siren {siren_genomics.__version__}\n"
    assert "Examples" in command("run", "--help").stdout


@pytest.mark.parametrize(
    ("arguments", "environment", "status", "message"),
    [
        (["ref.fa", "none.fq"], {}, 1, "none.fq: no such file"),
        (["donor_1.fq.gz", "donor_2.fq.gz"], {}, 1, "donor_1.fq.gz: is not FASTA"),
        (["ref.fa", "ref.fa"], {}, 1, "ref.fa: record 1 is longer than 600 bases"),
        (["ref.fa", "donor_1.fq.gz", "--ploidy", "0"], {}, 2, "--ploidy must be"),
        (["ref.fa", "donor_1.fq.gz", "--sample", "a\tb"], {}, 2, "--sample must be"),
        (["ref.fa"], {}, 2, "either files of reads or --samplesheet"),
        (["ref.fa", "s3://id:se/cret@bucket/r.fq"], {}, 2, "with no credentials"),
        (["ref.fa", "donor_1.fq.gz", "--profile", "standalone"], {}, 2, "needs --master"),
        (["ref.fa", "donor_1.fq.gz", "--conf", "x"], {}, 2, "KEY=VALUE"),
        (["ref.fa", "donor_1.fq.gz"], {"SIREN_SIMD": "mmx"}, 2, "SIREN_SIMD is 'mmx'"),
        (
            ["ref.fa", "donor_1.fq.gz"],
            {"PATH": "/nowhere", "JAVA_HOME": ""},
            1,
            "Spark needs Java 17",
        ),
    ],
)
def test_mistakes_get_one_line_before_anything_starts(
    sample, tmp_path, arguments, environment, status, message
):
    done = command(
        "run", *arguments, "-o", tmp_path / "out", cwd=sample.fasta.parent, **environment
    )
    assert done.returncode == status
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_one_core_at_the_base_level_gives_the_same_results_quietly(
    sample, indexed, finished, tmp_path
):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs" / "__init__.py").write_text(
        "raise ImportError('the user has a package of this name')"
    )
    done = command(
        "run",
        indexed,
        *sample.reads,
        "-o",
        "out [1] é",
        "--cores",
        "1",
        cwd=tmp_path,
        SIREN_SIMD="base",
    )
    assert done.returncode == 0, done.stderr
    assert all(" done in " in line for line in done.stderr.splitlines())
    assert sorted_alignments(tmp_path / "out [1] é").equals(sorted_alignments(finished))
    assert vcf_lines(tmp_path / "out [1] é") == vcf_lines(finished)


def test_the_demo_runs_through_spark_submit(tmp_path):
    submit = [
        Path(pyspark.__file__).parent / "bin" / "spark-submit",
        "--master",
        "local[2]",
        "--conf",
        "spark.ui.enabled=false",
    ]
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    entry = Path(jobs.__file__).with_name("submit.py")
    done = subprocess.run(
        [*submit, entry, "demo", "-o", tmp_path], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert "against the truth" in done.stdout
    scores = json.loads((tmp_path / "summary.json").read_text())["strata"]["all"]["snps"]
    assert scores["precision"] > 0.98
    assert scores["detected"]["recall"] > 0.95
    assert "Against the truth" in (tmp_path / "report.html").read_text()
