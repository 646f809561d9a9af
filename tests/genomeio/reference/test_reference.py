import gzip
import hashlib
import json

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from siren_genomics.aligner import kernels
from siren_genomics.aligner.index import Index
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import MARGIN
from siren_genomics.genomeio.reference.packing import pack_reference
from siren_genomics.genomeio.store import compression

from support.aligning import make_index, make_reference
from support.sequences import dna, reverse_complement


def pack(directory, content):
    (directory / "ref.fa").write_bytes(content)
    return pack_reference(directory / "ref.fa", directory)


@given(
    st.lists(st.text("ACGTacgtNRy", min_size=1, max_size=200), min_size=1, max_size=4),
    st.integers(1, 70),
    st.booleans(),
)
def test_any_fasta_comes_back_whole(tmp_path_factory, monkeypatch, contigs, width, windows):
    monkeypatch.setattr(compression, "CHUNK", 3 + width)
    lines = [
        line
        for i, s in enumerate(contigs)
        for line in (f">c{i} a > b", *(s[j : j + width] for j in range(0, len(s), width)))
    ]
    content = (
        gzip.compress(("\ufeff" + "\r\n".join(lines)).encode())
        if windows
        else "\n".join(lines).encode()
    )
    directory = tmp_path_factory.mktemp("fasta")
    reference = pack(directory, content)
    reference.write_fasta(directory / "back.fa")
    with pysam.FastaFile(str(directory / "back.fa")) as back:
        assert [back.fetch(f"c{i}") for i in range(len(contigs))] == [
            text.upper() for text in contigs
        ]
    assert [c.md5 for c in reference.contigs] == [
        hashlib.md5(text.upper().encode()).hexdigest() for text in contigs
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b">a\nACGT\n>a\nACGT\n", "record 2: a second contig is named 'a'"),
        (b">p\nMKVLAAGIE\n", "contig 'p', base 4: 'L' is not a DNA letter"),
        (b"ACGT\n", "must start with '>'"),
        (b">a,b\nACGT\n", "cannot hold the contig name"),
        (b">a\n", "holds no sequence"),
    ],
)
def test_a_bad_reference_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        pack(tmp_path, content)


def test_an_empty_contig_is_left_out_with_a_warning(tmp_path, caplog):
    assert pack(tmp_path, b">1\nACGT\n>none\n>01\nGG\n").names == ["1", "01"]
    assert "'none' is empty" in caplog.text


def test_seeds_are_chosen_by_their_bases_alone_on_either_strand(tmp_path, level):
    text = dna(5000, 1)
    reference = make_reference(tmp_path, {"a": text, "b": "GT" + reverse_complement(text)})
    seeds = kernels.collect_seeds(reference, MARGIN, reference.size - MARGIN)
    loci = (seeds >> 1 & (1 << 23) - 1).astype(int) + MARGIN
    forward = loci[loci < reference.ends[0]] - MARGIN
    backward = reference.ends[1] - 20 - loci[loci >= reference.starts[1] + 2]
    assert sorted(forward) == sorted(backward)
    assert np.diff(np.sort(forward)).max() <= 7  # the guarantee of closed syncmers
    assert len(set((seeds >> 24).tolist())) <= len(forward) + 2
    assert 0.2 < len(forward) / len(text) < 0.3


def test_the_index_is_the_same_for_any_partitions(tmp_path):
    contigs = {"a": dna(9000, 1) + "A" * 100 + "N" * 50 + dna(9000, 1), "b": dna(30, 2)}
    whole = make_index(tmp_path / "whole", contigs)
    parted = make_index(tmp_path / "parted", contigs, partition=1111, bases_per_part=1200)
    assert np.array_equal(whole.entries, parted.entries)
    assert np.array_equal(whole.buckets, parted.buckets)


def test_a_cut_or_newer_index_is_refused(tmp_path):
    directory = make_index(tmp_path, {"a": dna(1000, 1)}).directory
    (directory / "seeds.bin").write_bytes(b"12345678")
    with pytest.raises(InputError, match=r"seeds.bin: has 8 bytes"):
        Index(directory)
    manifest = json.loads((directory / "index.json").read_text())
    (directory / "index.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        Index(directory)
