"""Three hosts and a real store, in network namespaces, with a fault of each kind in each job.

It needs root. The test runs itself again in a namespace of its own, with the bridge, the store,
the master and the driver. So it changes nothing in the machine's own network.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import pytest
from cluster import Cluster
from pack_environment import pack

import siren_genomics as siren
from siren_genomics import jobs
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.spark.jvm import installed_spark

from support.jobs import simulate, upload, without_spark
from support.outputs import sam_lines, vcf_lines
from support.sequences import dna, write_fasta
from support.store import Minio, Relay

pytestmark = [pytest.mark.cluster, pytest.mark.slow]
INSIDE = "SIREN_TEST_NAMESPACE"
HUB = "10.77.0.1"
PORT = 9000
QUICK_TO_NOTICE = {
    "spark.network.timeout": "25s",
    "spark.network.timeoutInterval": "5s",
    "spark.executor.heartbeatInterval": "3s",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.cores.max": "3",
}
inside = pytest.mark.skipif(INSIDE not in os.environ, reason="the first test here runs it")


@pytest.mark.skipif(INSIDE in os.environ, reason="it has started this run")
def test_in_a_network_of_its_own(tmp_path):
    if not shutil.which("ip") or subprocess.run(["unshare", "--net", "true"]).returncode:
        pytest.skip("needs iproute2, and the right to make network namespaces")
    Minio(tmp_path, HUB, PORT)  # skips if there is none
    again = [
        sys.executable,
        "-m",
        "pytest",
        __file__,
        "-m",
        "slow",
        "-s",
        f"--basetemp={tmp_path}/in",
    ]
    assert (
        subprocess.run(["unshare", "--net", *again], env=os.environ | {INSIDE: "1"}).returncode == 0
    )


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


@pytest.fixture(scope="module")
def hosts():
    for step in (
        "link set lo up",
        "link add hub type bridge",
        f"address add {HUB}/24 dev hub",
        "link set hub up",
    ):
        ip(step)
    made = [(f"siren-{uuid.uuid4().hex[:8]}", f"10.77.0.{11 + number}") for number in range(3)]
    with contextlib.ExitStack() as stack:
        for number, (name, address) in enumerate(made):
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
            ip(f"link add host{number} master hub up type veth peer name own netns {name}")
            for step in ("link set lo up", f"address add {address}/24 dev own", "link set own up"):
                ip(f"-netns {name} {step}")
        yield made


class Site:
    def __init__(self, directory, store, cluster):
        self.store = store
        self.cluster = cluster
        self.bucket = storage.locate("s3://site")
        self.archive = directory / "environment.tar.gz"
        pack(self.archive, executors_only=True)
        self.drivers_relay = Relay(PORT)
        self.drivers_relay.start()

    def submit(self, *arguments, faults=True):
        """Run a job. Its first task's worker is killed, the next one's cut off, and so on."""
        options = self.cluster.submit_options(self.archive)
        options += ["--properties-file", Path(__file__).parents[2] / "conf/standalone.conf"]
        options += [f"--conf={key}={value}" for key, value in QUICK_TO_NOTICE.items()]
        entry = Path(jobs.__file__).with_name("submit.py")
        program = installed_spark() / "bin/spark-submit"
        waiting = [self.kill, self.cut_off, self.restart_store] * faults
        log = []
        with (
            contextlib.ExitStack() as self._mending,
            subprocess.Popen(
                [program, *options, entry, *map(str, arguments)],
                env=os.environ
                | {"SPARK_LOCAL_IP": HUB, "AWS_ENDPOINT_URL": self.drivers_relay.url},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            ) as driver,
        ):
            for line in driver.stdout:
                log.append(line)
                if waiting and (task := re.search(r"Starting task .*\(10\.77\.0\.1(\d),", line)):
                    waiting.pop(0)(int(task[1]) - 1)
        assert (driver.returncode, waiting) == (0, []), "".join(log[-60:])
        assert not faults or re.search("ExecutorLostFailure|executor exited", "".join(log))

    def kill(self, number):
        self.cluster.kill_worker(number)
        self.cluster.start_worker(number)

    def cut_off(self, number):
        ip(f"link set host{number} down")
        self._mending.callback(self.kill, number)
        self._mending.callback(ip, f"link set host{number} up")

    def restart_store(self, _):
        self.store.__exit__()
        again = threading.Timer(8, self.store.__enter__)
        again.start()
        self._mending.callback(again.join)


@pytest.fixture(scope="module")
def site(hosts, tmp_path_factory):
    directory = tmp_path_factory.mktemp("site")
    cluster = Cluster(directory, HUB, hosts)
    with pytest.MonkeyPatch.context() as patch, Minio(directory, "0.0.0.0", PORT) as store:
        patch.setenv("AWS_ENDPOINT_URL", f"http://{HUB}:{PORT}")
        store.make_bucket("site")
        try:
            cluster.start(3)
            yield Site(directory, store, cluster)
        finally:
            cluster.stop()


@pytest.fixture(scope="module")
def index(site, indexed):
    return upload(indexed, site.bucket)


@pytest.fixture(scope="module")
def pair(indexed, tmp_path_factory):
    directory = tmp_path_factory.mktemp("pair")
    with without_spark() as spark:
        simulate(indexed, directory / "reads", purity=0.7)
        for name in ("tumour", "normal"):
            reads = [directory / f"reads/{name}_{mate}.fq.gz" for mate in (1, 2)]
            siren.run(
                spark, indexed, *reads, output=directory / name, options=siren.Options(gvcf=True)
            )
    return [directory / "tumour", directory / "normal"]


@inside
def test_run(site, index, sample, finished):
    reads = [upload(path, site.bucket) for path in sample.reads]
    site.submit("run", index, *reads, "--bam", "--split-reads", 3000, "-o", site.bucket / "run")
    for name in ("variants.vcf.gz", "structural.vcf.gz"):
        assert vcf_lines(site.bucket / "run", name) == vcf_lines(finished, name)
    assert sam_lines(site.bucket / "run/alignments.bam") == sam_lines(finished / "alignments.bam")


@inside
@pytest.mark.parametrize("command", ["somatic", "cohort"])
def test_jobs_of_several_samples(no_spark, site, index, indexed, pair, tmp_path, command):
    getattr(siren, command)(no_spark, indexed, *pair, output=tmp_path)
    site.submit(
        command, index, *(upload(each, site.bucket) for each in pair), "-o", site.bucket / command
    )
    for name in (f"{command}.vcf.gz", f"{command}_structural.vcf.gz"):
        assert vcf_lines(site.bucket / command, name) == vcf_lines(tmp_path, name)
    assert vcf_lines(tmp_path, f"{command}.vcf.gz")


@inside
def test_compress(no_spark, site, index, indexed, sample, tmp_path):
    siren.compress(no_spark, indexed, *sample.reads, output=tmp_path)
    reads = [upload(path, site.bucket) for path in sample.reads]
    site.submit("compress", index, *reads, "-o", site.bucket / "archive")
    for name in storage.names_in(tmp_path / "reads.siren"):
        stored = site.bucket / "archive/reads.siren" / name
        assert stored.read_bytes() == (tmp_path / "reads.siren" / name).read_bytes()


@inside
def test_the_driver_moves_little(no_spark, site, tmp_path):
    siren.index(
        no_spark, write_fasta(tmp_path / "ref.fa", {"c": dna(4_000_000, 1)}), output=tmp_path / "ix"
    )
    simulate(tmp_path / "ix", tmp_path / "donor", oracle=False)
    inputs = [
        upload(tmp_path / name, site.bucket / "large")
        for name in ("ix", "donor/donor_1.fq.gz", "donor/donor_2.fq.gz")
    ]
    site.drivers_relay.bytes = 0
    site.submit("run", *inputs, "--bam", "--gvcf", "-o", site.bucket / "large/out", faults=False)
    output = storage.size_of(site.bucket / "large/out")
    print(f"the driver moved {site.drivers_relay.bytes:,} bytes, for {output:,} of output")
    assert site.drivers_relay.bytes < 0.05 * output
