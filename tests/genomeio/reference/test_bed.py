import gzip

import pytest

from siren_genomics.caller.ploidy import read_ploidy
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.bed import read_bed

from support.aligning import make_reference
from support.sequences import dna

CLEAN = "a\t10\t20\t1\ntrack\t5\t8\t0\n"


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return make_reference(tmp_path_factory.mktemp("bed"), {"a": dna(100, 1), "track": dna(50, 2)})


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").replace("\t", "  ").encode(),
        ("browser hide all\n# café\n\n\t\t\n" + CLEAN.rstrip()).encode("cp1252"),
        b"a 10 20\t1\tx\ntrack \t 5\t8 \t0\n",
        gzip.compress(CLEAN.encode(), mtime=0),  # the bytes are in the id, which must not vary
    ],
)
def test_saved_forms(reference, tmp_path, data):
    (tmp_path / "x.bed").write_bytes(data)
    bed = read_bed(tmp_path / "x.bed", reference)
    assert (bed.starts - reference.starts).tolist() == [10, 5]
    assert ((bed.ends - bed.starts).tolist(), [rest[0] for rest in bed.rest]) == (
        [10, 3],
        ["1", "0"],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no interval"),
        ("a:1-2", "line 1: BED needs"),
        ("a\t1 010\t1 020\t1", "line 1: BED needs .* '1 010', '1 020'"),
        ("a\t0\t1 020\t1", "line 1: BED needs .* '1 020'"),
        ("a 1\u00a0010 1\u00a0020 1", "line 1: BED needs"),
        ("a;1\u202f010;1\u202f020;1", "line 1: BED needs"),
        ("a\t\t1\t2\t1", "line 1: BED needs .* '', '1'"),
        ("a 1 2 1\nchra 1 2 1", "line 2: contig 'chra' is not in the reference"),
        ("a 5 101 1", "no interval of a, which has 100 bases"),
        ("a 5 4 1", "no interval"),
        ("a 1 2", "line 1: the fourth column must be a ploidy"),
        ("a 1 20 1\na 5 9 1\na 19 30 2", "lines 1 and 3 overlap"),
    ],
)
def test_faults_name_their_line(reference, tmp_path, text, message):
    (tmp_path / "x.bed").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_ploidy(tmp_path / "x.bed", reference, 2)
