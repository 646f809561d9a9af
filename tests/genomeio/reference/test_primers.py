"""Primer schemes, as their makers write them."""

import numpy as np
import pytest

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.primers import read_primers

from support.aligning import make_reference
from support.sequences import dna

FORMS = {
    "ARTIC": "a\t30\t54\tnCoV-2019_1_LEFT\t1\t+\na\t385\t410\tnCoV-2019_1_RIGHT\t1\t-\n",
    "ARTIC's first": "a\t30\t54\tn_1_LEFT\tnCoV-2019_1\na\t385\t410\tn_1_RIGHT_alt2\tnCoV-2019_1\n",
    "ARTIC's latest": "a\t30\t54\tS_1_LEFT_1\t1\t+\tACGT\na\t385\t410\tS_1_RIGHT_1\t1\t-\tACGT\n",
    "Illumina": "#chrom\tchromStart\tchromEnd\tprimerName\na\t30\t54\tp1_L\na\t385\t410\tp1_R\n",
    "numbered": "a 385 410 mt12R\na 30 54 mt12F\n",
    "strands alone": "a\t30\t54\t.\t0\t+\r\na\t385\t410\t.\t0\t-\r\n",
    "spreadsheet": '"a";30;54;"p 1";1;"+"\n"a";385;410;"p 2";1;"-"\n',
}


def read(directory, text):
    reference = make_reference(directory, {"a": dna(1000, 1)})
    (directory / "primers.bed").write_text(text)
    return read_primers(directory / "primers.bed", reference), reference.starts[0]


@pytest.mark.parametrize("form", FORMS)
def test_only_a_fragment_that_ends_in_a_primer_of_its_side_is_trimmed(tmp_path, form):
    primers, offset = read(tmp_path, FORMS[form])
    starts = np.array([30, 27, 53, 10, 390])
    ends = np.array([410, 412, 386, 40, 600])
    found = np.array(primers.inserts(offset + starts, offset + ends)) - offset
    assert found.tolist() == [[54, 54, 54, 10, 390], [385, 385, 385, 40, 600]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\t30\t54\tp_LEFT\na\t30\t410\tamplicon\n", "line 2: a primer has 1 to 100 bases"),
        ("a\t30\t54\n", "line 1: primer '' needs a strand"),
        ("a\t30\t54\tp_LEFT\t1\t-\n", "line 1: primer 'p_LEFT' is LEFT by its name"),
        ("\na\t30\t54\tp_LEFT\n", "line 2 and all after it are primers of one strand"),
        ("b\t30\t54\tp_LEFT\n", "line 1: contig 'b' is not in the reference"),
    ],
)
def test_a_wrong_scheme_is_refused_by_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
