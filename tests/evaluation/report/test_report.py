"""Reports, as a browser and MultiQC meet them."""

import base64
import html
import json
import re
import shutil
from xml.etree import ElementTree

import pytest

import siren_genomics as siren
from siren_genomics.jobs.commands import regions as regions_command
from siren_genomics.jobs.spark.session import GivenSession

from support.jobs import evaluate, simulate, stand_in_for_spark
from support.outputs import vcf_lines
from support.sequences import dna, substituted, write_fasta

CONTIG, SAMPLE, STRATUM = "<script>alert(1)</script>", "<img src=//x.invalid/a>$\\x{$", "<b>&amp;"
PAGES = "run", "regions", "evaluate"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, copy = tmp_path_factory.mktemp("reports"), dna(9000, 1)
    contigs = {
        CONTIG: dna(20_000, 2) + copy + dna(3000, 3),
        "b": dna(3000, 4) + substituted(copy, 500, 900) + dna(3000, 5),
    }
    fasta, donor = write_fasta(folder / "ref.fa", contigs), folder / "donor"
    (folder / "own.bed").write_text("b\t0\t9000\n")
    with pytest.MonkeyPatch.context() as patch:
        spark = stand_in_for_spark(patch, plots=True)
        simulate(fasta, donor, snp_rate=0.002, structural_rate=0, copy_number_rate=0, oracle=False)
        reads = donor / "donor_1.fq.gz", donor / "donor_2.fq.gz"
        siren.run(spark, fasta, *reads, output=folder / "run", options=siren.Options(sample=SAMPLE))
        siren.call(
            spark,
            fasta,
            folder / "run",
            output=folder / "plain",
            options=siren.Options(repair=False),
        )
        regions_command.execute(GivenSession(spark), fasta, folder / "regions", siren.Options())
        calls, own = folder / "run/variants.vcf.gz", [f"{STRATUM}={folder}/own.bed"]
        evaluate(fasta, donor / "truth.vcf.gz", calls, folder / "evaluate", stratum=own)
    return folder


def fact(page, name):
    return re.search(f"<dt>{name}</dt><dd>(.*?)</dd>", page.read_text())[1].replace(",", "")


def passing(directory):
    rows = [line.split("\t") for line in vcf_lines(directory)]
    return {
        (*row[:2], row[3], alt) for row in rows if row[6] == "PASS" for alt in row[4].split(",")
    }


def test_a_runs_figures_are_those_of_its_vcf(results):
    page, joint, plain = (
        results / "run/report.html",
        passing(results / "run"),
        passing(results / "plain"),
    )
    assert int(fact(page, "Passing alleles added")) == len(joint - plain)
    assert int(fact(page, "Passing alleles withdrawn")) == len(plain - joint)
    events = set(re.findall(r"EVENT=([^;]+)", "".join(vcf_lines(results / "run"))))
    assert int(fact(page, "Events of unknown copy")) == len(events) > 5
    changes = [
        a + b
        for *_, ref, alt in joint
        if len(ref) == len(alt)
        for a, b in zip(ref, alt, strict=True)
        if a != b
    ]
    transitions = sum(change in ("AG", "GA", "CT", "TC") for change in changes)
    assert float(fact(page, "Ti/Tv")) == pytest.approx(
        transitions / (len(changes) - transitions), abs=0.006
    )
    multiqc = json.loads((results / "run/siren_mqc.json").read_text())
    assert multiqc["data"][SAMPLE]["ambiguous_events"] == len(events)


@pytest.mark.parametrize("name", PAGES)
def test_plots_are_sound_svg_with_names_as_text(results, name):
    text = (results / name / "report.html").read_text()
    assert len(text) < 400_000
    assert "<script" not in text
    plots = [
        ElementTree.fromstring(base64.b64decode(html.unescape(data)))
        for data in re.findall(r'base64,([^"]+)', text)
    ]
    assert len(plots) >= 4
    assert any(
        (STRATUM if name == "evaluate" else CONTIG[:20]) in "".join(plot.itertext())
        for plot in plots
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_shows_them_with_no_request_and_no_error(results):
    from playwright.sync_api import sync_playwright

    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page, seen = browser.new_page(viewport={"width": 380, "height": 800}, offline=True), []
        page.on("request", lambda request: seen.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: seen.append(message))
        for name, shown in zip(PAGES, ([CONTIG, SAMPLE], [CONTIG], [STRATUM]), strict=True):
            seen.clear()
            page.goto(uri := (results / name / "report.html").as_uri())
            assert all(text in page.inner_text("body") for text in shown)
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 380
            assert [each for each in seen if not str(each).startswith("data:")] == [uri]
        browser.close()
