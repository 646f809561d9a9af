"""A program that was written for a release keeps working, and data that it stored still opens."""

import inspect
import json
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import typer.main

import siren_genomics as siren
from siren_genomics.jobs.cli.main import make_app
from siren_genomics.jobs.commands import search as search_command
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.commands.search import SearchOptions
from siren_genomics.jobs.spark.session import GivenSession
from siren_genomics.siren.lookup import other_copies

from support.jobs import evaluate
from support.outputs import sam_lines, vcf_lines
from support.sequences import write_vcf

RELEASES = Path(__file__).with_name("releases")  # store_release.py writes them
# The donor's two SNPs. The second lies in one of two identical copies.
EXPECTED = [(601, "PASS"), (1801, "AmbiguousCopy"), (4201, "AmbiguousCopy")]


@pytest.fixture(scope="module", params=[path.stem for path in sorted(RELEASES.glob("*.json"))])
def version(request):
    return request.param


@pytest.fixture(scope="module")
def interface(version):
    return json.loads((RELEASES / f"{version}.json").read_text())


@pytest.fixture(scope="module")
def stored(version, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(RELEASES / f"{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def reads_of(stored):
    return sorted(stored.glob("reads_*"))


def records(directory):
    rows = [line.split("\t") for line in vcf_lines(directory)]
    return [(int(row[1]), row[6]) for row in rows]


def check_columns(old_table, new_table):
    old = pq.read_schema(next(old_table.glob("*.parquet")))
    new = pq.read_schema(next(new_table.glob("*.parquet")))
    assert {(field.name, field.type) for field in old} <= {(f.name, f.type) for f in new}


def test_every_flag_is_still_there(interface):
    commands = typer.main.get_command(make_app()).commands
    for name, released in interface["flags"].items():
        flags = {"--help", "-h"}
        for parameter in commands[name].params:
            flags.update(parameter.opts, parameter.secondary_opts)
        assert set(released) <= flags, name


def test_the_api_takes_the_same_arguments(interface):
    for name, released in interface["parameters"].items():
        member = getattr(siren, name)
        if not released:
            continue
        parameters = inspect.signature(member).parameters
        assert set(released) <= set(parameters), name
        positional = [key for key, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
        assert positional[: len(released)] == released[: len(positional)], name


@pytest.mark.parametrize("sensitive", [False, True])
def test_a_stored_index_gives_a_run_with_all_that_the_release_wrote(
    no_spark, stored, tmp_path, sensitive
):
    options = siren.Options(gvcf=True, sample="donor", sensitive=sensitive)
    summary = siren.run(
        no_spark, stored / "index", *reads_of(stored), output=tmp_path, options=options
    )
    assert records(tmp_path) == records(stored / "run") == EXPECTED
    before = json.loads((stored / "run/summary.json").read_text())
    assert set(before) <= set(summary)
    for key in ("counts", "outputs", "options"):
        assert set(before[key]) <= set(summary[key])
    for table in ("alignments", "variants", "repairs"):
        check_columns(stored / f"run/{table}.parquet", tmp_path / f"{table}.parquet")


@pytest.mark.parametrize("job", [siren.call, siren.repair])
def test_stored_alignments_are_called_whole(no_spark, stored, tmp_path, job):
    job(no_spark, stored / "index", stored / "run", output=tmp_path)
    assert records(tmp_path) == EXPECTED
    if job is siren.repair:
        assert len(sam_lines(tmp_path / "alignments.bam")) == 1800


def test_stored_regions_and_calls_are_scored(no_spark, stored, tmp_path):
    calls = stored / "run/variants.vcf.gz"
    row = vcf_lines(stored / "run")[0].split("\t")
    truth = write_vcf(tmp_path / "truth.vcf", [("chr1", 601, row[3], row[4], "0/1")])
    summary = evaluate(stored / "index", truth, calls, tmp_path / "out", similar=stored / "regions")
    assert summary["strata"]["unique"]["snps"]["tp"] == 1
    assert len(other_copies(stored / "regions", "chr1:1701-1900")[1]) == 1


def test_hits_keep_their_columns(no_spark, stored, tmp_path):
    reads = ReadInputs(reads_of(stored)[0])
    wanted = SearchOptions(max_errors=0)
    session = GivenSession(no_spark)
    search_command.execute(session, stored / "index", reads, tmp_path, siren.Options(), wanted)
    check_columns(stored / "search/hits.parquet", tmp_path / "hits.parquet")
    tables = (pq.read_table(folder / "hits.parquet") for folder in (stored / "search", tmp_path))
    old, new = (sorted(table["start"].to_pylist()) for table in tables)
    assert new == old


def test_a_stored_gvcf_joins_a_cohort(no_spark, stored, tmp_path):
    options = siren.Options(gvcf=True, sample="later")
    siren.run(
        no_spark, stored / "index", *reads_of(stored), output=tmp_path / "run", options=options
    )
    siren.cohort(
        no_spark, stored / "index", stored / "run", tmp_path / "run", output=tmp_path / "out"
    )
    rows = [line.split("\t") for line in vcf_lines(tmp_path / "out", "cohort.vcf.gz")]
    assert [(int(row[1]), row[6]) for row in rows] == EXPECTED
    assert [sample[:3] for sample in rows[0][9:]] == ["0/1", "0/1"]
