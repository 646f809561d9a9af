import os
import shutil
import tempfile
import uuid
from pathlib import Path

import pytest
from cluster import free_port
from hypothesis import HealthCheck, settings

import siren_genomics
from siren_genomics.genomeio import simd
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.spark.own_session import OwnSession

from support.aligning import make_reference
from support.jobs import (
    ONLY_SMALL_VARIANTS,
    simulate,
    stand_in_for_spark,
    without_spark,
)
from support.sequences import dna, reverse_complement, substituted
from support.store import Minio

settings.register_profile(
    "siren", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("siren")


os.environ["SIREN_CACHE"] = ""  # or a command under test would leave a process that fills the cache


# Spark's workers inherit these. No request may go to any server but the tests' own.
S3_PORT = free_port()
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ |= {
    "AWS_ENDPOINT_URL": f"http://127.0.0.1:{S3_PORT}",
    "AWS_REGION": "us-east-1",
    "AWS_ACCESS_KEY_ID": "dummy-key-id",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker("spark")


@pytest.fixture(scope="session", autouse=True)
def _own_temporary_folder(tmp_path_factory):
    """With no cache, copies of remote files go there."""
    os.environ["TMPDIR"] = tempfile.tempdir = str(tmp_path_factory.mktemp("tmp"))


@pytest.fixture(params=simd.supported_levels())
def level(request, monkeypatch):
    """Runs a test at each vector level."""
    monkeypatch.setenv("SIREN_SIMD", request.param)
    return request.param


@pytest.fixture(scope="session")
def spark():
    session = OwnSession.configured(2, None, [], None)
    session.start()
    yield session.get()
    session.stop()


@pytest.fixture
def no_spark(monkeypatch):
    """A stand-in for a session. Tasks run in this process: it is quicker, and sanitizers see it."""
    return stand_in_for_spark(monkeypatch)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    with Minio(tmp_path_factory.mktemp("store"), "127.0.0.1", S3_PORT) as server:
        yield server


@pytest.fixture
def bucket(s3_server):
    name = f"b{uuid.uuid4().hex}"
    s3_server.make_bucket(name)
    return storage.locate(f"s3://{name}")


class Sample:
    """A simulated donor on three contigs, of which one has an inverted copy from another."""

    def __init__(self, directory):
        first = dna(30_000, 1)
        copy = reverse_complement(substituted(first[5000:8000], *range(100, 3000, 400)))
        contigs = {
            "chr1": first,
            "HLA-A*01:01": dna(6000, 2) + copy + "N" * 300 + dna(6000, 3),
            "../x": dna(5000, 4),
        }
        self.reference = make_reference(directory, contigs)
        self.fasta = directory / "ref.fa"
        with without_spark():
            simulate(
                self.fasta, directory / "donor", indel_rate=2e-4, depth=33, **ONLY_SMALL_VARIANTS
            )
        self.truth, self.oracle = directory / "donor/truth.vcf.gz", directory / "donor/oracle.bam"
        self.reads = [
            Path(shutil.copy(directory / f"donor/donor_{mate}.fq.gz", directory)) for mate in (1, 2)
        ]


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="session")
def indexed(sample, tmp_path_factory):
    directory = tmp_path_factory.mktemp("indexed")
    with without_spark() as spark:
        siren_genomics.index(spark, sample.fasta, output=directory)
    return directory


@pytest.fixture(scope="session")
def finished(sample, indexed, tmp_path_factory):
    """The output of the whole pipeline for the sample."""
    directory = tmp_path_factory.mktemp("finished")
    options = siren_genomics.Options(bam=True, cram=True)
    with without_spark() as spark:
        siren_genomics.run(spark, indexed, *sample.reads, output=directory, options=options)
    return directory
