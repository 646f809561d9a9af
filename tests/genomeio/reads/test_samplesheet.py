import pytest

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.samplesheet import LaneFiles, read_sheet

from support.sequences import fastq_text

CLEAN = """patient,sample,lane,fastq_1,fastq_2,library,sex
p,Zoë,1,a 1.fq,a 2.fq,L1,XY
p,007,1,sub/b.fq,,,NA
p,Zoë,2,c1.fq,c2.fq,L2,XY
"""
FORMS = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows code page": CLEAN.encode("cp1252"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "returns alone": CLEAN.replace("\n", "\r"),
    "other letter case": CLEAN.replace("sample,lane,fastq_1", "Sample ,LANE,FASTQ 1").replace(
        "XY", "male"
    ),
    "blank rows": CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "title": "Run 7, sample list,,,\n\n" + CLEAN,
    "quoted": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()
    ),
    "padded": CLEAN.replace(",", " , ").replace("\n", ",,\n"),
    "windows paths": CLEAN.replace("sub/", ".\\sub\\"),
    "short rows": CLEAN.replace(",,,NA", ""),
}


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "sub").mkdir()
    for number, name in enumerate(["a 1.fq", "a 2.fq", "sub/b.fq", "c1.fq", "c2.fq"]):
        (tmp_path / name).write_text(fastq_text([("r", "A" * (number + 1))]))

    def read(content):
        (tmp_path / "s.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_sheet(tmp_path / "s.csv")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(sheet, tmp_path, form):
    first = LaneFiles((tmp_path / "a 1.fq", tmp_path / "a 2.fq"), "1", "L1")
    second = LaneFiles((tmp_path / "c1.fq", tmp_path / "c2.fq"), "2", "L2")
    assert [(each.name, each.lanes, each.sex) for each in sheet(FORMS[form])] == [
        ("Zoë", (first, second), "XY"),
        ("007", (LaneFiles((tmp_path / "sub/b.fq",), "1"),), None),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fastq_1", "forward", "has no header line"),
        ("fastq_2", "R2", "line 1: reads go in the columns fastq_1 and fastq_2"),
        ("library", "lane", "line 1: two columns are named 'lane'"),
        ("p,007", "p,", "line 3: the sample must be"),
        ("p,007", 'p,"a\tb"', "line 3: the sample must be"),
        ("p,007", "p,Doe, Jane", "line 3 has 8 cells, and the header 7"),
        ("sub/b.fq", "none.fq", "line 3: .*none.fq: no such file"),
        ("sub/b.fq", "a 2.fq", "line 3: line 2 has .*a 2.fq too"),
        ("2,c1.fq,c2.fq,L2", "1,c1.fq,c2.fq,L1", "line 4: line 2 has this sample and lane too"),
        ("L2,XY", "L2,XX", "line 4: 'Zoë' is XX here, and XY in an earlier row"),
        ("p,007", "p,ZOe\u0308.", "line 3: .* is nearly"),
        ("NA", "1", "line 3: the sex must be"),
    ],
)
def test_faults_name_their_line(sheet, old, new, message):
    with pytest.raises(InputError, match=rf"s\.csv: {message}"):
        sheet(CLEAN.replace(old, new))


def test_two_patients_samples_of_one_name_stay_apart(tmp_path):
    rows = [("anna", "normal"), ("ben", "normal"), ("anna", "tumour"), ("anna", "normal")]
    lines = ["patient,sample,lane,fastq_1"]
    for lane, (patient, sample) in enumerate(rows):
        (tmp_path / f"{lane}.fq").write_text(fastq_text([("r", "ACGT")]))
        lines.append(f"{patient},{sample},{lane},{lane}.fq")
    (tmp_path / "sheet.csv").write_text("\n".join(lines))
    samples = read_sheet(tmp_path / "sheet.csv")
    assert {sample.name: len(sample.lanes) for sample in samples} == {
        "anna_normal": 2,
        "ben_normal": 1,
        "tumour": 1,
    }
    (tmp_path / "sheet.csv").write_text("\n".join(lines).replace("anna,normal,3", ",normal,3"))
    with pytest.raises(InputError, match="line 5: several patients have a sample 'normal'"):
        read_sheet(tmp_path / "sheet.csv")
