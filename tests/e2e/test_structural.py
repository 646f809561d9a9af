"""Structural and copy-number variants of donors that were made by hand."""

import gzip
import random
import shutil
import subprocess

import pysam
import pytest

import siren_genomics as siren

from support.jobs import evaluate, simulate, without_spark
from support.outputs import structural_rows, vcf_lines
from support.samples import passing_edits, run_sample, shotgun
from support.sequences import dna, pair_of, reverse_complement, substituted, write_fasta

ELEMENT = dna(300, 5)
ONE = dna(60_000, 1)
OTHER = dna(3000, 2) + ELEMENT + dna(9000, 3)
NEW = dna(1500, 4)
# Each: where it starts and ends, what takes the place of that, and on how many haplotypes.
CHANGES = {
    "short deletion": (3000, 3070, "", 1),
    "deletion": (6000, 9000, "", 1),
    "homozygous deletion": (12_000, 13_000, "", 2),
    "short duplication": (16_000, 16_160, ONE[16_000:16_160] * 2, 2),
    "duplication": (19_000, 22_000, ONE[19_000:22_000] * 2, 1),
    "inversion": (25_000, 27_000, reverse_complement(ONE[25_000:27_000]), 1),
    "short insertion": (30_000, 30_000, NEW[:220], 2),
    "long insertion": (33_000, 33_000, dna(3000, 6), 1),
    "copied insertion": (36_000, 36_000, reverse_complement(ELEMENT), 1),
}
SNP_UNDER_DELETION = 7500


def donor(haplotype):
    text = substituted(ONE, SNP_UNDER_DELETION)
    for start, end, bases, copies in sorted(CHANGES.values(), reverse=True):
        if haplotype < copies:
            text = text[:start] + bases + text[end:]
    return text


@pytest.fixture(scope="module")
def rearranged(tmp_path_factory):
    directory = tmp_path_factory.mktemp("rearranged")
    first = donor(0)
    cut = len(first) - 10_000  # the first haplotypes exchange their ends
    texts = [first[:cut] + OTHER[8000:], OTHER[:8000] + first[cut:], donor(1), OTHER]
    pairs = [pair for seed, text in enumerate(texts) for pair in shotgun(text, 18, seed)]
    with without_spark():
        run_sample(directory, {"one": ONE, "other": OTHER}, pairs, bam=True)
    return directory


def row_at(directory, name):
    [row] = [
        row
        for row in structural_rows(directory / "out")
        if row["contig"] == "one" and abs(row["start"] - CHANGES[name][0]) < 20
    ]
    return row


def test_there_is_one_passing_record_for_each_change(rearranged):
    rows = structural_rows(rearranged / "out")
    assert [row["filters"] for row in rows] == [[]] * (len(CHANGES) + 4)
    assert len({row["id"] for row in rows}) == len(rows)
    for name, (*_, copies) in CHANGES.items():
        assert sum(row_at(rearranged, name)["genotype"]) == copies, name


@pytest.mark.parametrize("name", list(CHANGES)[:7])
def test_a_record_spells_its_change_to_the_base(rearranged, name):
    row = row_at(rearranged, name)
    own = ONE[row["start"] : row["end"]]
    new = {"<DEL>": "", "<DUP>": own * 2, "<INV>": reverse_complement(own)}
    bases = new.get(row["alts"][0], row["alts"][0][1:])
    start, end, wanted, _ = CHANGES[name]
    assert ONE[: row["start"]] + bases + ONE[row["end"] :] == ONE[:start] + wanted + ONE[end:]
    assert row["length"] == (len(own) or len(bases))
    assert not row["imprecise"]


def test_depth_and_junction_make_one_record(rearranged):
    rows = [row_at(rearranged, name) for name in ("deletion", "duplication")]
    assert [(row["claim"], row["copy_number"]) for row in rows] == [("DJ", 1), ("DJ", 3)]


def test_an_insertion_that_reads_do_not_span_has_its_ends(rearranged):
    row = row_at(rearranged, "long insertion")
    inserted = CHANGES["long insertion"][2]
    assert row["alts"] == ["<INS>"]
    assert row["left_inserted"][10:200] in inserted[:220]
    assert row["right_inserted"][-200:-10] in inserted[-220:]
    assert row["length_interval"] == [0, None]
    assert row["length"] <= len(inserted)


def test_a_copied_insertion_names_its_source(rearranged):
    row = row_at(rearranged, "copied insertion")
    contig, _, span = row["source"].partition(":")
    assert contig == "other"
    assert [int(each) for each in span.split("-")] == pytest.approx([3001, 3300], abs=4)
    assert row["length"] == pytest.approx(300, abs=2)


def test_breakends_name_each_other(rearranged):
    with pysam.VariantFile(str(rearranged / "out/structural.vcf.gz")) as file:
        ends = {record.id: record for record in file if record.info["SVTYPE"] == "BND"}
    assert len(ends) == 4
    for record in ends.values():
        mate = ends[record.info["MATEID"][0]]
        assert mate.info["MATEID"] == (record.id,)
        # The base before the bracket keeps the left flank, and is joined to what follows its mate.
        keeps_left = record.alts[0].startswith(record.ref)
        place = f"{mate.contig}:{mate.pos}"
        assert record.alts[0] == (
            f"{record.ref}[{place}[" if keeps_left else f"]{place}]{record.ref}"
        )
        wanted = {"one": 50_000, "other": 8000}[record.contig] + (not keeps_left)
        assert wanted - 6 <= record.pos <= wanted


def test_small_variants_agree_with_the_large_ones(rearranged):
    edits = [row for row in passing_edits(rearranged / "out") if len(row[2] + row[3]) < 50]
    assert [(row[1], row[4]) for row in edits] == [(SNP_UNDER_DELETION, "1")]


def test_the_track_and_the_report_show_depth(rearranged):
    lines = gzip.decompress((rearranged / "out/copy_number.bedgraph.gz").read_bytes()).splitlines()
    rows = [line.split(b"\t") for line in lines[1:] if line.startswith(b"one")]
    for position, copies in ((7500, 1), (20_500, 3), (45_000, 2)):
        [found] = [float(row[3]) for row in rows if int(row[1]) <= position < int(row[2])]
        assert found == pytest.approx(copies, abs=0.6)
    page = (rearranged / "out/report.html").read_text()
    assert "Copy number along the reference" in page
    assert "DEL of 3,000 bases" in page


@pytest.mark.parametrize("shard_reads", [700, 2300])
def test_shards_and_the_kind_of_file_leave_no_trace(rearranged, no_spark, tmp_path, shard_reads):
    options = siren.Options(shard_reads=shard_reads)
    given = rearranged / ("out" if shard_reads == 700 else "out/alignments.bam")
    siren.call(no_spark, rearranged / "ref.fa", given, output=tmp_path, options=options)
    for name in ("structural.vcf.gz", "variants.vcf.gz", "copy_number.bedgraph.gz"):
        assert vcf_lines(tmp_path, name) == vcf_lines(rearranged / "out", name)


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")
def test_bcftools_reads_the_file_without_a_word(rearranged):
    command = ["bcftools", "norm", "-c", "e", "-f", "ref.fa", "-Ob", "out/structural.vcf.gz"]
    done = subprocess.run(command, cwd=rearranged, capture_output=True, check=True)
    assert [line for line in done.stderr.splitlines() if not line.startswith(b"Lines")] == []


def test_no_sv_leaves_the_files_out(rearranged, no_spark, tmp_path):
    options = siren.Options(sv=False)
    siren.call(
        no_spark, rearranged / "ref.fa", rearranged / "out", output=tmp_path, options=options
    )
    assert not list(tmp_path.glob("structural*"))
    assert vcf_lines(tmp_path)


def test_a_panel_is_called_without_depth_and_says_so(rearranged, no_spark, tmp_path):
    (tmp_path / "panel.bed").write_text("one\t5900\t6100\n")
    options = siren.Options(regions=tmp_path / "panel.bed")
    out = tmp_path / "out"
    summary = siren.call(
        no_spark, rearranged / "ref.fa", rearranged / "out", output=out, options=options
    )
    assert [(row["type"], row["claim"]) for row in structural_rows(out)] == [("DEL", "J")]
    assert "panels" in summary["structural_depth"]
    assert "Depth was not used" in (out / "report.html").read_text()


def test_chimeras_dark_tails_and_hairpins_make_no_calls(no_spark, tmp_path):
    draw = random.Random(1)
    text = ONE[:30_000]
    pairs = shotgun(text, 40)
    for _ in range(150):
        one, other = (draw.randrange(len(text) - 300) for _ in "12")
        cut = draw.randrange(40, 300)
        pairs.append(pair_of(text[one : one + cut] + text[other : other + 400 - cut], 150))
    for start in range(4850, 4950, 5):  # at one place, as after a motif that stops the polymerase
        first, second = pair_of(text[start : start + 400], 150)
        pairs.append((first[: 5000 - start].ljust(150, "G"), second))
    for start in range(9750, 9950, 25):
        folded = text[start:10_000] + reverse_complement(text[9600:9970])
        pairs.append(pair_of(folded[:400], 150))
    run_sample(tmp_path, {"one": text}, pairs)
    assert [row for row in structural_rows(tmp_path / "out") if not row["filters"]] == []


def with_two_copies(directory, spacing, changed):
    """Run a donor whose first haplotype has lost or gained 8 kb of the second of two paralogs."""
    copy = dna(14_000, 7)
    twin = substituted(copy, *range(100, len(copy), spacing)) if spacing else copy
    text = dna(15_000, 8) + copy + dna(15_000, 9) + twin + dna(5000, 10)
    pieces = {"lost": [text[:47_000], text[55_000:]], "gained": [text, text[47_000:55_000]]}
    texts = [text, *pieces[changed]]
    pairs = [pair for seed, each in enumerate(texts) for pair in shotgun(each, 20, seed)]
    run_sample(directory, {"one": text}, pairs)
    return structural_rows(directory / "out")


@pytest.mark.parametrize(("changed", "kind"), [("lost", "DEL"), ("gained", "DUP")])
def test_a_changed_paralog_is_placed_by_its_differences(no_spark, tmp_path, changed, kind):
    [row] = with_two_copies(tmp_path, 700, changed)
    assert (row["type"], row["filters"], row["genotype"], row["claim"]) == (kind, [], [0, 1], "D")
    assert [row["start"], row["end"]] == pytest.approx([47_000, 55_000], abs=900)


def test_a_change_among_identical_copies_is_one_event(no_spark, tmp_path):
    rows = with_two_copies(tmp_path, None, "lost")
    assert [row["start"] for row in rows] == pytest.approx([18_000, 47_000], abs=900)
    assert [row["filters"] for row in rows] == [["AmbiguousCopy"]] * 2
    assert len({row["event"] for row in rows}) == 1
    assert [row["posteriors"] for row in rows] == [pytest.approx([0.5, 0.5, 0], abs=0.15)] * 2
    assert (rows[0]["pooled_allele_count"], rows[0]["pooled_allele_number"]) == (1, 4)


def test_a_junction_among_identical_copies_is_one_event(no_spark, tmp_path):
    copy = dna(6000, 7)
    text = dna(5000, 8) + copy + dna(5000, 9) + copy + dna(5000, 10)
    pairs = shotgun(text, 25) + shotgun(text[:8000] + NEW[:90] + text[8000:], 25, 2)
    run_sample(tmp_path, {"one": text}, pairs)
    rows = structural_rows(tmp_path / "out")
    assert [row["start"] for row in rows] == pytest.approx([8000, 19_000], abs=5)
    assert [(row["length"], row["filters"]) for row in rows] == [(90, ["AmbiguousCopy"])] * 2


def test_a_simulated_donor_is_called_and_scored(no_spark, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"a": dna(120_000, 1), "b": dna(80_000, 2)})
    rates = {"structural_rate": 6e-5, "copied_insertion_rate": 1e-5, "translocations": 1}
    simulate(fasta, tmp_path / "donor", oracle=False, **rates)
    reads = [tmp_path / f"donor/donor_{mate}.fq.gz" for mate in (1, 2)]
    siren.run(no_spark, fasta, *reads, output=tmp_path / "out")
    files = tmp_path / "donor/truth.vcf.gz", tmp_path / "out/structural.vcf.gz"
    scores = evaluate(fasta, *files, tmp_path / "scores")["structural"]
    assert scores["BND"]["tp"] == scores["BND"]["right_genotypes"] == 4
    assert scores["all"]["detected"]["tp"] >= 14
    assert scores["all"]["detected"]["recall"] >= 0.85


@pytest.mark.parametrize(("units", "error"), [(2, 0), (4, 37)])
def test_a_tandem_repeat_loses_what_its_fragments_show(no_spark, tmp_path, units, error):
    """Reads span two units, and only pairs span four."""
    unit = dna(37, 11)
    flanks = dna(8000, 12), dna(8000, 13)
    pairs = shotgun((unit * units).join(flanks), 60, length=100, insert=450)
    run_sample(tmp_path, {"one": (unit * 16).join(flanks)}, pairs)
    [row] = [row for row in structural_rows(tmp_path / "out") if not row["filters"]]
    assert (row["type"], row["genotype"], row["imprecise"]) == ("DEL", [1, 1], bool(error))
    assert row["length"] == pytest.approx((16 - units) * 37, abs=error)
