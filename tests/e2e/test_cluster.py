"""A standalone master and two workers, with all data in S3, and Siren from a packed environment."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from cluster import Cluster
from pack_environment import pack

from siren_genomics import jobs
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.spark.jvm import installed_spark

from support.jobs import command, upload
from support.outputs import vcf_lines

pytestmark = [pytest.mark.cluster, pytest.mark.spark]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    pack(path := tmp_path_factory.mktemp("packed") / "environment.tar.gz", executors_only=True)
    return path


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, s3_server):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start(2)
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def run(sample, indexed, bucket):
    inputs = [str(upload(path, bucket)) for path in (indexed, *sample.reads)]
    return [
        "run",
        *inputs,
        "-o",
        str(bucket / "out"),
        "--bam",
        "--split-reads",
        "3000",
        "--shard-reads",
        "3000",
    ]


def submit(cluster, archive, arguments):
    """Its log goes to standard output."""
    options = [
        *cluster.submit_options(archive),
        "--conf",
        "spark.scheduler.minRegisteredResourcesRatio=1",
    ]
    entry = Path(jobs.__file__).with_name("submit.py")
    return subprocess.Popen(
        [
            installed_spark() / "bin" / "spark-submit",
            *options,
            "--total-executor-cores",
            "2",
            entry,
            *arguments,
        ],
        env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def lose_workers(cluster, driver, stages):
    """Kill the first worker with a task in each of these stages, and return where tasks failed."""
    struck, lost, log = set(), set(), []
    for line in driver.stdout:
        log.append(line)
        if task := re.search(r"Starting task \S+ in stage (\d+)\.\d+ .*executor (\d+)", line):
            if int(task[1]) in stages and task[1] not in struck:
                struck.add(task[1])
                folder = next(cluster.directory.glob(f"worker-*/work/{application(log)}/{task[2]}"))
                number = int(folder.parts[-4].removeprefix("worker-"))
                cluster.kill_worker(number)
                cluster.start_worker(number)
        elif failure := re.search(
            r"task \S+ in stage (\d+)\..*(ExecutorLostFailure|executor exited)", line
        ):
            lost.add(int(failure[1]))
    assert driver.wait() == 0, "".join(log[-40:])
    assert "dummy-secret-key" not in "".join(log)
    return lost


def application(log):
    return re.search(r"app-\d+-\d+", "".join(log))[0]


def test_a_cluster_that_loses_a_worker_gives_the_local_calls(
    cluster, archive, run, bucket, finished
):
    with submit(cluster, archive, run) as driver:
        assert lose_workers(cluster, driver, [2]) == {2}
    assert vcf_lines(bucket / "out") == vcf_lines(finished)
    assert "_work" not in storage.names_in(bucket / "out")
    assert any(cluster.directory.glob("worker-*/cache/files/*/data"))


@pytest.mark.slow
def test_a_worker_may_be_lost_in_every_stage(cluster, archive, run, bucket, finished):
    with submit(cluster, archive, run) as driver:
        assert lose_workers(cluster, driver, range(100)) == set(range(8))
    assert vcf_lines(bucket / "out") == vcf_lines(finished)


@pytest.mark.slow
def test_a_killed_driver_is_resumed_on_the_cluster(cluster, archive, run, bucket, finished):
    with submit(cluster, archive, run) as driver:
        next(line for line in driver.stdout if re.search(r"Finished task 1\.0 in stage 4\.", line))
        os.killpg(driver.pid, 9)
    assert not (bucket / "out/summary.json").exists()
    with submit(cluster, archive, run) as driver:
        assert not lose_workers(cluster, driver, [])
    assert json.loads((bucket / "out/summary.json").read_bytes())["tasks_finished_before"] > 8
    assert vcf_lines(bucket / "out") == vcf_lines(finished)


def test_spark_connect_gives_the_local_calls_and_plain_errors(
    cluster, archive, run, bucket, sample, finished
):
    url = cluster.start_connect(archive)
    try:
        done = command(*run, "--master", url)
        storage.write_bytes(
            bucket / "bad.fq",
            b"".join(b"@r%d\n%b\n+\n%b\n" % (n, b"A" * 80, b"I" * 80) for n in range(9000))
            + b"@bad\nAC7T\n+\nIIII\n",
        )
        oracle = upload(sample.oracle, bucket)
        judged = command(
            "evaluate-alignments",
            run[1],
            bucket / "out",
            "--truth",
            oracle,
            "-o",
            bucket / "judged",
            "--master",
            url,
        )
        failed = command("align", run[1], bucket / "bad.fq", "-o", bucket / "bad", "--master", url)
    finally:
        cluster.stop_connect()
    assert done.returncode == 0, done.stderr
    assert vcf_lines(bucket / "out") == vcf_lines(finished)
    assert "wrong reads" in judged.stdout, judged.stderr
    assert failed.returncode == 1
    said = [line for line in failed.stderr.splitlines() if not re.match(r"\d\d:\d\d:\d\d ", line)]
    assert said == [f"siren: error: {bucket / 'bad.fq'}: record 9001 (bad): '7' is not a base"]
