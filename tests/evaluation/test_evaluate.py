"""The scoring of calls, alignments and regions, against brute force and known answers."""

import gzip
import itertools
import random

import pysam
import pysam.bcftools
import pytest

from siren_genomics.evaluation import haplotypes
from siren_genomics.genomeio.errors import SirenError
from siren_genomics.genomeio.reference.packed import MARGIN
from siren_genomics.genomeio.variants.external_vcf import read_records
from siren_genomics.jobs.commands import evaluate_alignments as evaluate_alignments_command
from siren_genomics.jobs.commands import evaluate_regions as evaluate_regions_command
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.stratification import StrataOptions
from siren_genomics.jobs.spark.session import GivenSession
from siren_genomics.jobs.stages import read_placements, read_variants

from support.aligning import make_reference
from support.jobs import evaluate
from support.sequences import dna, other_base, write_fasta, write_vcf

pytestmark = pytest.mark.usefixtures("no_spark")
DECLARATIONS = (
    '##contig=<ID=a>\n##contig=<ID=b>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
)
COPY = dna(1000, 2)
CONTIGS = {
    "a": dna(2000, 1) + COPY + dna(1000, 3) + "G" + "CA" * 10 + "T" + dna(978, 4),
    "b": COPY + dna(2000, 5),
}


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa", CONTIGS)


def snp(contig, position, genotype="0/1", *rest):
    base = CONTIGS[contig][position - 1]
    return contig, position, base, other_base(base), genotype, *rest


def scored(fasta, truth, calls, **options):
    files = [
        write_vcf(fasta.with_name(name), rows)
        for name, rows in (("truth.vcf", truth), ("calls.vcf", calls))
    ]
    return evaluate(fasta, *files, fasta.with_name("out"), **options)


def counts(score):
    return score["tp"], score["fp"], score["fn"]


def applied(text, edits):
    for start, end, bases in sorted(edits, reverse=True):
        text = text[: start - MARGIN] + bases + text[end - MARGIN :]
    return text


def most_that_agree(text, atoms):
    """Every subset of each side, in every phase."""
    spelt = [{}, {}]
    for side in (0, 1):
        own = sorted((atom for atom in atoms if atom.side == side), key=lambda atom: atom.written)
        for phase in itertools.product(
            *([(), (0, 1)] if a.copies == 2 else [(), (0,), (1,)] for a in own)
        ):
            carried = [
                [a for a, where in zip(own, phase, strict=True) if copy in where] for copy in (0, 1)
            ]
            clash = any(
                b.written.start < a.written.end
                or (
                    a.edit.is_indel
                    and b.edit.is_indel
                    and (a.edit.start, a.reach) == (b.edit.start, b.reach)
                )
                for each in carried
                for a, b in itertools.combinations(each, 2)
            )
            if not clash:
                pair = tuple(sorted(applied(text, [a.written for a in each]) for each in carried))
                spelt[side][pair] = max(spelt[side].get(pair, 0), sum(map(bool, phase)))
    return max(spelt[0][pair] + spelt[1][pair] for pair in spelt[0].keys() & spelt[1].keys())


def test_the_search_finds_as_much_agreement_as_brute_force(tmp_path):
    chance, found = random.Random(1), 0
    text = "G" + "".join(chance.choices("AAAC", k=400)) + "G"
    reference = make_reference(tmp_path, {"c": text})
    for _ in range(300):
        start, rows = chance.randrange(1, 380), []
        for at in sorted(chance.sample(range(start, start + 12, 3), chance.randint(1, 3))):
            alt = chance.choice([text[at] + "A", text[at] + "CA", other_base(text[at]), ""])
            rows.append(
                (
                    "c",
                    at + 1,
                    *((text[at], alt) if alt else (text[at : at + 2], text[at])),
                    chance.choice(["1|1", "0|1", "1|0"]),
                )
            )
        pair = [
            applied(
                text,
                [
                    (MARGIN + r[1] - 1, MARGIN + r[1] - 1 + len(r[2]), r[3])
                    for r in rows
                    if r[4][2 * copy] == "1"
                ],
            )
            for copy in (0, 1)
        ]
        window = [each[start - 1 : len(each) - (len(text) - start - 14)] for each in (text, *pair)]
        alts = list(dict.fromkeys(window))[1:] or ["T"]
        whole = (
            "c",
            start,
            window[0],
            ",".join(alts),
            "/".join(str([window[0], *alts].index(each)) for each in window[1:]),
        )
        sides = [
            read_records(write_vcf(tmp_path / f"{n}.vcf", own), reference, None)
            for n, own in enumerate((rows, [whole]))
        ]
        atoms = [
            atom
            for n, own in enumerate(sides)
            for atom in haplotypes.atoms_of(reference, own, n).values()
        ]
        if len(atoms) <= 10:
            found += (most := most_that_agree(text, atoms)) == len(atoms)
            assert len(haplotypes._search(reference, atoms)) == most
    assert found > 200


@pytest.mark.parametrize(
    ("truth", "calls", "expected"),
    [
        ([("a", 4001, "GCA", "G", "0/1")], [("a", 4015, "ACA", "A", "1|0")], (1, 0, 0)),
        (
            [("a", 4002, "CA", "TT", "1/1")],
            [("a", 4002, "C", "T", "1"), ("a", 4003, "a", "t", "1/1")],
            (2, 0, 0),
        ),
        (
            [("a", 4001, "GCA", "G", "1/1"), ("a", 4021, "A", "ACT", "1/1")],
            [("a", 4021, "A", "T", "1/1")],
            (2, 0, 0),
        ),
        ([("a", 4001, "G", "GCA,GCACA", "1/2")], [("a", 4001, "G", "GCACACA", "0/1")], (0, 1, 2)),
        ([("a", 4001, "G", "GCA,GCACA", "1/2")], [("a", 4001, "G", "GCA,*", "1/2")], (1, 0, 1)),
        ([snp("a", 100, "1/1"), snp("a", 103)], [snp("a", 100), snp("a", 103)], (1, 1, 1)),
        ([snp("a", 100, "0/0/1/1")], [snp("a", 100, "1/1")], (0, 1, 1)),
        (
            [snp("a", 100)],
            [snp("a", 100, "0/0"), snp("a", 200, "./."), snp("a", 300, "./1")],
            (0, 1, 1),
        ),
    ],
)
def test_how_a_variant_is_written_does_not_matter(fasta, truth, calls, expected):
    assert counts(scored(fasta, truth, calls)) == expected


def test_strata_events_errors_and_curves(fasta, monkeypatch):
    monkeypatch.setattr(read_variants, "_MIN_LOCI_PER_RUN", 1)
    monkeypatch.setattr(read_variants, "_MAX_HELD_RECORDS", 3)
    truth = [snp("a", at) for at in (100, 200, 300, 400, 500, 2200, 2400, 2600)] + [snp("b", 2900)]
    calls = [
        snp("a", 100, "0/1", 50),
        snp("a", 200, "0/1", 20),
        snp("a", 300, "1/1", 30),
        snp("a", 400, "0/1", 5),
    ]
    calls += [snp("a", 600, "0/1", 10), snp("a", 2600, "0/1", 60), snp("b", 2950, "0/1", 99)]
    events = {
        "true": [("b", 200), ("a", 2200)],
        "false": [("a", 2800), ("b", 800)],
        "vague": [("a", 2400 + n) for n in range(11)],
    }
    calls += [
        snp(*place, "./.", 40, "AmbiguousCopy", f"EVENT={name}")
        for name, places in events.items()
        for place in places
    ]
    (confident := fasta.with_name("c.bed")).write_text("a\t0\t5000\nb\t0\t2500\n")
    (own := fasta.with_name("own.bed")).write_text("a 99 100\na 0 250\n")
    summary = scored(
        fasta, truth, calls, confident=str(confident), stratum=[f"mine={own}"], min_qual=10
    )
    strata = {name: kinds["all"] for name, kinds in summary["strata"].items()}
    assert counts(summary) == (3, 2, 5)
    assert [counts(strata[name]) for name in ("unique", "similar", "families of 2", "mine")] == [
        (2, 2, 3),
        (1, 0, 2),
        (1, 0, 2),
        (2, 0, 0),
    ]
    assert [counts(strata[name]["detected"]) for name in ("unique", "similar")] == [
        (3, 1, 2),
        (2, 1, 1),
    ]
    assert strata["similar"]["detected"]["precision"] == pytest.approx(2 / 3, abs=1e-6)
    with pysam.VariantFile(str(fasta.with_name("out") / "errors.vcf.gz")) as errors:
        assert [(r.pos, r.info["ERROR"], r.info["CAUSE"]) for r in errors.fetch("a")] == [
            (300, "FN", "genotype"),
            (300, "FP", "genotype"),
            (400, "FN", "filtered"),
            (500, "FN", "absent"),
            (600, "FP", "absent"),
            (2200, "FN", "ambiguous"),
            (2400, "FN", "absent"),
        ]
    curve = [
        line.split("\t")[2:6]
        for line in (fasta.with_name("out") / "curves.tsv").read_text().splitlines()
        if line.startswith("unique\tsnps")
    ]
    assert [" ".join(point) for point in curve] == ["50 1 0 4", "30 1 1 4", "20 2 1 3", "10 2 2 3"]


@pytest.mark.parametrize(("flank", "false"), [(None, 4), (0, 2), (100, 1)])
def test_the_mask_hides_structural_variants_and_their_flanks(fasta, flank, false):
    text = CONTIGS["a"]
    truth = [
        ("a", 500, text[499], "<DEL>", "0/1", ".", ".", "END=800"),
        ("a", 1500, text[1499:1560], text[1499], "0/1"),
    ]
    summary = scored(
        fasta, truth, [snp("a", at) for at in (800, 900, 901, 1530)], mask_structural=flank
    )
    assert (summary["fp"], summary["counts"]["unscored_records"]) == (false, 1)


def test_other_forms_of_vcf_score_alike(fasta, tmp_path):
    truth = write_vcf(tmp_path / "t.vcf", [snp("b", 50), snp("a", 100)])
    several = write_vcf(
        tmp_path / "s.vcf", [snp("a", 100, "1/1\t0/1"), snp("b", 50, "0/0\t0/1")], "x\ty"
    )
    (tmp_path / "windows.vcf.gz").write_bytes(
        gzip.compress((truth.read_text() + "\n").replace("\n", "\r\n").encode("utf-16"))
    )
    declared = truth.read_text().replace("#CHROM", DECLARATIONS + "#CHROM")
    (tmp_path / "declared.vcf").write_text(declared)
    (tmp_path / "t.bcf").write_bytes(pysam.bcftools.view("-Ob", str(tmp_path / "declared.vcf")))
    for calls in (several, tmp_path / "windows.vcf.gz", tmp_path / "t.bcf"):
        assert counts(evaluate(fasta, truth, calls, tmp_path / "out", sample="y")) == (2, 0, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda text: text.replace("\nb\t", "\nchrb\t"),
            r"record 2 \(chrb:50\): the contig is not in the reference",
        ),
        (
            lambda text: text.replace("\t50\t", "\t9000\t"),
            "record 2 .* beyond the contig's 3000 bases",
        ),
        (lambda text: text.replace("\t50\t.\t", "\t50\t.\tAAAAAAA"), "record 2 .*REF is AAAAAAA"),
        (lambda text: text.replace("0/1", "0/2"), "record 1 .* an allele that ALT does not list"),
        (lambda text: text.replace("\tGT\t0/1", "\tDP\t5"), "record 1 .* no genotype"),
        (lambda text: text[:-8], "record 2"),
        (
            lambda text: text.replace("\ts\n", "\ts\tt\n").replace("0/1", "0/1\t0/1"),
            "several samples",
        ),
        (lambda text: text.replace("\tFORMAT\ts", "").replace("\tGT\t0/1", ""), "no sample column"),
        (lambda text: text.replace("\ts\n", "\tZoë\n"), "a sample's name is not UTF-8"),
        (lambda text: text.replace("\nb\t", "\në\t"), "record 2 is not UTF-8"),
        (lambda text: ">a\nACGT\n", "is not VCF"),
        (lambda text: "", "is not VCF"),
    ],
)
def test_a_bad_vcf_is_refused(fasta, tmp_path, change, message):
    truth = write_vcf(tmp_path / "t.vcf", [snp("a", 100), snp("b", 50)])
    (tmp_path / "bad.vcf").write_text(change(truth.read_text()), encoding="latin-1")
    with pytest.raises(SirenError, match=rf"bad\.vcf: .*{message}"):
        evaluate(fasta, truth, tmp_path / "bad.vcf", tmp_path / "out")
    assert not (tmp_path / "out/summary.json").exists()


def write_sam(path, places):
    lines = [f"@SQ\tSN:{name}\tLN:{len(text)}" for name, text in CONTIGS.items()]
    for name, (contig, position, flag, mapq) in places.items():
        lines.append(f"{name}\t{flag}\t{contig}\t{position}\t{mapq}\t50M\t*\t0\t0\t{'A' * 50}\t*")
    path.write_text("\n".join(lines) + "\n")
    return path


def evaluate_alignments(fasta, files, truth):
    return evaluate_alignments_command.execute(
        GivenSession(None), fasta, files, truth, fasta.with_name("out"), Options(), StrataOptions()
    )


def test_misplaced_reads_are_counted_by_kind_stratum_and_mapq(fasta, tmp_path, monkeypatch):
    monkeypatch.setattr(read_placements, "_READS_PER_BUCKET", 4)
    true = {
        "near": 100,
        "inter": 2100,
        "intra": 2200,
        "extra": 500,
        "out": 2300,
        "turned": 700,
        "lost": 800,
    }
    truth = write_sam(tmp_path / "truth.sam", {name: ("a", at, 0, 60) for name, at in true.items()})
    places = {
        "near/1": ("a", 200, 0, 60),
        "inter": ("b", 100, 0, 0),
        "intra": ("a", 2301, 0, 9),
        "extra": ("b", 500, 0, 10),
        "out": ("b", 2000, 0, 60),
        "turned": ("a", 700, 16, 60),
        "lost": ("a", 800, 256, 0),
        "new": ("a", 1, 0, 60),
    }
    summary = evaluate_alignments(fasta, [write_sam(tmp_path / "x.sam", places), truth], truth)
    found = summary["aligners"]["x.sam"]
    assert found["errors"] == {
        "inter_region": 1,
        "intra_region": 1,
        "extra_family": 1,
        "outside_similar": 2,
    }
    assert found["strata"]["similar"] == {"reads": 3, "unmapped": 0, "wrong": 3, "error_rate": 1.0}
    assert found["strata"]["unique"] == {
        "reads": 4,
        "unmapped": 1,
        "wrong": 2,
        "error_rate": 0.666667,
    }
    assert [band["wrong"] for band in found["mapq"].values()] == [1, 1, 1, 0, 0, 0, 2]
    assert (found["not_in_truth"], summary["aligners"]["truth.sam"]["strata"]["all"]["wrong"]) == (
        1,
        0,
    )
    (pair,) = summary["agreement"]
    assert (pair["mapped_by_one"], pair["strata"]["similar"], pair["strata"]["unique"]) == (
        2,
        {"reads": 4, "apart": 4},
        {"reads": 2, "apart": 1},
    )


def test_reads_that_cannot_be_matched_by_name_are_refused(fasta, tmp_path):
    truth = write_sam(tmp_path / "truth.sam", {"r": ("a", 1, 0, 60)})
    for places, message in (
        ({"s": ("a", 1, 0, 0)}, "none of its reads"),
        ({"r": ("a", 1, 0, 0), "r/1": ("b", 1, 0, 0)}, "name of another"),
    ):
        with pytest.raises(SirenError, match=rf"x\.sam: .*{message}"):
            evaluate_alignments(fasta, [write_sam(tmp_path / "x.sam", places)], truth)


def test_sirens_table_and_its_bam_agree_with_the_oracle(sample, indexed, finished, tmp_path):
    files = [finished, finished / "alignments.cram"]
    summary = evaluate_alignments_command.execute(
        GivenSession(None),
        indexed,
        files,
        sample.oracle.with_suffix(".parquet"),
        tmp_path,
        Options(),
        StrataOptions(),
    )
    for found in summary["aligners"].values():
        assert found["mapq"]["60+"]["reads"] > 8000
        assert found["mapq"]["60+"]["wrong"] == found["not_in_truth"] == 0


def test_overlap_with_a_blacklist(fasta, tmp_path):
    (tmp_path / "list.bed").write_text("a\t2100\t2400\na\t2300\t2500\na\t0\t100\n")
    summary = evaluate_regions_command.execute(
        GivenSession(None),
        fasta,
        [tmp_path / "list.bed"],
        tmp_path / "out",
        Options(),
        StrataOptions(),
    )
    found = summary["overlaps"]["list.bed"]
    assert (found["bases"], found["shared_bases"], found["share_of_list"], found["families"]) == (
        500,
        400,
        0.8,
        1,
    )
