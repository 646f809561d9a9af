import gzip

import pytest

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.genes import read_genes

from support.aligning import make_reference
from support.sequences import dna

BED = "a\t10\t20\tONE\na\t15\t40\tONE\nb\t0\t50\tT;WO\n"
GFF = (
    "a\t.\tregion\t1\t100\t.\t+\t.\tID=a\n"
    "a\t.\tgene\t11\t40\t.\t+\t.\tID=g1;gene_name=ONE\n"
    "a\t.\texon\t11\t20\t.\t+\t.\tParent=g1\n"
    "b\t.\tpseudogene\t1\t50\t.\t-\t.\tID=g2;Name=T%3BWO\n"
)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return make_reference(tmp_path_factory.mktemp("genes"), {"a": dna(100, 1), "b": dna(50, 2)})


@pytest.mark.parametrize(
    "data",
    [
        BED.encode(),
        BED.replace("\n", "\t0\t+\t0\t0\t0\t1\t1,\t0,\n").encode(),
        GFF.encode(),
        ("##gff-version 3\n" + GFF + "###\n##FASTA\n>a\nACGT\n").encode("utf-8-sig"),
        gzip.compress(GFF.replace("\n", "\r\n").encode(), mtime=0),
    ],
)
def test_both_formats_give_the_same_genes(reference, tmp_path, data):
    (tmp_path / "genes").write_bytes(data)
    genes = read_genes(tmp_path / "genes", reference)
    a, b = reference.starts
    assert genes.overlapping(0, reference.size) == [(a + 10, a + 40, "ONE"), (b, b + 50, "T;WO")]
    assert genes.overlapping(a + 40, b) == []


def test_genes_on_other_contigs_get_a_warning(reference, tmp_path, caplog):
    (tmp_path / "genes").write_text(GFF + GFF.replace("a\t", "patch\t"))
    assert read_genes(tmp_path / "genes", reference).names == ["ONE", "T;WO"]
    assert "1 genes lie on contigs that the reference lacks" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\t1\t5\n", "line 1 has no gene's name"),
        (GFF + "a\t.\tgene\t5\n", "line 5: GFF3 needs nine columns"),
        (GFF.replace("\t11\t40", "\t140\t160"), "line 2: 140 to 160 is no interval of a"),
        (GFF.replace("ID=g1;gene_name=ONE", 'gene_id "ONE";'), "line 2: .* if this is GTF"),
        (GFF.replace("%3B", "%09"), "line 4: .* is not a name"),
        (GFF.replace("a\t", "x\t").replace("b\t", "y\t"), "has no gene on the reference's"),
    ],
)
def test_faults_are_named(reference, tmp_path, text, message):
    (tmp_path / "genes").write_text(text)
    with pytest.raises(InputError, match=message):
        read_genes(tmp_path / "genes", reference)
