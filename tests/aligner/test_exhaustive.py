"""Exhaustive search, against full dynamic programming, enumeration and RazerS 3."""

import itertools
import random
import shutil
import subprocess

import numpy as np
import pyarrow as pa
import pysam
import pytest

from siren_genomics.aligner import exhaustive, filters
from siren_genomics.aligner.exhaustive import Searcher
from siren_genomics.aligner.filters import Demand, ReadFilter
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.commands import search as search_command
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.commands.search import SearchOptions
from siren_genomics.jobs.spark.session import GivenSession

from support.aligning import make_reference
from support.sequences import dna, edited, fastq_text, reverse_complement, write_fasta, write_pairs


def search(reference, reads, demand):
    mate = pa.table({"sequence": reads, "qualities": ["I" * len(read) for read in reads]})
    fragments = Fragments(0, pa.chunked_array([list(map(str, range(len(reads))))]), [mate])
    return [
        row
        for found in Searcher(reference, demand, 1, 1000, None).search(fragments, "g")
        for row in found.rows.to_pylist()
    ]


def distances(read, text, hamming):
    """Of the best alignment of the whole read that ends before each position."""
    bases, columns = np.frombuffer(text.encode(), np.uint8), np.arange(len(text) + 1)
    row = 0 * columns
    for letter in read:
        diagonal = np.append(999, row[:-1] + ((bases != ord(letter)) | (letter == "N")))
        row = (
            diagonal
            if hamming
            else np.minimum.accumulate(np.minimum(diagonal, row + 1) - columns) + columns
        )
    return row


def errors_of(row, read, text):
    a, b, errors = iter(text[row["start"] : row["end"]]), iter(read), 0
    for operation, count in pysam.AlignedSegment.fromstring(
        f"r\t4\t*\t0\t0\t{row['cigar']}\t*\t0\t0\t*\t*", pysam.AlignmentHeader()
    ).cigartuples:
        for _ in range(count):
            x, y = next(a) if operation != 1 else "-", next(b) if operation != 2 else "-"
            errors += not x == y != "N"
    assert not [*a, *b]
    return errors


def repetitive(chance):
    unit = dna(260, chance.random())
    copies = [
        edited(unit, chance.sample(range(250), chance.randint(0, 12)), chance, "XXIDN")
        for _ in range(4)
    ]
    return {
        "a": copies[0] + dna(90, 1) + reverse_complement(copies[1]) + "CA" * 40 + copies[2][:200],
        "b": copies[2][200:] + "T" * 70 + copies[3] + "N" * 30 + "GATTACA" * 12,
        "c": unit[:20],
    }


@pytest.mark.parametrize("hamming", [False, True])
@pytest.mark.parametrize(
    ("errors", "shortest", "longest"),
    [
        (0, 1, 70),
        (1, 8, 40),
        (3, 18, 24),
        (6, 130, 150),
        (7, 40, 100),
        (8, 64, 65),
        (15, 90, 200),
        (31, 128, 600),
    ],
)
def test_the_hits_are_those_of_full_dynamic_programming(
    errors, shortest, longest, hamming, level, tmp_path, monkeypatch
):
    chance = random.Random(errors)
    contigs = repetitive(chance)
    reference, joined, reads = make_reference(tmp_path, contigs), "".join(contigs.values()), []
    for _ in range(24):
        length = chance.randint(shortest, longest)
        start = chance.choice(
            [0, len(contigs["a"]) - length + 2, chance.randrange(len(joined) - length)]
        )
        count, step = errors + chance.choice([-1, 0, 0, 1]), length // (errors + 1)
        places = chance.choice(
            [range(step - 1, length, step)[:errors], chance.choices(range(length), k=count)]
        )
        read = edited(
            joined[start : start + length],
            places,
            chance,
            "X" if hamming else chance.choice(["XIDN", "I", "D"]),
        )
        reads.append(chance.choice([read, reverse_complement(read)])[:600])
    reads = [read for read in reads if len(read) > 2 * errors]
    rows = search(reference, reads, Demand(errors, hamming))
    assert rows
    for (number, read), (name, text), reverse in itertools.product(
        enumerate(reads), contigs.items(), (0, 16)
    ):
        oriented = reverse_complement(read) if reverse else read
        best = distances(oriented, text, hamming)
        ends = np.flatnonzero(best <= errors)
        runs = (
            np.split(ends, np.flatnonzero((np.diff(ends) > 1) | hamming | (errors == 0)) + 1)
            if len(ends)
            else []
        )
        own = [
            r
            for r in rows
            if (r["fragment"], r["contig"], r["flag"] & 16) == (number, name, reverse)
        ]
        for row, run in zip(sorted(own, key=lambda row: row["end"]), runs, strict=True):
            assert row["end"] in run
            assert row["edit_distance"] == best[run].min() == errors_of(row, oriented, text)

    def counting(length, _):  # the other kind of filter: all q-grams, and a high threshold
        q = max(1, min(length // (errors + 1) - 2, 9))
        return ReadFilter(q, 1, filters.surviving(length, errors, q, 1))

    monkeypatch.setattr(filters, "fastest", counting)
    monkeypatch.setattr(exhaustive, "_MAX_HELD_MATCHES", 30)
    key = lambda row: (row["fragment"], row["hit"])  # noqa: E731
    assert sorted(search(reference, reads, Demand(errors, hamming)), key=key) == sorted(
        rows, key=key
    )


@pytest.mark.parametrize(("q", "step", "errors"), [(5, 1, 3), (6, 3, 2), (4, 4, 4), (7, 2, 0)])
def test_loss_rates_are_those_of_enumeration(q, step, errors):
    profile, weights = np.linspace(0.01, 0.2, 19), np.zeros(20)
    for places in itertools.combinations(range(19), errors):
        whole = sum(
            not any(at <= place < at + q for place in places) for at in range(0, 20 - q, step)
        )
        weights[whole] += np.prod(np.where(np.isin(range(19), places), profile, 1 - profile))
    rates = filters.loss_rates(profile, errors, q, step)
    assert rates == pytest.approx(np.cumsum(weights)[: len(rates)] / weights.sum())


@pytest.mark.parametrize("hamming", [False, True])
def test_a_lossy_filter_loses_no_more_than_it_says(hamming, tmp_path):
    chance, text, count = random.Random(2), dna(50_000, 2), 6000
    demand = Demand(4, hamming, 0.05)
    reads = [
        edited(text[at : at + 44], chance.sample(range(40), 4), chance, "X" if hamming else "XID")[
            :40
        ]
        for at in range(count)
    ]
    reference, stated = make_reference(tmp_path, {"t": text}), filters.fastest(40, demand).loss
    lossless, found = (
        {row["fragment"] for row in search(reference, reads, each)}
        for each in (Demand(4, hamming), demand)
    )
    assert found <= lossless
    assert 0 < len(lossless - found) <= stated * count + 3 * (stated * count) ** 0.5
    assert stated <= 0.05


def run_search(directory, contigs, paths, **options):
    fasta, out = write_fasta(directory / "ref.fa", contigs), directory / "out"
    summary = search_command.execute(
        GivenSession(None), fasta, ReadInputs(*paths), out, Options(), SearchOptions(**options)
    )
    with pysam.AlignmentFile(out / "hits.bam") as file:
        records = list(file.fetch())
    assert (
        len(records)
        == storage.dataset(out / "hits.parquet").count_rows()
        == summary["counts"]["hits"]
    )
    return summary, records


def test_probes_in_fasta_with_a_cap_that_is_never_silent(no_spark, tmp_path):
    probe = dna(20, 1)
    contigs = {
        "t": "".join(
            dna(50, n) + edited(probe, range(n % 3), random.Random(), "X") for n in range(2, 9)
        )
    }
    path = write_fasta(
        tmp_path / "probes.fa",
        {"p": reverse_complement(probe), "none": dna(20, 77), "short": "ACG"},
    )
    summary, records = run_search(tmp_path, contigs, [path], max_errors=2, hamming=True, max_hits=3)
    found = sorted(
        (r.get_tag("HI"), r.get_tag("NH"), r.get_tag("NM"), r.flag, r.query_sequence)
        for r in records
    )
    assert found == [(1, 7, 0, 16, probe), (2, 7, 0, 272, None), (3, 7, 1, 272, None)]
    assert "1 reads were not searched" in summary["warnings"][-2]
    assert "4 hits were left out" in summary["warnings"][-1]
    path.write_text("")
    assert run_search(tmp_path, contigs, [path], max_errors=2, sensitivity=99)[1] == []


def test_pairs_must_face_each_other_within_the_insert_sizes(no_spark, tmp_path):
    left, right = dna(50, 1), dna(50, 2)
    parts = [
        left,
        dna(200, 3),
        right,
        dna(100, 4),
        right,
        dna(900, 5),
        right,
        reverse_complement(left + dna(80, 6) + right),
        left,
    ]
    contigs = {"one": "".join(parts), "two": right}
    paths = write_pairs(tmp_path, [(left, reverse_complement(right)), (left, dna(50, 9))])
    _, records = run_search(tmp_path, contigs, paths, max_errors=2, max_insert=500)
    found = [
        (r.flag & ~256, r.reference_start, r.next_reference_start, r.template_length)
        for r in records
    ]
    assert found == [
        (99, 0, 250, 300),
        (99, 0, 400, 450),
        (147, 250, 0, -300),
        (147, 400, 0, -450),
        (163, 1400, 1530, 180),
        (83, 1530, 1400, -180),
    ]
    assert sum(not record.is_secondary for record in records) == 2
    assert (
        len(run_search(tmp_path, contigs, paths, max_errors=2, min_insert=301, max_insert=450)[1])
        == 2
    )


@pytest.mark.skipif(not shutil.which("razers3"), reason="needs RazerS 3")
@pytest.mark.parametrize("hamming", [False, True])
def test_razers_finds_the_same(no_spark, hamming, tmp_path):
    chance, unit = random.Random(3), dna(1500, 3)
    text = "".join(
        dna(300, n) + edited(unit, chance.sample(range(1500), 25), chance, "XXXID")
        for n in range(4, 12)
    )
    reads = [
        (f"r{at}", edited(text[at : at + 110], chance.sample(range(100), 2), chance, "XXID")[:100])
        for at in range(0, 12_000, 37)
    ]
    (tmp_path / "reads.fq").write_text(fastq_text(reads))
    _, records = run_search(
        tmp_path, {"t": text}, [tmp_path / "reads.fq"], max_errors=5, hamming=hamming
    )
    peer = [
        "razers3",
        "-rr",
        "100",
        "-i",
        "95",
        "-m",
        "99999",
        *["-ng"] * hamming,
        "-o",
        "peer.sam",
        "ref.fa",
        "reads.fq",
    ]
    subprocess.run(peer, cwd=tmp_path, check=True, capture_output=True)
    with pysam.AlignmentFile(tmp_path / "peer.sam") as file:
        theirs, ours = (
            sorted({(r.query_name, r.reference_start) for r in each if not r.is_unmapped})
            for each in (file, records)
        )
    assert len(ours) > 200
    for (name, start), (other, other_start) in zip(ours, theirs, strict=True):
        assert name == other
        assert abs(start - other_start) <= 5 * (not hamming)
