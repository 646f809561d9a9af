import os

import pytest
from helpers import dna, make_reference, reverse_complement, rng, substituted
from hypothesis import HealthCheck, settings

import siren_genomics
from evaluation import simulate
from genomeio import simd
from jobs.session import OwnSession

settings.register_profile(
    "siren", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("siren")


os.environ["SIREN_CACHE"] = ""  # or a command under test would leave a process that fills the cache


def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames or item.module.__name__ == "test_cli":
            item.add_marker("spark")


@pytest.fixture(params=simd.supported_levels())
def level(request, monkeypatch):
    """Runs a test at each vector level."""
    monkeypatch.setenv("SIREN_SIMD", request.param)
    return request.param


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    session = OwnSession.configured(2, None, [], None)
    session.start(tmp_path_factory.mktemp("spark") / "spark.log")
    yield session.get()
    session.stop()


class Sample:
    """A simulated donor on three contigs, one of which holds an inverted copy of part of another."""

    def __init__(self, directory):
        first = dna(30_000, 1)
        copy = reverse_complement(substituted(first[5000:8000], *range(100, 3000, 400)))
        contigs = {
            "chr1": first,
            "HLA-A*01:01": dna(6000, 2) + copy + "N" * 300 + dna(6000, 3),
            "../x": dna(5000, 4),
        }
        self.reference = make_reference(directory, contigs)
        self.fasta, self.truth = directory / "ref.fa", directory / "truth.vcf"
        self.reads = [directory / f"donor_{mate}.fq.gz" for mate in (1, 2)]
        random = rng()
        donor = simulate.draw_donor(self.reference, random)
        simulate.write_truth(donor, self.reference, self.truth)
        simulate.write_reads(
            simulate.haplotypes_of(donor, self.reference), simulate.Library(), random, self.reads
        )


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="session")
def indexed(spark, sample, tmp_path_factory):
    directory = tmp_path_factory.mktemp("indexed")
    siren_genomics.index(spark, sample.fasta, output=directory)
    return directory


@pytest.fixture(scope="session")
def finished(spark, sample, indexed, tmp_path_factory):
    """The output of the whole pipeline for the sample."""
    directory = tmp_path_factory.mktemp("finished")
    options = siren_genomics.Options(bam=True, cram=True)
    siren_genomics.run(spark, indexed, *sample.reads, output=directory, options=options)
    return directory
