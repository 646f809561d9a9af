import gzip
import os
import random
import threading
import zlib

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.store import compression, seekable
from siren_genomics.genomeio.store.seekable import Seekable

from support.fastq import PACKERS, lane_of, read_all
from support.sequences import dna, fastq_text

READS = [(f"r{i}", dna(40 + i % 9, i)) for i in range(7)]


def wrapped(reads):
    return "".join(
        f"@{n}\n{s[:15]}\n{s[15:]}\n+{n}\n{'I' * 15}\n{'I' * (len(s) - 15)}\n" for n, s in reads
    )


CLEAN = fastq_text(READS)
FORMS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "byte-order mark": "\ufeff" + CLEAN,
    "no last newline": CLEAN.rstrip(),
    "blank last lines": CLEAN + "\n\n",
    "lower case": fastq_text((name, bases.lower()) for name, bases in READS),
    "wrapped": wrapped(READS),
    "phred 64": fastq_text(READS, "h"),
    "returns alone": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "joined files with marks": "".join("\ufeff" + fastq_text([read]) for read in READS),
    "gzip twice": gzip.compress(gzip.compress(CLEAN.encode())),
    **{name: pack(CLEAN.encode()) for name, pack in PACKERS.items()},
    **{
        f"{name} members": b"".join(
            pack(CLEAN[i : i + 50].encode()) for i in range(0, len(CLEAN), 50)
        )
        for name, pack in PACKERS.items()
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_as_the_clean_file(tmp_path, form):
    assert read_all(lane_of(tmp_path, FORMS[form]), 3) == [
        (name, bases, "I" * len(bases)) for name, bases in READS
    ]


@given(
    st.lists(st.text("@+I#", max_size=6), min_size=1, max_size=12),
    st.integers(1, 9),
    st.integers(1, 5),
)
def test_qualities_that_look_like_titles_at_any_chunk_size(
    tmp_path, monkeypatch, qualities, chunk, step
):
    monkeypatch.setattr(compression, "CHUNK", chunk)
    records = [(f"r{i}", "ACGTAC"[: len(letters)], letters) for i, letters in enumerate(qualities)]
    text = "".join(f"@{name}\n{bases}\n+\n{letters}\n" for name, bases, letters in records)
    assert read_all(lane_of(tmp_path, text, phred="33"), step) == records


@pytest.mark.parametrize("kind", ["gzip", "bgzf", "flushed"])
def test_any_range_of_a_gzip_file_equals_its_text(tmp_path, kind):
    generator, path = random.Random(1), tmp_path / "data.gz"
    text = b"".join(generator.randbytes(70_000) + dna(250_000, i).encode() for i in range(4)) * 24
    if kind == "bgzf":
        with pysam.BGZFile(str(path), "wb1", None) as file:
            file.write(text)
    else:
        packer = zlib.compressobj(1, wbits=31)
        flush = (lambda: packer.flush(zlib.Z_SYNC_FLUSH)) if kind == "flushed" else bytes
        pieces = [
            packer.compress(text[i : i + 10**6]) + flush() for i in range(0, len(text), 10**6)
        ]
        path.write_bytes(b"".join(pieces) + packer.flush())
    file = Seekable(path, path, tmp_path / "points")
    assert b"".join(file.first_pass(threads=1 + (kind == "gzip"))) == text
    for start in [*range(0, len(text), 1_500_007), len(text) - 10]:
        assert (
            file.read(start, min(start + 200_000, len(text))).tobytes()
            == text[start : start + 200_000]
        )


@pytest.mark.parametrize("bits", range(1, 8))
def test_aligning_prefix_is_empty_deflate(bits):
    """After the prefix comes a last, empty block of the fixed code: 011 and seven zeros."""
    block = (0b011 << bits).to_bytes(3, "little")
    inflater = zlib.decompressobj(-15)
    assert inflater.decompress(seekable._aligning_prefix(block[0], bits) + block[1:]) == b""
    assert inflater.eof


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("r/1", "r/2", "r"),
        ("r.1", "r.2", "r"),
        ("r_1", "r_2", "r"),
        ("r 1:N:0:A", "r 2:N:0:A", "r"),
        ("SRR1.1.1", "SRR1.1.2", "SRR1.1"),
        ("SRR1.1", "SRR1.1", "SRR1.1"),
    ],
)
def test_mates_get_one_name(tmp_path, first, second, name):
    lane = lane_of(tmp_path, fastq_text([(first, "ACGT")]), fastq_text([(second, "GG")]))
    assert read_all(lane) == [(name, "ACGT", "IIII", "GG", "II")]


@pytest.mark.parametrize("count", [2, 5])
def test_numbered_reads_in_one_file_stay_single(tmp_path, count):
    lane = lane_of(tmp_path, fastq_text((f"SRR1.{i + 1}", "ACGT") for i in range(count)))
    assert not lane.paired
    assert lane.fragments == count


def test_an_interleaved_file_is_pairs(tmp_path):
    lane = lane_of(
        tmp_path,
        fastq_text((f"{name}/{mate}", bases[mate:]) for name, bases in READS for mate in (1, 2)),
    )
    assert [(row[0], row[1], row[3]) for row in read_all(lane, 2)] == [
        (n, s[1:], s[2:]) for n, s in READS
    ]


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (3, r"0.fastq and .*1.fastq: record 4: 'r3' and 'r4'"),
        (6, r"0.fastq: record 7 \(r6\) has no mate: .*1.fastq ends with 'r5'"),
    ],
)
def test_a_missing_mate_is_named(tmp_path, missing, message):
    with pytest.raises(InputError, match=message):
        lane_of(tmp_path, CLEAN, fastq_text(READS[:missing] + READS[missing + 1 :]))


def test_one_file_as_both_mates_is_refused(tmp_path):
    (tmp_path / "r.fq").write_text(CLEAN)
    (tmp_path / "link.fq").symlink_to(tmp_path / "r.fq")
    with pytest.raises(InputError, match="both R1 and R2"):
        read_files.check_files(tmp_path / "r.fq", tmp_path / "link.fq")


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("@x\nACGT\n+\nIII\n@y\nAC\n+\nII\n", "4 bases, but a line of 3"),
        ("@x\nACGT\n+\nII", "truncated"),
        ("@x\nACGT\n", "truncated"),
        ("@x\nAC*T\n+\nIIII\n", r"'\*' is not a base"),
        ("@x\nACGT\n+\nI\x07II\n", "byte 7 is not a quality"),
        ("@x\nACGT\n+y\nIIII\n", "names another read"),
        (f"@x\n{'A' * 601}\n+\n{'I' * 601}\n", "601 bases"),
    ],
)
def test_a_bad_record_is_named(tmp_path, record, cause):
    with pytest.raises(InputError, match=rf"0.fastq: record 8 \(x\): .*{cause}"):
        read_all(lane_of(tmp_path, CLEAN + record))


@pytest.mark.parametrize("damage", ["cut", "cut trailer", "flip"])
def test_damaged_gzip_is_refused(tmp_path, damage):
    data = bytearray(
        gzip.compress(fastq_text((f"r{i}", dna(100, i)) for i in range(12_000)).encode())
    )
    if damage == "flip":
        data[-1000] ^= 4
    with pytest.raises(InputError, match=r"0.fastq: the gzip data is truncated or damaged"):
        lane_of(tmp_path, bytes(data[: {"cut": -1000, "cut trailer": -8, "flip": None}[damage]]))


def test_no_cut_of_a_gzip_file_passes_for_its_end(tmp_path):
    packer = zlib.compressobj(wbits=31)
    records = [fastq_text([read]).encode() for read in READS]
    data = (
        b"".join(packer.compress(record) + packer.flush(zlib.Z_SYNC_FLUSH) for record in records)
        + packer.flush()
    )
    for length in range(2, len(data)):
        (tmp_path / "cut.gz").write_bytes(data[:length])
        with pytest.raises(InputError, match="truncated or damaged"):
            list(
                Seekable(tmp_path / "cut.gz", tmp_path / "cut.gz", tmp_path / "points").first_pass()
            )


@pytest.mark.parametrize("name", PACKERS)
def test_no_cut_or_garbled_second_member_passes_for_the_end(tmp_path, name):
    first, second = (PACKERS[name](fastq_text(reads).encode()) for reads in (READS[:3], READS[3:]))
    for rest in [b"?" + second[1:], *(second[:length] for length in range(1, len(second), 7))]:
        with pytest.raises(InputError, match=f"the {name} data is truncated or damaged"):
            lane_of(tmp_path, first + rest)


def test_bgzf_that_is_cut_between_blocks_is_refused(tmp_path):
    with pysam.BGZFile(str(tmp_path / "r.gz"), "wb", None) as file:
        file.write(CLEAN.encode())
    assert lane_of(tmp_path, (tmp_path / "r.gz").read_bytes() * 2).reads == 14
    with pytest.raises(InputError, match="truncated"):
        lane_of(tmp_path, (tmp_path / "r.gz").read_bytes()[:-28])


def test_solexa_scores_need_the_flag_and_follow_the_published_table(tmp_path):
    text = "@r\nACGTACG\n+\n;<@DIJh\n"  # -5, -4, 0, 4, 9, 10 and 40
    with pytest.raises(InputError, match="--phred solexa"):
        lane_of(tmp_path, text)
    assert [ord(c) - 33 for c in read_all(lane_of(tmp_path, text, phred="solexa"))[0][2]] == [
        1,
        1,
        3,
        5,
        10,
        10,
        40,
    ]
    with pytest.raises(InputError, match=r"record 1 .*too low"):
        read_all(lane_of(tmp_path, text, phred="64"))


@given(st.integers(1, 60), st.sampled_from(["\n", "\r\n", "\r"]))
def test_reads_may_be_fasta(tmp_path, monkeypatch, chunk, end):
    monkeypatch.setattr(compression, "CHUNK", chunk)
    reads = [*READS, ("empty", "")]
    text = "\n" + "".join(f">{name} a>b\n{bases[:30]}\n{bases[30:]}\n" for name, bases in reads)
    assert read_all(lane_of(tmp_path, text.rstrip().replace("\n", end))) == [
        (n, s, "B" * len(s)) for n, s in reads
    ]


def test_mates_may_come_through_pipes_from_one_writer(tmp_path):
    paths, count = [tmp_path / "1", tmp_path / "2"], 30_000  # more than a pipe holds

    def write():
        with paths[0].open("w") as first, paths[1].open("w") as second:
            for number in range(count):
                first.write(fastq_text([(f"r{number}/1", "ACGT" * 20)]))
                second.write(fastq_text([(f"r{number}/2", "GG" * 20)]))

    [os.mkfifo(path) for path in paths]
    threading.Thread(target=write, daemon=True).start()
    (found,) = read_files.open_lanes(read_files.check_files(*paths), tmp_path / "work", None)
    assert read_all(found.lane) == [
        (f"r{n}", "ACGT" * 20, "I" * 80, "G" * 40, "I" * 40) for n in range(count)
    ]


@pytest.mark.parametrize("kind", ["sam", "bam", "cram"])
def test_reads_may_be_unaligned_records_in_any_order_and_in_read_groups(tmp_path, kind):
    records = [
        ("a", 77, "AACC", "ABCD", "x"),
        ("b", 77, "GGGT", "IIII", "x"),
        ("a", 157, "TTTG", "ABCD", "x"),
    ]
    records += [
        ("b", 141, "CC", "II", "x"),
        ("a", 4, "ACGT", "*", "y"),
        ("orphan", 77, "TT", "II", "y"),
    ]
    lines = ["@RG\tID:x\tSM:s\tLB:one", "@RG\tID:y\tSM:s\tLB:two"]
    lines += [
        f"{n}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{s}\t{q}\tRG:Z:{group}"
        for n, flag, s, q, group in records
    ]
    (tmp_path / "in.sam").write_text("\n".join(lines) + "\n")
    pysam.view(
        "-h",
        "-O",
        kind,
        "-o",
        str(tmp_path / "reads"),
        str(tmp_path / "in.sam"),
        catch_stdout=False,
    )
    found = read_files.open_lanes(
        read_files.check_files(tmp_path / "reads", None), tmp_path / "work", None
    )
    assert [(each.sample, each.library, sorted(read_all(each.lane))) for each in found] == [
        ("s", "one", [("a", "AACC", "ABCD", "CAAA", "DCBA"), ("b", "GGGT", "IIII", "CC", "II")]),
        ("s", "two", [("a", "ACGT", "BBBB")]),
        ("s", "two", [("orphan", "TT", "II")]),
    ]


@pytest.mark.parametrize("start", [b"", b"@", b"@r\n", b">", b">r\n"])
def test_a_line_with_no_end_is_refused_early(tmp_path, start):
    bomb = gzip.compress(start) + gzip.compress(b"A" * 10**7) * 3000  # 30 GB
    with pytest.raises(InputError, match="record 1"):
        lane_of(tmp_path, bomb)
