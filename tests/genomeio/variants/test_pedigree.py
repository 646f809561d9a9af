import pytest

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.variants.pedigree import Person, read_pedigree

SAMPLES = ["Zoë", "father", "mother"]
CLEAN = "F\tZoë\tfather\tmother\t2\t2\nF\tfather\t0\t0\t1\t1\nF\tmother\t0\t0\t0\t1\n"
FORMS = {
    "clean": CLEAN.encode(),
    "spaces": CLEAN.replace("\t", "  ").encode(),
    "mixed": CLEAN.replace("\tf", " f").replace("\t0", " \t 0").replace("\t2\t", " 2 ").encode(),
    "commas": ("FID,IID,PAT,MAT,SEX,PHENO\n" + CLEAN.replace("\t", ",") + ",,,,,\n").encode(),
    "quoted": "".join(
        '"' + line.replace("\t", '";"') + '"\r\n' for line in CLEAN.splitlines()
    ).encode(),
    "comment": ("#Family ID\n\n" + CLEAN.replace("\t0", "\t.")).encode("utf-8-sig"),
    "title": ("Our families\n" + CLEAN.replace("F\t", "The Does\t")).encode(),
    "empty cells": CLEAN.replace("\t0", "\t").encode("utf-16"),
    "words": CLEAN.replace("\t2\t", "\tfemale\t").replace("\t0", "\tNA").encode("cp1252"),
    "decomposed": CLEAN.replace("ë", "e\u0308").replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(tmp_path, form):
    (tmp_path / "p.ped").write_bytes(FORMS[form])
    assert read_pedigree(tmp_path / "p.ped", SAMPLES) == {
        "Zoë": Person("father", "mother", "XX"),
        "father": Person(None, None, "XY"),
        "mother": Person(None, None, "XX"),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("father\t0\t0", "father\t0\tZoë", "has a cycle.*'Zoë'"),
        ("Zoë\tfather", "Zoë\tfathr", "line 1: the parent 'fathr' is unknown"),
        ("Zoë", "Zoe", "line 1: 'Zoe' is unknown"),
        ("father\tmother", "mother\tfather", "line 1: the mother 'father' is XY"),
        ("F\tmother", "F\tfather", "lines 2 and 3 both describe 'father'"),
        ("\t0\t0\t1\t1", "", "line 2 has 2 columns"),
        ("\t2\t2", "\t7\t2", "line 1: the sex must be"),
        (CLEAN, "# nothing\n", "describes nobody"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (tmp_path / "p.ped").write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_pedigree(tmp_path / "p.ped", SAMPLES)
