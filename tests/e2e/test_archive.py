"""Archives: what goes in comes back, and damage is found."""

import bz2
import gzip
import hashlib
import lzma
import random
import shutil
from pathlib import Path

import pyarrow as pa
import pysam
import pytest

import siren_genomics as siren
from siren_genomics.genomeio.reads.archive import ReadArchive
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, compression, storage
from siren_genomics.jobs.stages import encode_blocks

from support.archive_decoder import decode_archive
from support.fastq_texts import CONTIGS, drawn_texts
from support.jobs import command, upload, without_spark
from support.outputs import sam_lines, vcf_lines
from support.sequences import substituted, write_fasta

STORED = Path(__file__).parents[1] / "compatibility/archive-1"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    directory = tmp_path_factory.mktemp("archive")
    with without_spark() as spark:
        siren.index(spark, write_fasta(directory / "ref.fa", CONTIGS), output=directory / "index")
    return directory / "index"


def compressed(index, directory, texts):
    paths = [directory / f"reads {mate}.fq" for mate in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text)
    summary = siren.compress(None, index, *paths, output=directory / "archive")
    return paths, summary


def round_trip(index, directory, texts):
    paths, summary = compressed(index, directory, texts)
    siren.decompress(None, index, directory / "archive", output=directory / "back")
    return [(directory / "back" / path.name).read_bytes() for path in paths], summary


@pytest.mark.parametrize("seed", range(18))
def test_untidy_text_comes_back(no_spark, index, tmp_path, seed):
    texts = drawn_texts(seed)
    restored, summary = round_trip(index, tmp_path, texts)
    assert restored == texts
    assert [file["sha256"] for file in summary["files"]] == [
        hashlib.sha256(text).hexdigest() for text in texts
    ]
    assert summary["counts"]["mapped_reads"] > summary["counts"]["reads"] / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_manual_specifies_the_format(no_spark, index, tmp_path, seed):
    texts = drawn_texts(seed, 150)
    compressed(index, tmp_path, texts)
    assert decode_archive(tmp_path / "archive/reads.siren", CONTIGS.values()) == texts


@pytest.mark.parametrize("letters", [2, 8, 9, 15, 16, 30, 31, 93])
def test_any_number_of_quality_letters_is_coded_as_specified(no_spark, index, tmp_path, letters):
    draw = random.Random(letters)
    alphabet = [33, *draw.sample(range(34, 127), letters - 1)]
    bases = CONTIGS["two"][:100].encode()
    qualities = [bytes(draw.sample(alphabet * 100, 100)) for _ in range(30)]
    assert len(set(b"".join(qualities))) == letters
    texts = [b"".join(b"@r\n%b\n+\n%b\n" % (bases, each) for each in qualities)]
    compressed(index, tmp_path, texts)
    assert decode_archive(tmp_path / "archive/reads.siren", CONTIGS.values()) == texts


def test_a_stored_archive_of_version_1_opens(no_spark, index, tmp_path):
    siren.decompress(None, index, STORED, output=tmp_path)
    restored = [path.read_bytes() for path in sorted(tmp_path.glob("*.fq"))]
    assert restored == decode_archive(STORED, CONTIGS.values())
    assert restored[0].count(b"@run0:") == 60


PLAIN = b"".join(
    b"@r%d\n%b\n+\n%b\n" % (n, CONTIGS["two"][n : n + 50].encode(), b"I" * 50) for n in range(9)
)


@pytest.mark.parametrize(
    "text",
    [
        b"",
        b"\n\r\n",
        PLAIN.replace(b"\n", b"\r"),
        PLAIN.decode().encode("utf-8-sig"),
        PLAIN.decode().encode("utf-16"),
        PLAIN.decode().replace("\n", "\r\n").encode("utf-16-be"),
        PLAIN.replace(b"I", b"h"),
        PLAIN.replace(b"II", b";~"),
    ],
    ids=["empty", "blank", "returns", "marked", "wide", "wide and unmarked", "Phred+64", "unclear"],
)
def test_other_forms_of_text_come_back(no_spark, index, tmp_path, text):
    assert round_trip(index, tmp_path, [text])[0] == [text]


PACKERS = {
    "gzip": gzip.compress,
    "twice": lambda text: gzip.compress(gzip.compress(text)),
    "bgzf": lambda text: b"".join([*bgzf.blocks(text, 6), compression.BGZF_END]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda text: pa.compress(text, "zstd", asbytes=True),
}


@pytest.mark.parametrize("packing", PACKERS)
def test_many_blocks_come_back_packed_as_they_were(no_spark, index, tmp_path, monkeypatch, packing):
    monkeypatch.setattr(encode_blocks, "BLOCK_READS", 2048)
    text = PLAIN * 500
    packed = PACKERS[packing](text)
    [restored], _ = round_trip(index, tmp_path, [packed])
    layers, _, chunks = compression.unpack(tmp_path, iter([restored]))
    assert (layers, b"".join(chunks)) == (compression.unpack(tmp_path, iter([packed]))[0], text)
    assert restored.endswith(compression.BGZF_END) == (packing == "bgzf")
    assert len(list((tmp_path / "archive/reads.siren").glob("block-*"))) == 3


def test_a_flipped_byte_anywhere_is_caught(no_spark, index, tmp_path):
    compressed(index, tmp_path, [PLAIN])
    directory = tmp_path / "archive/reads.siren"
    reference = Reference(index)
    for path in directory.iterdir():
        whole = path.read_bytes()
        for at, flipped in ((at, bits) for at in range(len(whole)) for bits in (1, 0x29, 0x2A)):
            path.write_bytes(whole[:at] + bytes([whole[at] ^ flipped]) + whole[at + 1 :])
            with pytest.raises(siren.SirenError, match=path.name):
                archive = ReadArchive.open(directory)
                archive.blocks[0].decode(directory, reference, archive.mates)
        path.write_bytes(whole)


def test_faults_are_named_and_give_no_reads(no_spark, index, tmp_path):
    paths, _ = compressed(index, tmp_path, [PLAIN])
    archive = tmp_path / "archive"
    other = write_fasta(tmp_path / "other.fa", CONTIGS | {"two": substituted(CONTIGS["two"], 7)})
    with pytest.raises(siren.SirenError, match=r"other\.fa is another: it lacks 'two'"):
        siren.decompress(None, other, archive, output=tmp_path / "back")
    with pytest.raises(siren.SirenError, match="may be the only copy"):
        siren.align(None, index, paths[0], output=archive)
    with pytest.raises(siren.SirenError, match="only FASTQ can be archived"):
        siren.compress(
            None, index, write_fasta(tmp_path / "r.fa", {"r": "ACGT"}), output=tmp_path / "fasta"
        )
    (archive / "reads.siren/block-00000.bin").unlink()
    with pytest.raises(siren.SirenError, match=r"block-00000\.bin: is missing"):
        siren.decompress(None, index, archive, output=tmp_path / "back")
    assert not list((tmp_path / "back").glob("*.fq"))


def test_a_block_that_decodes_wrongly_leaves_no_archive(no_spark, index, tmp_path, monkeypatch):
    from siren_genomics.genomeio import _native

    encode = _native.encode_block

    def wrongly(reference, texts, *others):
        return encode(reference, [texts[0] + (texts[0] == ord("I"))], *others)

    monkeypatch.setattr(_native, "encode_block", wrongly)
    with pytest.raises(siren.SirenError, match="does not give its text back"):
        compressed(index, tmp_path, [PLAIN])
    assert not (tmp_path / "archive/reads.siren").exists()


def test_check_needs_only_the_bases_under_any_names(no_spark, index, tmp_path):
    compressed(index, tmp_path, [PLAIN])
    renamed = write_fasta(
        tmp_path / "renamed.fa", {f"chr{name}": text for name, text in CONTIGS.items()}
    )
    done = command("decompress", renamed, tmp_path / "archive", "--check", cwd=tmp_path)
    assert (done.returncode, "checked blocks" in done.stdout) == (0, True)
    assert command("decompress", renamed, tmp_path / "archive").returncode == 2


def test_files_of_one_name_both_come_back(no_spark, index, tmp_path):
    texts = drawn_texts(0)
    for folder, text in zip("ab", texts, strict=True):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "r.fq").write_bytes(text)
    siren.compress(
        None, index, tmp_path / "a/r.fq", tmp_path / "b/r.fq", output=tmp_path / "archive"
    )
    siren.decompress(None, index, tmp_path / "archive", output=tmp_path / "back")
    assert [(tmp_path / f"back/{mate}_r.fq").read_bytes() for mate in (1, 2)] == texts


def test_run_takes_an_archive_in_a_store(
    spark, sample, indexed, finished, bucket, tmp_path, monkeypatch
):
    monkeypatch.setattr(encode_blocks, "BLOCK_READS", 4096)
    reads = [str(upload(path, bucket)) for path in sample.reads]
    siren.compress(spark, indexed, *reads, output=str(bucket / "archive"))
    archive = str(bucket / "archive/reads.siren")
    options = siren.Options(cram=True, cram_version="3.1", split_reads=3000)
    siren.run(spark, indexed, archive, output=tmp_path / "out", options=options)
    assert vcf_lines(tmp_path / "out") == vcf_lines(finished)
    with pysam.VariantFile(str(tmp_path / "out/variants.vcf.gz")) as file:
        assert list(file.header.samples) == ["donor"]

    assert (tmp_path / "out/alignments.cram").read_bytes()[:6] == b"CRAM\3\1"
    fasta = str(shutil.copy(sample.fasta, tmp_path))
    new, usual = (
        sam_lines(each / "alignments.cram", reference_filename=fasta)
        for each in (tmp_path / "out", finished)
    )
    assert new == usual

    siren.decompress(spark, indexed, archive, output=str(bucket / "back"))
    for path in sample.reads:
        restored = storage.locate(f"{bucket}back/{path.name}").read_bytes()
        assert gzip.decompress(restored) == gzip.decompress(path.read_bytes())
