import gzip
import random
import zlib

import pysam
import pytest
from helpers import dna, fastq_text
from hypothesis import given
from hypothesis import strategies as st

from genomeio import compression, fragments
from genomeio.compression import Seekable
from genomeio.errors import InputError

READS = [(f"r{i}", dna(40 + i % 9, i)) for i in range(7)]


def lane_of(directory, *contents, phred=None):
    paths = [directory / f"{number}.fastq" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return fragments.scan_lane(fragments.check_files(paths[0], (*paths, None)[1]), directory, phred)


def read_all(lane, step=10**9):
    rows = []
    for start in range(0, lane.fragments, step):
        found = lane.split(start, min(start + step, lane.fragments)).read()
        columns = [mate[name].to_pylist() for mate in found.mates for name in ("sequence", "qualities")]
        rows += zip(found.names.to_pylist(), *columns, strict=True)
    return rows


def wrapped(reads):
    return "".join(f"@{n}\n{s[:15]}\n{s[15:]}\n+{n}\n{'I' * 15}\n{'I' * (len(s) - 15)}\n" for n, s in reads)


CLEAN = fastq_text(READS)
FORMS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "byte-order mark": "\ufeff" + CLEAN,
    "no last newline": CLEAN.rstrip(),
    "blank last lines": CLEAN + "\n\n",
    "lower case": fastq_text((name, bases.lower()) for name, bases in READS),
    "wrapped": wrapped(READS),
    "phred 64": fastq_text(READS, "h"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": b"".join(gzip.compress(CLEAN[i : i + 50].encode()) for i in range(0, len(CLEAN), 50)),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_as_the_clean_file(tmp_path, form):
    assert read_all(lane_of(tmp_path, FORMS[form]), 3) == [
        (name, bases, "I" * len(bases)) for name, bases in READS
    ]


@given(st.lists(st.text("@+I#", max_size=6), min_size=1, max_size=12), st.integers(1, 9), st.integers(1, 5))
def test_qualities_that_look_like_titles_at_any_chunk_size(tmp_path, monkeypatch, qualities, chunk, step):
    monkeypatch.setattr(compression, "_CHUNK", chunk)
    records = [(f"r{i}", "ACGTAC"[: len(letters)], letters) for i, letters in enumerate(qualities)]
    text = "".join(f"@{name}\n{bases}\n+\n{letters}\n" for name, bases, letters in records)
    assert read_all(lane_of(tmp_path, text, phred=33), step) == records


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
        pieces = [packer.compress(text[i : i + 10**6]) + flush() for i in range(0, len(text), 10**6)]
        path.write_bytes(b"".join(pieces) + packer.flush())
    file = Seekable(path, tmp_path / "points")
    assert b"".join(file.first_pass()) == text
    for start in [*range(0, len(text), 1_500_007), len(text) - 10]:
        assert file.read(start, min(start + 200_000, len(text))).tobytes() == text[start : start + 200_000]


@pytest.mark.parametrize("bits", range(1, 8))
def test_aligning_prefix_is_empty_deflate(bits):
    """After the prefix comes a last, empty block of the fixed code: the bits 011 and seven zeros."""
    block = (0b011 << bits).to_bytes(3, "little")
    inflater = zlib.decompressobj(-15)
    assert inflater.decompress(compression._aligning_prefix(block[0], bits) + block[1:]) == b""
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
        tmp_path, fastq_text((f"{name}/{mate}", bases[mate:]) for name, bases in READS for mate in (1, 2))
    )
    assert [(row[0], row[1], row[3]) for row in read_all(lane, 2)] == [(n, s[1:], s[2:]) for n, s in READS]


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (3, r"0.fastq and .*1.fastq: record 4: 'r3' and 'r4'"),
        (6, r"0.fastq: record 7 \(r6\) has no mate: .*1.fastq"),
    ],
)
def test_a_missing_mate_is_named(tmp_path, missing, message):
    with pytest.raises(InputError, match=message):
        lane_of(tmp_path, CLEAN, fastq_text(READS[:missing] + READS[missing + 1 :]))


def test_one_file_as_both_mates_is_refused(tmp_path):
    (tmp_path / "r.fq").write_text(CLEAN)
    (tmp_path / "link.fq").symlink_to(tmp_path / "r.fq")
    with pytest.raises(InputError, match="both R1 and R2"):
        fragments.check_files(tmp_path / "r.fq", tmp_path / "link.fq")


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("@x\nACGT\n+\nIII\n@y\nAC\n+\nII\n", "4 bases, but a line of 3"),
        ("@x\nACGT\n+\nII", "truncated"),
        ("@x\nACGT\n", "truncated"),
        ("@x\nAC*T\n+\nIIII\n", r"'\*' is not a base"),
        ("@x\nACGT\n+\nI\x07II\n", "byte 7 is not a quality"),
        ("@x\nACGT\n+y\nIIII\n", "names another read"),
        (f"@x\n{'A' * 501}\n+\n{'I' * 501}\n", "501 bases"),
    ],
)
def test_a_bad_record_is_named(tmp_path, record, cause):
    with pytest.raises(InputError, match=rf"0.fastq: record 8 \(x\): .*{cause}"):
        read_all(lane_of(tmp_path, CLEAN + record))


@pytest.mark.parametrize("damage", ["cut", "cut trailer", "flip"])
def test_damaged_gzip_is_refused(tmp_path, damage):
    data = bytearray(gzip.compress(fastq_text((f"r{i}", dna(100, i)) for i in range(12_000)).encode()))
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
            list(Seekable(tmp_path / "cut.gz", tmp_path / "points").first_pass())
