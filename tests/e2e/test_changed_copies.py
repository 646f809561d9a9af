"""A donor that has lost, gained and converted copies, and one that the reference lacks."""

import random

import pysam
import pytest

import siren_genomics as siren

from support.jobs import without_spark
from support.outputs import structural_rows, tsv_rows, vcf_lines
from support.samples import passing_edits, run_sample, shotgun, snps
from support.sequences import dna, reverse_complement, substituted

GENE = 12_000
FLANK = 2000
TRACT = range(1010, 1400, 15)
EXTRA = (30_000, 35_000)
OWN_SNP = 32_011


def paralogs(seed, step, length=GENE):
    text = dna(length, seed)
    return text, substituted(text, *range(5, length, step))


def with_flanks(name, *pieces):
    return dna(FLANK, f"{name}<") + "".join(pieces) + dna(FLANK, f"{name}>")


LOST, KEPT = paralogs(1, 300)
GIVEN, TAKEN = paralogs(2, 300)
TWIN = dna(GENE, 3)
ACCEPTOR, DONOR = paralogs(4, 15, 2500)
UNIQUE = dna(60_000, 5)
CONVERTED = ACCEPTOR[: TRACT[0]] + DONOR[TRACT[0] : TRACT[-1] + 1] + ACCEPTOR[TRACT[-1] + 1 :]
DIVERGED = substituted(UNIQUE[slice(*EXTRA)], *random.Random(1).sample(range(5000), 70))
# For each contig: the reference's bases, and those of the two haplotypes.
CONTIGS = {
    "lost": (LOST, "", substituted(LOST, 6100)),
    "kept": (reverse_complement(KEPT),) * 3,
    "given": (GIVEN, GIVEN * 2, GIVEN),
    "taken": (TAKEN, "", TAKEN),
    "twin1": (TWIN, TWIN * 2, TWIN),
    "twin2": (TWIN,) * 3,
    "acceptor": (ACCEPTOR, CONVERTED, ACCEPTOR),
    "donor": (DONOR,) * 3,
    "unique": (UNIQUE, *[substituted(UNIQUE, OWN_SNP)] * 2),
}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    directory = tmp_path_factory.mktemp("changed")
    contigs = {name: with_flanks(name, texts[0]) for name, texts in CONTIGS.items()}
    donor = [with_flanks(name, text) for name, texts in CONTIGS.items() for text in texts[1:]]
    donor.append(with_flanks("elsewhere", substituted(DIVERGED, OWN_SNP - EXTRA[0])))
    pairs = [pair for seed, text in enumerate(donor) for pair in shotgun(text, 18, seed)]
    genes = directory / "genes.bed"
    named = ["lost", "kept", "given", "taken", "twin1", "unique"]
    genes.write_text("".join(f"{name}\t4000\t12000\t<b>{name.upper()}\n" for name in named))
    with without_spark(plots=True):
        run_sample(directory, contigs, pairs, genes=genes)
    return directory


def records(directory, contig):
    with pysam.VariantFile(str(directory / "out" / "variants.vcf.gz")) as file:
        return list(file.fetch(contig))


def test_each_gene_has_its_own_number_where_differences_tell_it(changed):
    rows = tsv_rows(changed / "out" / "gene_copy_number.tsv")
    assert {row["gene"][3:]: (row["copies"], row["total"]) for row in rows} == {
        "LOST": (1, 3),
        "KEPT": (2, 3),
        "GIVEN": (3, 4),
        "TAKEN": (1, 4),
        "TWIN1": ("NA", 5),
    }
    assert all((row["quality"] >= 20) == (row["copies"] != "NA") for row in rows)


def test_rows_pair_the_paralogs_and_name_their_genes(changed):
    rows = tsv_rows(changed / "out" / "paralog_copy_number.tsv")
    [lost] = [row for row in rows if row["contig"] == "lost" and row["start"] < 8000 < row["end"]]
    [_, kept] = [row for row in rows if row["segment"] == lost["segment"]]
    assert (kept["contig"], kept["strand"], kept["genes"]) == ("kept", "-", "<b>KEPT")
    assert kept["end"] - kept["start"] == lost["end"] - lost["start"] > 10_000


def test_the_report_draws_changed_segments_and_keeps_names_as_text(changed):
    page = (changed / "out" / "report.html").read_text()
    assert page.count("paralog-specific alleles") >= 3
    assert "&lt;b&gt;LOST" in page
    assert "<b>LOST" not in page


def test_a_snp_in_the_one_copy_that_is_left_is_haploid(changed):
    [record] = records(changed, "lost")
    assert (record.start, *record.filter, record.samples[0]["GT"]) == (FLANK + 6100, "PASS", (1,))
    assert records(changed, "kept") == []


def test_a_tract_between_diverged_copies_is_called_and_listed(changed):
    positions = [FLANK + at for at in TRACT]
    contig = with_flanks("acceptor", ACCEPTOR)
    edits = [row for row in passing_edits(changed / "out") if row[0] in ("acceptor", "donor")]
    assert edits == snps("acceptor", contig, positions, "0/1")
    [row] = [
        row
        for row in tsv_rows(changed / "out" / "gene_conversions.tsv")
        if row["contig"] == "acceptor"
    ]
    assert (row["start"], row["end"]) == (row["donor_start"], row["donor_end"])
    assert (row["start"], row["donor_contig"], row["variants"]) == (
        positions[0],
        "donor",
        len(TRACT),
    )
    assert not [
        row for row in structural_rows(changed / "out") if row["contig"] in ("acceptor", "donor")
    ]


def test_a_copy_that_the_reference_lacks_is_a_gain_and_its_differences_do_not_pass(changed):
    found = records(changed, "unique")
    passing = [
        (record.start, record.samples[0]["GT"]) for record in found if "PASS" in record.filter
    ]
    assert (FLANK + OWN_SNP, (1, 1)) in passing
    assert len(passing) <= 3
    assert sum("ExtraCopy" in record.filter for record in found) > 40
    with pysam.VariantFile(str(changed / "out" / "structural.vcf.gz")) as file:
        [gain] = [record for record in file.fetch("unique") if record.info["SVTYPE"] == "DUP"]
    assert (gain.start - FLANK, gain.stop - FLANK) == pytest.approx(EXTRA, abs=600)


def test_shards_change_nothing(no_spark, changed, tmp_path):
    options = siren.Options(shard_reads=7000, genes=changed / "genes.bed")
    siren.call(no_spark, changed / "ref.fa", changed / "out", output=tmp_path, options=options)
    assert vcf_lines(tmp_path) == vcf_lines(changed / "out")
    for name in ("paralog_copy_number.tsv", "gene_conversions.tsv"):
        assert (tmp_path / name).read_text() == (changed / "out" / name).read_text()
