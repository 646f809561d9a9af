"""ε-matches, against full dynamic programming, the published table and STELLAR."""

import functools
import math
import random
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.jobs.commands import matches as matches_command
from siren_genomics.jobs.commands.matches import MatchOptions
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.spark.session import GivenSession
from siren_genomics.siren.matches import Comparison
from siren_genomics.siren.swift import SwiftFilter

from support.aligning import make_reference
from support.paf import check_record
from support.sequences import dna, edited, reverse_complement, write_fasta

FIVE_PERCENT = Fraction(1, 20)
TABLE = {  # Rasmussen, Stoye and Myers (2006), table 1: (q, n0) to w, e and τ
    (7, 30): (37, 2, 17), (7, 50): (64, 4, 30), (7, 100): (128, 9, 59),
    (9, 30): (39, 2, 13), (9, 50): (68, 4, 24), (9, 100): (136, 9, 47),
    (11, 30): (40, 2, 8), (11, 50): (71, 4, 17), (11, 100): (133, 8, 35),
    (11, 28): (39, 2, 7), (11, 29): (40, 2, 8), (11, 41): (52, 3, 9),
    (11, 42): (53, 3, 10), (11, 43): (54, 3, 11), (11, 44): (55, 3, 12),
    (11, 45): (67, 4, 13), (11, 46): (68, 4, 14), (11, 47): (69, 4, 15),
}  # fmt: skip


@pytest.mark.parametrize(("q", "length"), TABLE)
def test_the_parameters_are_the_published_ones(q, length):
    found, (rows, diagonals, threshold) = SwiftFilter(FIVE_PERCENT, length, q), TABLE[q, length]
    if length in (
        41,
        45,
    ):  # here the table, by its corollary, takes a diagonal more than the lemma needs
        rows, diagonals = rows - q, diagonals - 1
    assert (found.rows, found.diagonals, found.threshold) == (rows, diagonals, threshold)


def escapes(q, rows, diagonals, threshold, length, errors):
    """Whether so many insertions can be placed so that no parallelogram has enough hits."""

    @functools.cache
    def place(
        recent, row, left
    ):  # for each hit that a later window may hold: its row, and the errors left
        for at in range(row, length + 1):
            if at - row >= q:
                recent = (
                    *((r, e) for r, e in recent if at - r <= rows and e - left <= diagonals),
                    (at - q, left),
                )
                if len(recent) >= threshold:
                    return False
            if at == length or (left and place(recent, at + 1, left - 1)):
                return True
        return False

    return place((), 0, errors)


@pytest.mark.parametrize(("q", "least"), [key for key in TABLE if key[1] <= 50 and key != (7, 50)])
def test_no_placing_of_errors_escapes_the_filter(q, least):
    chosen = SwiftFilter(FIVE_PERCENT, least, q)
    shape = q, chosen.rows, chosen.diagonals
    hardest = [n for n in range(least, 2 * least) if n == least or n % 20 == 0]
    assert not any(escapes(*shape, chosen.threshold, n, n // 20) for n in hardest)
    assert any(escapes(*shape, chosen.threshold + 1, n, n // 20) for n in [*hardest, 60])


@functools.cache  # each vector level asks for the same
def all_cores(target, query, rate, least, itself):
    """Return each ε-match of under twice the least length, as a box. Longer ones hold one."""
    a, b = (np.frombuffer(text.encode(), np.uint8) for text in (target, query))
    most, columns, shift = int(rate * (2 * least - 1)), np.arange(len(a) + 1), 1 << 12
    starts = np.arange(len(b) + 1)
    cost = np.tile(
        columns, (len(starts), 1)
    )  # for each start in the query: errors * shift + start in target
    boxes = []
    for length in range(2 * least):
        if length:
            starts, cost = starts[:-1], cost[:-1]
            bases = b[starts + length - 1, None]
            diagonal = cost[:, :-1] + shift * ((bases != a) | (bases == ord("N")))
            cost = cost + shift
            cost[:, 1:] = np.minimum(cost[:, 1:], diagonal)
        side = np.sign(columns - (starts + length)[:, None]) if itself else np.ones_like(cost)
        sides = [np.where(side == sign, cost, 99 * shift) - shift * columns for sign in (1, -1)]
        above, below = (np.minimum.accumulate(each, axis=1) + shift * columns for each in sides)
        cost = np.where(side > 0, above, np.where(side < 0, below, 99 * shift))
        if length >= least:
            for row, end in zip(
                *np.nonzero(cost // shift <= min(most, int(rate * length))), strict=True
            ):
                boxes.append((cost[row, end] % shift, end, starts[row], starts[row] + length))
    return np.array(boxes).reshape(-1, 4)


@functools.cache
def longest_by_columns(target, query, rate, least, itself):
    """Return, by end and errors, the alignment with the most columns, if it is an ε-match."""
    a, most, shift = np.frombuffer(target.encode(), np.uint8), int(rate * (2 * least - 1)), 1 << 12
    column, none, ends, boxes = shift * shift, -(1 << 60), np.arange(len(a) + 1), []
    last = np.full(
        (most + 1, len(ends)), none
    )  # by errors: the columns, and the start in both sequences
    for row, base in enumerate(b"N" + query.encode()):
        now, equal = np.full_like(last, none), (a == base) & (base != ord("N"))
        now[:, 1:] = np.where(equal, last[:, :-1], np.vstack([now[0, 1:], last[:-1, :-1]])) + column
        now[0] = np.maximum(now[0], row * shift + ends)
        for errors in range(most + 1):
            if errors:
                gap = np.maximum(last[errors - 1], np.append(none, now[errors - 1, :-1]))
                now[errors] = np.maximum(now[errors], gap + column)
            if itself:
                now[errors, row] = none
            enough = max(least, errors and math.ceil(errors / rate))
            for end in np.flatnonzero(now[errors] // column >= enough):
                boxes.append(
                    (now[errors, end] % shift, end, now[errors, end] // shift % shift, row)
                )
        last = now
    boxes = np.array(boxes).reshape(-1, 4)
    inner = (boxes[:, ::2] > most) & (boxes[:, 1::2] < [len(target) - most, len(query) - most])
    return boxes[inner.all(axis=1)]  # at a contig's end, needless gaps could pad an alignment


def find(directory, target, query, chosen, side=None):
    comparison = Comparison(
        make_reference(directory / "t", target), make_reference(directory / "q", query), chosen
    )
    cells, nothing = comparison.cells(side), np.zeros(0, np.int64)
    found = [comparison.match_cell(cell, (nothing, nothing)) for cell in cells]
    tables = [table for table, _ in found]
    for reverse in (False, True):
        deferred = [
            anchors
            for cell, (_, anchors) in zip(cells, found, strict=True)
            if cell.reverse == reverse
        ]
        tables.append(comparison.match_across(reverse, np.concatenate(deferred)))
    columns = comparison.as_paf(pa.concat_tables(tables)).columns
    return sorted(zip(*(column.to_pylist() for column in columns), strict=True))


def related(chance, source, least, rate):
    """Copies of pieces, with errors about at the limit: spread, bunched or evenly apart."""
    pieces = []
    while sum(map(len, pieces)) < 350:
        length = chance.randint(least - 2, 3 * least)
        start = chance.randrange(max(1, len(source) - length))
        piece, errors = (
            source[start : start + length],
            int(rate * length) + chance.choice([0, 0, 0, 1]),
        )
        step = chance.choice([1, max(1, len(piece) // (errors + 1)), None])
        first = chance.randrange(len(piece)) if step == 1 else step
        places = (
            [first + step * n for n in range(errors)]
            if step
            else chance.sample(range(len(piece)), errors)
        )
        piece = edited(piece, places, chance, chance.choice(["XID", "I", "D", "XN"]))
        pieces += [
            chance.choice([piece, reverse_complement(piece)]),
            dna(chance.choice([0, 3, 20]), chance.random()),
        ]
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(24))
def test_no_match_is_lost_and_none_is_false(seed, level, tmp_path):
    chance = random.Random(seed)
    rate, least = chance.choice(
        [
            (FIVE_PERCENT, 30),
            (FIVE_PERCENT, 41),
            (Fraction(1, 10), 25),
            (Fraction(0), 20),
            (Fraction(3, 20), 32),
        ]
    )
    target = (
        dna(200, seed) + chance.choice(["", "CA" * 25, "A" * 45, "GATTC" * 14]) + dna(60, seed + 99)
    )
    query, itself = related(chance, target, least, rate), seed % 3 == 0
    if itself:
        target = query = target + query[:200]
    possible = [SwiftFilter(rate, least, q) for q in range(3, 20) if q * rate < 1]
    chosen = chance.choice(
        [SwiftFilter.fastest(rate, least), *(each for each in possible if each.threshold > 0)]
    )
    records = find(tmp_path, {"t": target}, {"t": query}, chosen, chance.choice([None, 70, 200]))
    assert len(set(records)) == len(records) > 0
    for record in records:
        check_record(record, {"t": target}, {"t": query}, rate, least)
    for strand, text in (("+", query), ("-", reverse_complement(query))):
        cores = np.concatenate(
            [
                kind(target, text, rate, least, itself and strand == "+")
                for kind in (all_cores, longest_by_columns)
            ]
        )
        if strand == "-":
            cores[:, 2:] = len(query) - cores[:, :1:-1]
        found = np.array([(r[7], r[8], r[2], r[3]) for r in records if r[4] == strand]).reshape(
            -1, 1, 4
        )
        overlap = np.minimum(found[..., 1::2], cores[:, 1::2]) > np.maximum(
            found[..., ::2], cores[:, ::2]
        )
        assert overlap.all(axis=2).any(axis=0).all()


@pytest.mark.parametrize(("kinds", "columns"), [("DDDDD", 100), ("DIXDI", 100), ("DDDDD", 99)])
def test_deletions_count_towards_the_length(kinds, columns, tmp_path):
    runs = [dna(16, seed).replace("T", "C") for seed in range(5)] + [
        dna(columns - 85, 5).replace("T", "C")
    ]
    target, query = (
        "N"
        + "".join(run + between.get(kind, "") for run, kind in zip(runs, kinds + " ", strict=True))
        + "N"
        for between in ({"D": "T", "X": "T"}, {"I": "T", "X": "A"})
    )
    records = find(tmp_path, {"t": target}, {"q": query}, SwiftFilter.fastest(FIVE_PERCENT, 100))
    assert [(r[9], r[10]) for r in records] == ([(95, 100)] if columns == 100 else [])


@pytest.fixture(scope="module")
def genomes():
    chance, shared = random.Random(1), dna(3000, 1) + "CA" * 30 + dna(3000, 2)
    copy = edited(shared, chance.sample(range(len(shared)), 150), chance, "XXID")
    target = {
        "one": dna(5000, 3) + shared + dna(900, 4),
        "<script>$x$": shared[:500] + "A" * 1500 + dna(300, 5),
    }
    return target, {
        "a": copy + dna(2000, 6) + "A" * 1200,
        "b": dna(700, 7) + reverse_complement(copy[1000:2500]),
    }


@pytest.mark.parametrize("side", [None, 450, 3000])
def test_a_match_across_cells_is_reported_once_and_whole(genomes, side, tmp_path):
    target, query = {"one": genomes[0]["one"]}, genomes[1]
    records = find(tmp_path, target, query, SwiftFilter.fastest(FIVE_PERCENT, 100), side)
    assert [(r[0], r[4]) for r in records] == [("a", "+"), ("b", "-")]
    assert np.allclose([r[7:9] for r in records], [(5000, 11060), (6000, 7500)], atol=25)


def run_matches(directory, target, query, **options):
    paths = write_fasta(directory / "target.fa", target), write_fasta(directory / "query.fa", query)
    summary = matches_command.execute(
        GivenSession(None), *paths, directory / "out", Options(), MatchOptions(**options)
    )
    return summary, [
        line.split("\t") for line in (directory / "out/matches.paf").read_text().splitlines()
    ]


def test_the_command_says_what_it_left_out_as_low_complexity(no_spark, genomes, tmp_path):
    summary, records = run_matches(tmp_path, *genomes, min_length=100)
    assert summary["counts"]["matches"] == len(records) == 3
    assert "low_complexity.bed" in summary["warnings"][-1]
    listed = [
        line.split("\t") for line in (tmp_path / "out/low_complexity.bed").read_text().splitlines()
    ]
    assert [(name, round(int(b) - int(a), -2), side) for name, a, b, side in listed] == [
        ("<script>$x$", 1500, "target"),
        ("a", 1200, "query"),
    ]
    assert (tmp_path / "out/dotplot.png").read_bytes().startswith(b"\x89PNG")
    summary, more = run_matches(tmp_path, *genomes, min_length=100, max_repeat=0)
    assert "low_complexity" not in str(summary["warnings"])
    assert len(more) > 3
    for record in more:
        check_record(record, *genomes, FIVE_PERCENT, 100)


def test_unrelated_sequences_have_no_match_and_a_hopeless_rate_is_refused(no_spark, tmp_path):
    target, query = {"t": dna(200_000, 1)}, {"q": dna(200_000, 2)}
    assert run_matches(tmp_path, target, query)[1] == []
    with pytest.raises(UsageError, match="all the time"):
        run_matches(tmp_path, target, query, error_rate=0.25, min_length=12)


@pytest.mark.skipif(not shutil.which("stellar"), reason="needs STELLAR")
def test_stellars_matches_are_covered(no_spark, tmp_path):
    chance, target = random.Random(5), dna(20_000, 5)
    query = "".join(related(chance, target, 100, FIVE_PERCENT) for _ in range(40)).replace("N", "A")
    _, records = run_matches(tmp_path, {"t": target}, {"q": query}, min_length=100)
    subprocess.run(
        ["stellar", "target.fa", "query.fa", "-n", "9999", "-s", "99999", "-o", "peer.gff"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    peers = [line.split("\t") for line in (tmp_path / "peer.gff").read_text().splitlines()]
    assert len(peers) > 30
    for _, _, _, start, end, _, strand, _, _ in peers:
        own = {at for r in records if r[4] == strand for at in range(int(r[7]), int(r[8]))}
        assert np.mean([at in own for at in range(int(start) - 1, int(end))]) > 0.85
