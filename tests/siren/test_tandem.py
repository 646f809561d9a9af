"""Tandem repeats and satellite arrays: finding them, and what they cost and give."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import siren_genomics as siren
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren import tandem

from support.aligning import align_rows, make_index, make_reference
from support.jobs import stand_in_for_spark
from support.outputs import sam_lines, vcf_lines
from support.sequences import dna, pair_of, substituted, tile, write_fasta, write_pairs


def diverged(text, share, seed):
    return substituted(text, *random.Random(seed).sample(range(len(text)), int(share * len(text))))


def array(period, units, share=0.02):
    return diverged(dna(period, period) * units, share, units)


def alpha_like(units):
    """Return monomers of 171 bases, a tenth apart, in a unit longer than any period sought."""
    higher_order = "".join(diverged(dna(171, 0), 0.05, monomer) for monomer in range(11))
    return diverged(higher_order * units, 0.005, 1)


def repeats_in(directory, contigs):
    reference = make_reference(directory, contigs)
    found = intervals.union(tandem.search(reference, span) for span in tandem.partitions(reference))
    return np.stack([found.starts, found.ends], axis=1) - reference.starts[0]


@pytest.mark.parametrize(
    ("repeat", "is_found"),
    [
        (array(41, 110), True),
        (array(5, 100, 0), True),
        (array(900, 12), True),
        (alpha_like(20), True),
        (array(2, 60, 0), False),  # reads span it
        (array(600, 3), False),  # its copies are few
        (array(3000, 12), False),  # its copies are paralogs
        (
            "".join(diverged(dna(300, 5), 0.1, n) + dna(250, f"gap{n}") for n in range(40)),
            False,
        ),  # as Alus are
    ],
    ids=range(8),
)
def test_which_repeats_are_found(tmp_path, repeat, is_found):
    found = repeats_in(tmp_path, {"c": dna(3000, 1) + repeat + dna(3000, 2)})
    expected = [[3000, 3000 + len(repeat)]] * is_found
    assert len(found) == len(expected)
    assert np.abs(found - np.reshape(expected, (-1, 2))).max(initial=0) < 100


def test_a_repeat_is_whole_across_the_pieces_of_the_search(tmp_path):
    before = tandem._PIECE - 100
    [(start, end)] = repeats_in(tmp_path, {"c": dna(before, 1) + array(41, 50, 0) + dna(500, 2)})
    assert (start, end) == pytest.approx((before, before + 41 * 50), abs=5)


def test_contigs_that_are_alike_make_no_repeat(tmp_path):
    assert len(repeats_in(tmp_path, {f"c{n}": dna(200, 1) for n in range(40)})) == 0


@given(
    st.sets(st.integers(0, 40)),
    st.lists(st.tuples(st.integers(0, 40), st.integers(1, 15)), max_size=5),
)
def test_interval_arithmetic_agrees_with_sets(covered, others):
    loci = np.array(sorted(covered), np.int64)
    holes = Spans(*intervals.merge(loci, loci + 1))
    starts, lengths = np.array(others, np.int64).reshape(-1, 2).T
    source, piece_starts, piece_ends = intervals.subtract(starts, starts + lengths, holes)
    enclosing = holes.enclosing(starts, starts + lengths)
    for number, (start, length) in enumerate(others):
        own = set(range(start, start + length))
        pieces = zip(piece_starts[source == number], piece_ends[source == number], strict=True)
        assert [locus for piece in pieces for locus in range(*piece)] == sorted(own - covered)
        assert (enclosing[number] >= 0) == (own <= covered)
        assert holes.clipped(start, start + length).bases == len(own & covered)


def test_mapq_stays_honest_within_the_bounds_for_satellites(tmp_path):
    text = dna(2000, 1) + alpha_like(100) + dna(2000, 2)
    index = make_index(tmp_path, {"c": text})
    assert index.repeats.satellites.bases > 180_000
    draw = random.Random(1)
    starts = [draw.randrange(2000, 185_000) for _ in range(1500)]
    pairs = [
        [substituted(read, draw.randrange(300)) for read in pair_of(text[start : start + 350])]
        for start in starts
    ]
    firsts = [row for row in align_rows(index, pairs) if row["flag"] & 0x840 == 0x40]
    assert all(row["flag"] & 4 == 0 for row in firsts)
    sure = [
        abs(row["start"] - start) < 20
        for row, start in zip(firsts, starts, strict=True)
        if row["mapq"] >= 20
    ]
    assert len(sure) > 500
    assert np.mean(sure) > 0.99


FLANK = 1500
MINISATELLITE = array(41, 100, 0)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A reference, and reads with SNPs beside and inside a minisatellite, and in many copies."""
    directory = tmp_path_factory.mktemp("tandem")
    end = FLANK + len(MINISATELLITE)
    lone = dna(FLANK, 1) + MINISATELLITE + dna(FLANK, 2)
    copy = dna(FLANK, 3) + array(33, 30, 0) + dna(FLANK, 4)
    unit = dna(1200, 5)
    contigs = {
        "lone": lone,
        "twice": dna(600, 6) + copy + dna(2000, 7) + copy + dna(600, 8),
        "satellite": dna(600, 9) + array(171, 70, 0.001) + dna(600, 10),
        "sixteen": "".join(dna(300, f"spacer{n}") + unit for n in range(16)),
    }
    varied = contigs | {
        "lone": substituted(lone, FLANK - 30, FLANK + 30, end + 30),
        "twice": substituted(contigs["twice"], 600 + FLANK - 60),
    }
    pairs = [
        pair
        for n, donor in enumerate((contigs, varied))
        for text in donor.values()
        for pair in tile(text, offset=3 * n)
    ]
    middles = [1500 * n + 900 for n in (3, 7)]
    pairs += tile(substituted(contigs["sixteen"], *middles), offset=6)
    write_fasta(directory / "ref.fa", contigs)
    write_pairs(directory, pairs)
    with pytest.MonkeyPatch.context() as patch:
        spark = stand_in_for_spark(patch)
        siren.index(spark, directory / "ref.fa", output=directory / "index")
        reads = sorted(directory.glob("reads_*"))
        summary = siren.run(spark, directory / "index", *reads, output=directory / "run")
    return directory, summary


def records(study, contig):
    with pysam.VariantFile(str(study[0] / "run" / "variants.vcf.gz")) as file:
        return list(file.fetch(contig))


def test_variants_beside_and_inside_a_tandem_repeat_are_called_as_elsewhere(study):
    found = [(r.start, *r.filter, "JOINT" in r.info) for r in records(study, "lone")]
    places = FLANK - 30, FLANK + 30, FLANK + len(MINISATELLITE) + 30
    assert found == [(place, "PASS", False) for place in places]


def test_a_duplication_that_holds_a_tandem_repeat_has_only_its_own_copies(study):
    found = records(study, "twice")
    assert [(*r.filter, r.info["POOLED_AN"]) for r in found] == [("AmbiguousCopy", 4)] * 2
    assert found[0].start == 600 + FLANK - 60


def test_an_event_lists_ten_places_and_counts_the_rest(study):
    found = records(study, "sixteen")
    assert len(found) == 10
    assert len({record.info["EVENT"] for record in found}) == 1
    places = 10 + found[0].info["UNLISTED"]
    assert 13 <= places <= 16
    assert found[0].info["POOLED_AN"] == 2 * places


def test_what_is_skipped_is_listed_and_summed(study):
    directory, summary = study
    rows = [
        line.split("\t") for line in (directory / "run" / "skipped.bed").read_text().splitlines()
    ]
    assert [(row[0], row[3]) for row in rows] == [
        ("lone", "tandem_repeat"),
        ("twice", "tandem_repeat"),
        ("twice", "tandem_repeat"),
        ("satellite", "satellite"),
    ]
    assert (int(rows[0][1]), int(rows[0][2])) == pytest.approx(
        (FLANK, FLANK + len(MINISATELLITE)), abs=5
    )
    total = sum(int(end) - int(start) for _, start, end, _ in rows)
    assert summary["counts"]["skipped_bases"] == sum(summary["skipped_bases"].values()) == total
    assert f"{total:,}" in (directory / "run" / "report.html").read_text()


def test_an_index_without_tandem_repeats_gives_the_same_records(no_spark, study, tmp_path):
    """Siren 0.1.0 wrote such indexes."""
    directory, _ = study
    index = shutil.copytree(
        directory / "index", tmp_path / "index", ignore=shutil.ignore_patterns("tandem-*")
    )
    before = sorted(index.iterdir())
    summary = siren.run(
        no_spark, index, *sorted(directory.glob("reads_*")), output=tmp_path / "run"
    )
    assert "find tandem repeats" in summary["seconds"]
    assert vcf_lines(tmp_path / "run") == vcf_lines(directory / "run")
    assert sorted(index.iterdir()) == before


def test_splits_of_satellite_reads_are_cut_smaller(no_spark, study, tmp_path):
    directory, _ = study
    with pysam.FastaFile(str(directory / "ref.fa")) as fasta:
        plain, satellite = (
            tile(fasta["lone"][:FLANK], step=1),
            tile(fasta["satellite"][600:-600], step=40),
        )
    reads = write_pairs(tmp_path, plain[:1500] + satellite[:300])
    for name, split_reads in (("whole", 10_000), ("cut", 600)):
        options = replace(siren.Options(bam=True), split_reads=split_reads)
        siren.align(no_spark, directory / "index", *reads, output=tmp_path / name, options=options)
    parts = sorted(tmp_path.glob("cut/alignments.parquet/part-*"))
    sizes = [pq.read_metadata(part).num_rows for part in parts]
    assert sizes[:5] == [600] * 5
    assert max(sizes[5:]) < 100
    assert sam_lines(tmp_path / "cut/alignments.bam") == sam_lines(
        tmp_path / "whole/alignments.bam"
    )
