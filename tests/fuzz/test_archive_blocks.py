"""The archive's decoder on damaged blocks, without the checksum that would keep them from it."""

import contextlib
import os
import random

import pytest

import siren_genomics as siren
from siren_genomics.genomeio.reads.archive import ReadArchive, decode_streams
from siren_genomics.genomeio.reference.packed import Reference

from support.fastq_texts import CONTIGS, drawn_texts
from support.sequences import write_fasta

ROUNDS = 150 * int(os.environ.get("SIREN_FUZZ", 1))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_streams_give_an_error_or_text_of_the_stated_length(no_spark, tmp_path, seed):
    paths = []
    for mate, text in enumerate(drawn_texts(seed, 25)):
        paths.append(tmp_path / f"{mate}.fq")
        paths[-1].write_bytes(text)
    siren.index(None, write_fasta(tmp_path / "ref.fa", CONTIGS), output=tmp_path / "index")
    siren.compress(None, tmp_path / "index", *paths, output=tmp_path / "out")
    archive = ReadArchive.open(tmp_path / "out/reads.siren")
    reference = Reference(tmp_path / "index")
    [block] = archive.blocks
    whole = (archive.directory / block.name).read_bytes()

    draw = random.Random(seed)
    decoded = 0
    for _ in range(ROUNDS):
        data = bytearray(whole)
        for _ in range(draw.choice([1, 1, 3])):
            at = draw.randrange(len(data) - 8)
            count = draw.choice([1, 1, 8])
            data[at : at + count] = draw.choice(
                [draw.randbytes(count), b"\xff" * count, bytes(count)]
            )
        with contextlib.suppress(ValueError):
            texts = decode_streams(
                bytes(data), reference, archive.mates, block.reads, block.lengths
            )
            assert list(map(len, texts)) == block.lengths
            decoded += 1
    assert decoded < ROUNDS
