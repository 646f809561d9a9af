"""Arbitrary and mutated input must give parsers and kernels a result or a plain error.

scripts/sanitize.sh runs these under sanitizers, with SIREN_FUZZ times as many examples.
"""

import contextlib
import copy
import gzip
import os
import re
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import siren_genomics as siren
from siren_genomics.aligner import inserts, kernels
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.model import Model
from siren_genomics.evaluation import haplotypes
from siren_genomics.genomeio import _native
from siren_genomics.genomeio.columns import to_native
from siren_genomics.genomeio.errors import SirenError
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.reads.samplesheet import read_sheet
from siren_genomics.genomeio.reference import fasta
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.variants.external_vcf import read_records
from siren_genomics.jobs.commands import matches as matches_command
from siren_genomics.jobs.commands.matches import MatchOptions
from siren_genomics.jobs.spark.session import GivenSession

from support.aligning import make_index
from support.fastq import PACKERS, lane_of, read_all
from support.jobs import stand_in_for_spark
from support.paf import check_record
from support.sequences import dna, fastq_text, substituted, write_fasta, write_vcf

TIMES = int(os.environ.get("SIREN_FUZZ", "1"))
TEXT = (
    dna(1500, 1)
    + "AC" * 30
    + "N" * 20
    + substituted(dna(1500, 1)[300:1200], 100, 500)
    + dna(500, 2)
)
PIECES = st.sampled_from(
    [b"\n", b"\r", b"@", b">", b"+", b"\t", b",", b'"', b"\0", b"\xff", b"-1", b"9" * 25, b""]
)


def examples(count):
    return settings(max_examples=count * TIMES)


@st.composite
def mutated(draw, clean):
    data = bytearray(clean)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 1, 4, 1000]))] = draw(
            PIECES | st.binary(min_size=1, max_size=4)
        )
    return bytes(data)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return make_index(tmp_path_factory.mktemp("fuzz"), {"a": TEXT, "b": dna(70, 3)})


@pytest.fixture(scope="module")
def whole_index(tmp_path_factory, index):
    with pytest.MonkeyPatch.context() as patch:
        directory = tmp_path_factory.mktemp("whole")
        siren.index(stand_in_for_spark(patch), index.reference.source, output=directory)
    return directory


FASTQ = fastq_text((f"r{i}", dna(8, i)) for i in range(4)).encode()


@examples(150)
@given(mutated(FASTQ) | mutated(b">a\nACGT\nAC\n>b\nGG\n"))
def test_reads(tmp_path, data):
    with contextlib.suppress(SirenError):
        lane = lane_of(tmp_path, data, phred="33")
        rows = read_all(lane, 1)
        assert rows == read_all(lane)
        assert all(
            len(bases) == len(letters) and set(bases) <= set("ACGTN")
            for _, bases, letters, *_ in rows
        )


@examples(100)
@given(st.sampled_from(["gzip", "bzip2", "xz"]).flatmap(lambda name: mutated(PACKERS[name](FASTQ))))
def test_damage_to_checksummed_compression_never_changes_a_read(tmp_path, data):
    with contextlib.suppress(SirenError):
        assert read_all(lane_of(tmp_path, data)) in ([], read_all(lane_of(tmp_path, FASTQ)))


@examples(150)
@given(mutated(b">a x\nACGT\nacgn\n>b\nRY\n"))
def test_references(tmp_path, data):
    (tmp_path / "r.fa").write_bytes(data)
    with contextlib.suppress(SirenError):
        assert set(b"".join(bases for _, bases in fasta.pieces(tmp_path / "r.fa"))) <= set(
            b"ACGTNRYSWKMBDHV"
        )


@examples(150)
@given(mutated(b"track x\na\t5\t900\t2\nb 0 70\na,1,2\n"))
def test_bed(tmp_path, index, data):
    (tmp_path / "t.bed").write_bytes(data)
    with contextlib.suppress(SirenError):
        bed, reference = read_bed(tmp_path / "t.bed", index.reference), index.reference
        assert (
            (bed.starts <= bed.ends) & (bed.ends <= reference.ends[reference.contig_at(bed.starts)])
        ).all()


@examples(150)
@given(mutated(b"sample,lane,fastq_1,fastq_2,sex\ns,1,r.fq,,XX\n"))
def test_sample_sheets(tmp_path, data):
    (tmp_path / "r.fq").write_bytes(FASTQ)
    (tmp_path / "s.csv").write_bytes(data)
    with contextlib.suppress(SirenError):
        assert all(
            sample.name.isprintable() and sample.lanes for sample in read_sheet(tmp_path / "s.csv")
        )


@examples(150)
@given(st.data())
def test_vcf(tmp_path, index, data):
    rows = [
        ("a", 5, TEXT[4:7], f"{TEXT[4]},<DEL>", "1/2", 9, "PASS", "END=7"),
        ("b", 70, "N", "T", "./1"),
    ]
    path = write_vcf(tmp_path / "v.vcf", rows)
    path.write_bytes(data.draw(mutated(path.read_bytes())))
    reference = index.reference
    with contextlib.suppress(SirenError):
        atoms = haplotypes.atoms_of(
            reference, read_records(path, reference, None), haplotypes.CALLS
        )
        assert all(
            reference.starts[0] <= start <= end <= reference.ends[-1] for start, end, _ in atoms
        )


@pytest.fixture(scope="module")
def bam(tmp_path_factory):
    path = tmp_path_factory.mktemp("bam") / "in.sam"
    path.write_text(
        "@SQ\tSN:a\tLN:99\nr\t99\ta\t5\t9\t1S2M1D2I\t=\t9\t7\tACGTN\tIIIII\tMC:Z:5M\tXB:B:s,1,2\tRG:Z:g\n"
    )
    return gzip.decompress(pysam.view("-b", "--no-PG", str(path)))


@examples(300)
@given(st.data())
def test_bam_records(bam, data):
    with contextlib.suppress(ValueError):
        columns = _native.decode_bam(np.frombuffer(data.draw(mutated(bam)), np.uint8), 20)
        assert (columns["sequence"][0] == columns["qualities"][0]).all()


@st.composite
def reads(draw):
    pieces = st.tuples(st.integers(0, len(TEXT)), st.integers(0, 300)).map(
        lambda at: TEXT[at[0] :][: at[1]]
    )
    return "".join(draw(st.lists(pieces | st.text("ACGTN", max_size=20), max_size=3)))[:600]


@examples(150)
@given(
    st.lists(st.tuples(reads(), reads()), min_size=1, max_size=4),
    st.sampled_from("!#5I~"),
    st.integers(0, 3),
)
def test_the_aligner_on_any_reads_and_on_a_damaged_index(index, level, pairs, quality, damage):
    if damage == 3:
        index, random = copy.copy(index), np.random.default_rng(len(pairs[0][0]))
        index.entries = index.entries ^ random.integers(0, 1 << 14, len(index.entries), np.uint64)
    mates = [
        pa.table({"sequence": list(mate), "qualities": [quality * len(read) for read in mate]})
        for mate in zip(*pairs, strict=True)
    ][: 1 + (damage > 0)]
    fragments = Fragments(0, pa.chunked_array([[f"r{n}" for n in range(len(pairs))]]), mates)
    aligner = Aligner(index, Model.of(inserts.flat_density(), index.reference.bases))
    with contextlib.suppress(*[SirenError] * (damage == 3)):
        aligner.place(fragments)
        rows = aligner.align(fragments, "g").to_pylist()
        assert sum(not row["flag"] & 0x800 for row in rows) == len(pairs) * len(mates)
        assert all(
            0 <= row["start"] < row["end"] <= index.reference.lengths[row["contig_index"]]
            for row in rows
            if row["cigar"]
        )


@examples(150)
@given(
    st.integers(-(2**62), 2**62) | st.integers(4000, 8000),
    st.text("0123459MIDNSHP=X", max_size=12),
    reads(),
)
def test_describing_any_alignment(index, locus, cigar, bases):
    with contextlib.suppress(ValueError):
        texts = (to_native(pa.array([text])) for text in (cigar, bases))
        assert kernels.describe_alignments(index.reference, np.array([locus]), *texts)[0][0] >= 0


@examples(150)
@given(
    st.lists(reads(), max_size=4),
    st.integers(-1, 33),
    st.booleans(),
    st.integers(-1, 34),
    st.integers(-1, 40),
    st.integers(-1, 9),
)
def test_searching_with_any_filter(index, level, texts, errors, hamming, q, step, threshold):
    filters = [np.full(len(texts), value, np.int32) for value in (step, threshold)]
    with contextlib.suppress(ValueError):
        hits = kernels.find_hits(
            index.reference,
            to_native(pa.array(texts, pa.string())),
            errors,
            hamming,
            q,
            *filters,
            10_000,
        )
        assert hits is None or (hits["errors"] <= errors).all()


@examples(20)
@given(
    st.lists(reads(), min_size=1, max_size=3),
    st.sampled_from([0, 0.03, 0.1, 0.25]),
    st.sampled_from([10, 30, 200]),
)
def test_matching_any_sequences(no_spark, index, level, tmp_path_factory, texts, rate, length):
    folder = tmp_path_factory.mktemp("matches")
    query = write_fasta(folder / "q.fa", dict(enumerate(texts)))
    with contextlib.suppress(SirenError):
        wanted = MatchOptions(error_rate=rate, min_length=length)
        matches_command.execute(
            GivenSession(no_spark),
            index.reference.source,
            query,
            folder / "out",
            siren.Options(),
            wanted,
        )
        sides = [
            {
                contig.name: re.sub("[^ACGT]", "N", contig.sequence.upper())
                for contig in pysam.FastxFile(str(path))
            }
            for path in (index.reference.source, query)
        ]
        for line in (folder / "out/matches.paf").read_text().splitlines():
            check_record(line.split("\t"), *sides, Fraction(str(rate)), length)


@st.composite
def records(draw):
    """Lines of SAM that htslib accepts, however little sense they make."""
    start = draw(st.sampled_from([0, 400, 1480, 1700, len(TEXT) - 50, len(TEXT) + 5])) + draw(
        st.integers(0, 30)
    )
    steps = draw(
        st.lists(
            st.tuples(st.sampled_from([0, 1, 2, 30, 70, 700]), st.sampled_from("MMMMIDNSHP=X")),
            max_size=5,
        )
    )
    length = sum(count for count, operation in steps if operation in "MIS=X")
    bases = draw(st.sampled_from([TEXT[start:], substituted(TEXT[start:], 9, 20), "=", "T"])).ljust(
        length, "A"
    )[:length]
    flag = draw(st.sampled_from([0, 16, 99, 147, 83, 163]) | st.integers(0, 4095))
    cigar = "".join(f"{count}{operation}" for count, operation in steps) or "*"
    mate = draw(
        st.sampled_from(
            [("*", 0, 0), ("=", start + 1, 50), ("=", 1, -(2**31) + 1), ("b", 2**31 - 1, 9)]
        )
    )
    fields = [flag, "a", start + 1, draw(st.sampled_from([0, 60, 255])), cigar, *mate]
    fields += (
        [bases, draw(st.sampled_from("!I~")) * length]
        if bases and draw(st.integers(0, 9))
        else "**"
    )
    names = draw(st.sampled_from([["r"], ["r", "r"], [f"{start}.{number}" for number in range(6)]]))
    return ["\t".join(map(str, [name, *fields])) for name in names]


@examples(40)
@given(st.lists(records(), min_size=1, max_size=12))
def test_calling_and_repair_on_any_records(no_spark, whole_index, tmp_path_factory, groups):
    folder, lines = tmp_path_factory.mktemp("sam"), [line for group in groups for line in group]
    (folder / "in.sam").write_text(
        "\n".join([f"@SQ\tSN:a\tLN:{len(TEXT)}", "@SQ\tSN:b\tLN:70", *lines, ""])
    )
    options = siren.Options(mark_duplicates=False, gvcf=True)
    try:
        summary = siren.repair(
            no_spark, whole_index, folder / "in.sam", output=folder / "out", options=options
        )
        assert summary["counts"]["records"] == len(lines)
    except SirenError as error:
        assert "in.sam" in str(error)
