"""Paralog-aware calling, on one genome with a segmental duplication for each case.

The reads are random, and have errors.
"""

import random

import pyarrow.parquet as pq
import pysam
import pytest

import siren_genomics as siren
from siren_genomics.caller.paralogs import plan

from support.jobs import simulate, without_spark
from support.outputs import tsv_rows, vcf_lines
from support.sequences import (
    dna,
    other_base,
    pair_of,
    reverse_complement,
    substituted,
    tile,
    write_fasta,
    write_pairs,
    write_vcf,
)

UNIT, FLANK, MIDDLE = 3000, 1500, 1500


def copies(seed, *differences, length=UNIT):
    return dna(length, seed), substituted(dna(length, seed), *differences)


def deleted(text):
    return text[:MIDDLE] + text[MIDDLE + 4 :]


SAME, NEAR, INVERTED = copies(1), copies(2, MIDDLE - 200), copies(3, MIDDLE - 200)
CONVERTED, ALL = copies(4, *range(50, UNIT, 120)), copies(5)
LOST = copies(7, *range(400, 8000, 800), length=8000)
TRACT = (1490, 1610, 1730)
# For each case: the reference's copies, and those on the donor's two haplotypes.
CASES = {
    "same": (SAME, (substituted(SAME[0], MIDDLE), SAME[1]), SAME),
    "near": (NEAR, (NEAR[0], deleted(NEAR[1])), NEAR),
    "inverted": (INVERTED, (INVERTED[0], deleted(INVERTED[1])), INVERTED),
    "converted": (CONVERTED, (substituted(CONVERTED[0], *TRACT), CONVERTED[1]), CONVERTED),
    "all": (ALL, *[[substituted(ALL[0], MIDDLE)] * 2] * 2),
    "lost": (LOST, ("", LOST[1]), (substituted(LOST[0], 4000), LOST[1])),
    "five": (
        [dna(UNIT, 8)] * 5,
        [substituted(dna(UNIT, 8), MIDDLE)] + [dna(UNIT, 8)] * 4,
        [dna(UNIT, 8)] * 5,
    ),
    "many": ([dna(900, 9)] * 60,) * 3,
    "unique": ([dna(30_000, 10)], [substituted(dna(30_000, 10), 25_000)], [dna(30_000, 10)]),
}


def contig(name, pieces):
    turned = [
        reverse_complement(p) if name == "inverted" and i else p for i, p in enumerate(pieces)
    ]
    flanks = [dna(200 if name == "many" else FLANK, f"{name}{i}") for i in range(len(pieces) + 1)]
    return "".join(flank + piece for flank, piece in zip(flanks, [*turned, ""], strict=True))


def sequenced(text, draw):
    for _ in range(len(text) * 20 // 200):
        fragment = text[draw.randrange(len(text) - 300) :][: draw.randrange(250, 450)]
        pair = [substituted(read, draw.randrange(400)) for read in pair_of(fragment)]
        yield from [pair[:: draw.choice([1, -1])]] * (1 + (draw.random() < 0.03))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    directory = tmp_path_factory.mktemp("paralogs")
    draw = random.Random(1)
    contigs = {name: contig(name, case[0]) for name, case in CASES.items()}
    contigs["near_alt"] = NEAR[1]  # which is no third copy
    fasta = write_fasta(directory / "ref.fa", contigs)
    donor = [contig(name, pieces) for name, case in CASES.items() for pieces in case[1:]]
    reads = write_pairs(directory, [pair for text in donor for pair in sequenced(text, draw)])
    options = siren.Options(bam=True, gvcf=True)
    with without_spark() as spark:
        siren.index(spark, fasta, output=directory / "index")
        siren.run(spark, directory / "index", *reads, output=directory / "run", options=options)
    return directory


def records(directory, name):
    with pysam.VariantFile(str(directory / "variants.vcf.gz")) as file:
        return list(file.fetch(name))


def placed(directory, name):
    return [
        (r.start, *r.filter, tuple(sorted(r.samples[0]["GT"], key=str)))
        for r in records(directory, name)
    ]


def in_copy(number, offset=MIDDLE):
    return FLANK + number * (UNIT + FLANK) + offset


@pytest.mark.parametrize(("name", "count"), [("same", 2), ("five", 5)])
def test_a_variant_in_one_of_identical_copies_is_one_event(study, name, count):
    found = records(study / "run", name)
    assert [(r.start, *r.filter) for r in found] == [
        (in_copy(i), "AmbiguousCopy") for i in range(count)
    ]
    assert len({r.info["EVENT"] for r in found}) == 1
    for record in found:
        assert (record.info["POOLED_AC"], record.info["POOLED_AN"]) == (1, 2 * count)
        assert record.samples[0]["GT"] == (None, None)
        assert record.alts == (other_base(record.ref),)
        assert record.samples[0]["GP"] == pytest.approx((1 - 1 / count, 1 / count, 0), abs=0.05)


@pytest.mark.parametrize("name", ["near", "inverted"])
def test_a_difference_between_copies_places_a_deletion(study, name):
    (record,) = records(study / "run", name)
    reference, donor, _ = (contig(name, pieces) for pieces in CASES[name])
    assert reference[: record.start] + record.alts[0] + reference[record.stop :] == donor
    assert (*record.filter, record.samples[0]["GT"], record.info["JOINT"]) == ("PASS", (0, 1), True)


def test_a_converted_tract_is_called_in_the_copy_that_took_it(study):
    assert placed(study / "run", "converted") == [(in_copy(0, at), "PASS", (0, 1)) for at in TRACT]


def test_a_tract_between_close_copies_is_listed_with_its_donor(study):
    [row] = tsv_rows(study / "run" / "gene_conversions.tsv")
    assert (row["contig"], row["start"], row["end"]) == (
        "converted",
        in_copy(0, TRACT[0]),
        in_copy(0, TRACT[-1] + 1),
    )
    assert (row["donor_start"], row["haplotypes"]) == (in_copy(1, TRACT[0]), 1)
    assert {record.info["CONVERSION"] for record in records(study / "run", "converted")} == {
        row["name"]
    }


def test_a_variant_on_every_haplotype_is_in_both_copies(study):
    assert placed(study / "run", "all") == [(in_copy(i), "PASS", (1, 1)) for i in range(2)]


def test_the_repaired_reads_show_a_placed_variant_as_it_is_and_hide_an_unplaced_one(study):
    def with_mapq(name, position):
        with pysam.AlignmentFile(str(study / "run" / "alignments.bam")) as file:
            reads = file.fetch(name, position - 20, position + 20)
            return [read for read in reads if read.mapping_quality > 0]

    (deletion,) = records(study / "run", "near")
    spanning = [
        read
        for read in with_mapq("near", deletion.start)
        if read.reference_start < deletion.start - 10 < deletion.stop + 10 < read.reference_end
    ]
    assert len(spanning) > 20
    assert 0.3 < sum("D" in read.cigarstring for read in spanning) / len(spanning) < 0.7
    assert with_mapq("same", in_copy(0)) == with_mapq("same", in_copy(1)) == []


def test_a_lost_copy_is_reported_and_its_variant_is_called(study):
    rows = [
        line.split("\t")
        for line in (study / "run" / "copy_number.tsv").read_text().splitlines()[1:]
    ]
    haplotypes = {row[0]: (float(row[6]), round(float(row[7]))) for row in rows}
    assert (haplotypes["lost"], haplotypes["near"], haplotypes["five"]) == (
        (4, 3),
        (4, 4),
        (10, 10),
    )
    changes = [
        line.split("\t")
        for line in (study / "run" / "copy_number_changes.bed").read_text().splitlines()
    ]
    assert {(row[0], row[3]) for row in changes} == {("lost", "-1")}
    found = records(study / "run", "lost")
    assert FLANK + 4000 in [record.start for record in found]
    assert {"CopyNumber"}.isdisjoint(name for record in found for name in record.filter)


def test_what_has_too_many_copies_is_listed(study):
    rows = [line.split("\t") for line in (study / "run" / "skipped.bed").read_text().splitlines()]
    assert {(row[0], row[3]) for row in rows} == {("many", "too_many_copies")}
    assert records(study / "run", "many") == []


def test_a_gvcf_has_no_block_over_a_paralog_aware_record(study):
    with pysam.VariantFile(str(study / "run" / "variants.g.vcf.gz")) as file:
        (record,) = file.fetch("all", in_copy(0), in_copy(0) + 1)
        assert record.alts[1:] == ("<NON_REF>",)
        assert len(record.samples[0]["PL"]) == 6


def test_shards_change_nothing(no_spark, study, tmp_path):
    options = siren.Options(shard_reads=9000)
    siren.call(no_spark, study / "index", study / "run", output=tmp_path, options=options)
    assert vcf_lines(tmp_path) == vcf_lines(study / "run")
    assert pq.read_table(tmp_path / "repairs.parquet").equals(
        pq.read_table(study / "run" / "repairs.parquet")
    )


def test_groups_cut_into_small_sets_give_the_same_records(no_spark, study, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_MAX_GROUP_READS", 1500)
    monkeypatch.setattr(plan, "_SHARED_SET_READS", 1500)
    monkeypatch.setattr(plan, "_MAX_SET_READS", 9000)
    siren.call(no_spark, study / "index", study / "run", output=tmp_path)
    assert len(list(tmp_path.glob("repairs.parquet/*.parquet"))) > 8
    assert "five\t" in "".join(
        line
        for line in (tmp_path / "skipped.bed").read_text().splitlines()
        if "too_many_reads" in line
    )
    for name in ("same", "near", "inverted", "converted", "all"):
        assert placed(tmp_path, name) == placed(study / "run", name)


@pytest.fixture(scope="module")
def unrepaired(study):
    options = siren.Options(bam=True, repair=False)
    reads = sorted(study.glob("reads_*"))
    with without_spark() as spark:
        siren.run(spark, study / "index", *reads, output=study / "plain", options=options)
    return study / "plain"


def test_without_repair_identical_copies_are_silent(unrepaired):
    assert placed(unrepaired, "same") == []
    assert placed(unrepaired, "unique") == [(FLANK + 25_000, "PASS", (0, 1))]


def by_read(path):
    with pysam.AlignmentFile(str(path)) as file:
        return {(read.query_name, read.flag & 0x880): read for read in file}


def check_repaired(study, before, path, scratch):
    """Check that every read is as it was sequenced, and has the fields that htslib would write."""
    after = by_read(path)
    assert after.keys() == before.keys()
    moved = {
        key for key, read in after.items() if read.reference_start != before[key].reference_start
    }
    assert sum(after[key].is_reverse != before[key].is_reverse for key in moved) > 5
    for key, read in after.items():
        old = before[key]
        assert read.get_forward_sequence() == old.get_forward_sequence()
        if key in moved:
            place = [
                old.reference_name,
                old.reference_start + 1,
                "+-"[old.is_reverse],
                old.cigarstring,
            ]
            assert (
                read.get_tag("OA")
                == ",".join(map(str, [*place, old.mapq, old.get_tag("NM")])) + ";"
            )
    (scratch / "md.bam").write_bytes(pysam.calmd("-b", str(path), str(study / "ref.fa")))
    pysam.sort("-n", "-o", str(scratch / "named.bam"), str(scratch / "md.bam"))
    pysam.fixmate("-p", "-z", "off", str(scratch / "named.bam"), str(scratch / "fixed.bam"))
    fixed = by_read(scratch / "fixed.bam")
    for key in (key for key, read in after.items() if read.has_tag("OA")):
        assert sorted(after[key].to_string().split("\t")) == sorted(
            fixed[key].to_string().split("\t")
        )
    with pysam.AlignmentFile(
        str(path)
    ) as file:  # the reads of the deletion now lie in its copy alone
        gapped = [
            read.reference_start
            for read in file.fetch("inverted")
            if "4D" in (read.cigarstring or "")
        ]
        assert len(gapped) > 5
        assert min(gapped) > in_copy(1, 0)
    return after


def test_a_run_writes_repaired_alignments(study, unrepaired, tmp_path):
    check_repaired(
        study, by_read(unrepaired / "alignments.bam"), study / "run" / "alignments.bam", tmp_path
    )


def test_repair_keeps_every_record_and_tag_of_a_bam(no_spark, study, unrepaired, tmp_path):
    before, given = by_read(unrepaired / "alignments.bam"), tmp_path / "given.bam"
    with (
        pysam.AlignmentFile(str(unrepaired / "alignments.bam")) as template,
        pysam.AlignmentFile(str(given), "wb", template=template) as file,
    ):
        for read in before.values():
            read.set_tag("zz", read.query_name)
            file.write(read)
    siren.repair(
        no_spark,
        study / "index",
        given,
        output=tmp_path / "out",
        options=siren.Options(shard_reads=30_000),
    )
    after = check_repaired(study, before, tmp_path / "out" / "alignments.bam", tmp_path)
    assert all(read.get_tag("zz") == read.query_name for read in after.values())
    assert all(
        read.to_string() == before[key].to_string()
        for key, read in after.items()
        if not read.has_tag("OA")
    )


@pytest.mark.parametrize("unit", ["GGGGGT", "GAGAC"])
def test_reads_that_end_in_a_repeat_do_not_choose_between_inverted_copies(no_spark, tmp_path, unit):
    whole, shorter = (dna(MIDDLE, 20) + unit * count + dna(MIDDLE, 21) for count in (2, 1))
    reference, varied = (contig("inverted", [first, whole]) for first in (whole, shorter))
    reads = write_pairs(tmp_path, tile(reference, step=3) + tile(varied, step=3))
    options = siren.Options(mark_duplicates=False)
    siren.run(
        no_spark,
        write_fasta(tmp_path / "ref.fa", {"c": reference}),
        *reads,
        output=tmp_path / "out",
        options=options,
    )
    assert [line.split("\t")[6] for line in vcf_lines(tmp_path / "out")] == ["AmbiguousCopy"] * 2


def test_a_deep_sample_is_thinned_without_changing_copy_numbers_or_genotypes(no_spark, tmp_path):
    text = contig("deep", SAME) + dna(40_000, 30) + contig("deep too", NEAR)
    at = text.rindex(NEAR[1]) + MIDDLE
    donor = [
        ("c", position + 1, text[position], other_base(text[position]), "0|1")
        for position in (FLANK + MIDDLE, at)
    ]
    fasta, given = (
        write_fasta(tmp_path / "ref.fa", {"c": text}),
        write_vcf(tmp_path / "v.vcf", donor),
    )
    simulate(
        fasta, tmp_path / "donor", variants=str(given), depth=260, duplicate_rate=0.4, oracle=False
    )
    summary = siren.run(
        no_spark, fasta, *sorted(tmp_path.glob("donor/*.fq.gz")), output=tmp_path / "out"
    )
    assert "`siren repair` takes all" in summary["warnings"][0]
    rows = [line.split("\t") for line in vcf_lines(tmp_path / "out")]
    assert [row[6] for row in rows] == ["AmbiguousCopy", "AmbiguousCopy", "PASS"]
    assert (int(rows[2][1]), rows[2][9][:3], "DS" in rows[2][7].split(";")) == (at + 1, "0/1", True)
    families = [
        line.split("\t") for line in (tmp_path / "out/copy_number.tsv").read_text().splitlines()[1:]
    ]
    assert [float(row[7]) for row in families] == pytest.approx([4, 4], abs=0.4)
    assert not siren.repair(no_spark, fasta, tmp_path / "out", output=tmp_path / "all")["warnings"]


def test_fragments_far_shorter_than_their_reads_reach_their_paralog_group(no_spark, tmp_path):
    reference, varied = (contig("same", pieces) for pieces in CASES["same"][:2])
    starts = range(0, len(reference) - 70, 4)
    pairs = [
        pair_of(text[at + n : at + n + 70], 150)
        for n, text in enumerate((reference, varied))
        for at in starts
    ]
    fasta = write_fasta(tmp_path / "ref.fa", {"c": reference})
    siren.run(no_spark, fasta, *write_pairs(tmp_path, pairs), output=tmp_path / "out")
    assert [line.split("\t")[6] for line in vcf_lines(tmp_path / "out")] == ["AmbiguousCopy"] * 2
