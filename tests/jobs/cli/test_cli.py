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

from support.jobs import command
from support.outputs import sorted_alignments, vcf_lines


def test_version_and_help():
    assert command("--version").stdout == f"siren {siren_genomics.__version__}\n"
    assert "Examples" in command("run", "--help").stdout


@pytest.mark.parametrize(
    ("arguments", "environment", "status", "message"),
    [
        (["ref.fa", "none.fq"], {}, 1, "none.fq: no such file"),
        (["donor_1.fq.gz", "donor_2.fq.gz"], {}, 1, "donor_1.fq.gz: is not FASTA"),
        (["ref.fa", "ref.fa"], {}, 1, "ref.fa: record 1 is longer than 600 bases"),
        (["ref.fa", "donor_1.fq.gz", "--ploidy", "0"], {}, 2, "Invalid value for '--ploidy'"),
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


@pytest.mark.spark
def test_one_core_at_the_base_level_gives_the_same_results_quietly(
    sample, indexed, finished, tmp_path
):
    write_users_packages(tmp_path)
    arguments = ["run", indexed, *sample.reads, "-o", "out [1] é", "--cores", "1"]
    done = command(*arguments, cwd=tmp_path, SIREN_SIMD="base")
    assert done.returncode == 0, done.stderr
    assert all(" done in " in line for line in done.stderr.splitlines())
    assert sorted_alignments(tmp_path / "out [1] é").equals(sorted_alignments(finished))
    assert vcf_lines(tmp_path / "out [1] é") == vcf_lines(finished)


@pytest.mark.parametrize("safe_path", ["", "1"])
def test_the_entry_for_spark_submit_runs_beside_the_users_packages(tmp_path, safe_path):
    write_users_packages(tmp_path)
    environment = os.environ | {"PYTHONSAFEPATH": safe_path, "PYTHONPATH": str(tmp_path)}
    entry = Path(jobs.__file__).with_name("submit.py")
    printed = subprocess.check_output([sys.executable, entry, "--help"], env=environment, text=True)
    assert "evaluate-regions" in printed


@pytest.mark.spark
@pytest.mark.cluster
def test_the_demo_runs_through_spark_submit(tmp_path):
    write_users_packages(tmp_path)
    submit = Path(pyspark.__file__).parent / "bin" / "spark-submit"
    options = ["--master", "local[2]", "--conf", "spark.ui.enabled=false"]
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    entry = Path(jobs.__file__).with_name("submit.py")
    done = subprocess.run(
        [submit, *options, entry, "demo", "-o", "demo"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=environment,
    )
    assert done.returncode == 0, done.stderr
    assert "against the truth" in done.stdout
    scores = json.loads((tmp_path / "demo/summary.json").read_text())["strata"]["all"]["snps"]
    assert scores["precision"] > 0.98
    assert scores["detected"]["recall"] > 0.95
    assert json.loads((tmp_path / "demo/summary.json").read_text())["structural"]["all"]["tp"] >= 2
    assert "Against the truth" in (tmp_path / "demo/report.html").read_text()


def write_users_packages(folder):
    """Give a folder packages whose names are those of Siren's subpackages."""
    for name in ("jobs", "caller", "siren"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise ImportError('this is the user\\'s own')")
