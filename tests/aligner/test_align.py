import numpy as np
import pyarrow as pa
import pytest

from siren_genomics.aligner import inserts
from siren_genomics.aligner.duplicates import find_duplicates
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio.alignments import flags

from support.aligning import align_rows, align_table, make_index
from support.sequences import dna, pair_of, reverse_complement, rng, substituted, tile

UNIQUE, REPEAT = dna(6000, 1), dna(1200, 2)
SECOND = dna(2000, 3) + REPEAT + dna(2000, 4) + substituted(REPEAT, 600) + dna(2000, 5)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return make_index(tmp_path_factory.mktemp("aligner"), {"one": UNIQUE, "two": SECOND})


def place(row):
    return row["contig"], row["start"], row["cigar"]


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("read", "start", "cigar", "edits"),
    [
        (UNIQUE[100:250], 100, "150M", 0),
        (substituted(UNIQUE[100:250], 0, 70, 149), 100, "150M", 3),
        (UNIQUE[1000:1070] + UNIQUE[1110:1190], 1000, "70M40D80M", 40),
        (UNIQUE[1000:1070] + "CCCCCC" + UNIQUE[1070:1140], 1000, "70M6I70M", 6),
        (dna(15, 9) + UNIQUE[:100], 0, "15S100M", 0),
        (UNIQUE[-100:] + SECOND[:15], 5900, "100M15S", 0),
        (UNIQUE[2000:2500], 2000, "500M", 0),
    ],
)
def test_single_reads(index, level, read, start, cigar, edits, reverse):
    (row,) = align_rows(index, [(reverse_complement(read) if reverse else read,)])
    assert place(row) == ("one", start, cigar)
    assert (row["flag"], row["mapq"], row["edit_distance"], row["sequence"]) == (
        16 * reverse,
        60,
        edits,
        read,
    )


def test_a_mate_with_no_seed_is_rescued(index, level):
    first, second = pair_of(UNIQUE[3000:3400])
    rows = align_rows(index, [(first, substituted(second, *range(5, 100, 16)))], "5")
    assert [place(row) for row in rows] == [("one", 3000, "100M"), ("one", 3300, "100M")]
    assert [(row["flag"], row["template_length"]) for row in rows] == [(99, 400), (147, -400)]


def test_mapq_follows_the_evidence_between_copies(index):
    same, one_difference = align_rows(index, [(REPEAT[100:200],), (REPEAT[550:650],)])
    assert same["mapq"] == 0
    assert {same["start"], same["alternatives"][0]["start"]} == {2100, 5300}
    assert (one_difference["start"], one_difference["alternatives"][0]["penalty"]) == (2550, 34)
    assert one_difference["mapq"] == 34 - Model.copy_allowance
    anchored = align_rows(index, [pair_of(SECOND[1850:2250])])
    assert [(row["start"], row["mapq"]) for row in anchored] == [(1850, 60), (2150, 60)]


def test_ties_are_shared_between_copies(index):
    starts = [row["start"] for row in align_rows(index, [(REPEAT[100:200],)] * 200)]
    assert 70 < starts.count(2100) < 130


@pytest.mark.parametrize("insert", [80, 147, 149])
def test_adapter_is_clipped_at_the_fragments_end(index, insert):
    rows = align_rows(index, [pair_of(UNIQUE[500 : 500 + insert], 150)])
    assert [row["cigar"] for row in rows] == [
        f"{insert}M{150 - insert}S",
        f"{150 - insert}S{insert}M",
    ]
    assert [(row["start"], row["flag"]) for row in rows] == [(500, 99), (500, 147)]


@pytest.mark.parametrize("useless", ["", "A", "N" * 100, dna(100, 99)])
def test_a_useless_read_is_kept_and_its_mate_aligns(index, useless):
    mapped, unmapped = align_rows(index, [(UNIQUE[100:200], useless)])
    assert (place(mapped), mapped["flag"]) == (("one", 100, "100M"), 73)
    assert (place(unmapped), unmapped["flag"], unmapped["sequence"]) == (
        ("one", 100, None),
        133,
        useless,
    )


def test_the_insert_model_keeps_both_modes_and_survives_one_size():
    sizes = np.concatenate([rng().normal(166, 8, 8000), rng().normal(330, 15, 2000)]).astype(int)
    density = inserts.density(np.bincount(sizes, minlength=inserts.MAX_INSERT + 1))
    assert min(density[166], density[330]) > 50 * density[250]
    assert density[:250].sum() == pytest.approx(0.8, abs=0.01)
    equal = inserts.density(np.bincount([300] * 1000, minlength=inserts.MAX_INSERT + 1))
    assert equal.argmax() == 300
    assert (equal > 0).all()


def test_duplicates_are_by_unclipped_ends_quality_and_library(index):
    first, second = pair_of(UNIQUE[1000:1400])
    clipped = substituted(first, *range(6))
    fragments = [
        (first, second),
        (second, first),
        (clipped, second),
        (first, ""),
        pair_of(UNIQUE[1000:1401]),
    ]
    reads = align_table(index, fragments)
    fragment = reads["fragment"].to_numpy()
    reads = reads.drop_columns("quality_sum").append_column(
        "quality_sum", pa.array(100 + (fragment == 1))
    )
    assert sorted(fragment[find_duplicates(reads)]) == [0, 0, 2, 2, 3]
    assert sorted(fragment[find_duplicates(reads, library=(fragment == 2).astype(int))]) == [
        0,
        0,
        3,
    ]
    assert not find_duplicates(reads)[reads["flag"].to_numpy() & flags.UNMAPPED != 0].any()


@pytest.mark.parametrize("inverted", [False, True])
def test_a_split_read_has_two_records_that_meet_at_the_breakpoint(index, inverted):
    tail = SECOND[500:560]
    read = UNIQUE[1000:1090] + (reverse_complement(tail) if inverted else tail)
    primary, supplementary = align_rows(index, [(read,)])
    # Bases at the joint may match both loci by chance; the first part keeps them.
    shared = primary["end"] - 1090
    assert read[: 90 + shared] == UNIQUE[1000 : 1090 + shared]
    assert place(primary) == ("one", 1000, f"{90 + shared}M{60 - shared}S")
    assert place(supplementary) == (
        ("two", 500, f"{60 - shared}M{90 + shared}S")
        if inverted
        else ("two", 500 + shared, f"{90 + shared}S{60 - shared}M")
    )
    assert supplementary["flag"] == flags.SUPPLEMENTARY | flags.REVERSE * inverted
    assert [place(part) for part in primary["other_parts"]] == [place(supplementary)]
    assert [place(part) for part in supplementary["other_parts"]] == [place(primary)]


def test_an_alt_contig_leaves_the_primary_its_reads_and_their_mapq(tmp_path):
    novel = dna(300, 7)
    alt = substituted(UNIQUE[1000:2000], 500) + novel
    index = make_index(tmp_path, {"chr1": UNIQUE, "chr1_x_alt": alt})
    rows = align_rows(index, [(alt[100:250],), (alt[420:570],), (novel[100:250],)])
    assert [(row["contig"], row["start"], row["mapq"]) for row in rows] == [
        ("chr1", 1100, 60),
        ("chr1", 1420, 60),
        ("chr1_x_alt", 1100, 60),
    ]


def test_a_repeat_that_varies_in_length_does_not_settle_the_copy(tmp_path):
    left, right = dna(500, 8) + "G", "C" + dna(500, 9)
    index = make_index(tmp_path, {"a": left + "A" * 20 + right, "b": left + "A" * 21 + right})
    (row,) = align_rows(index, [(left[-60:] + "A" * 20 + right[:60],)])
    assert row["contig"] == "a"
    assert 10 <= row["mapq"] <= 20


@pytest.mark.parametrize("partitions", [2, 7])
def test_an_index_in_partitions_gives_the_same_alignments_in_repeats(tmp_path, level, partitions):
    unit = dna(400, 50)
    text = "".join(
        dna(300, 60 + n) + substituted(unit, n * 7 % 400, n * 31 % 400) for n in range(60)
    )
    index, pairs = (
        make_index(tmp_path, {"a": text}),
        tile(substituted(text, *range(0, len(text), 97)), step=61),
    )
    pairs += [
        (text[100:190] + text[9000:9060], text[:150]),
        pair_of(text[500:580], 150),
        ("", "N" * 40),
    ]
    assert align_table(index, pairs, partitions=partitions).equals(align_table(index, pairs))


def test_the_longest_reads_align_with_gaps_and_at_any_quality(tmp_path, level):
    text = dna(5000, 70)
    index = make_index(tmp_path, {"a": text})
    reads = [text[1000:1300] + text[1312:1612], text[2000:2100] + dna(500, 71), dna(600, 72)]
    for quality in "#~":
        rows = align_rows(index, [(read,) for read in reads], quality)
        assert [row["start"] for row in rows] == [1000, 2000, None]
        assert "12D" in rows[0]["cigar"]
