"""A family of four and a stranger, made by hand."""

import gzip
import re
import shutil
import subprocess
from pathlib import Path

import duckdb
import pysam
import pytest

import siren_genomics as siren

from support.jobs import command, without_spark
from support.outputs import vcf_lines
from support.samples import shotgun
from support.sequences import dna, other_base, substituted, write_fasta, write_pairs

AUTOSOME = dna(40_000, 1)
X = dna(12_000, 2)
TWIN = dna(4000, 3)
CONTIGS = {
    "chr1": AUTOSOME,
    "chrX": X,
    "twin1": dna(800, 4) + TWIN + dna(800, 5),
    "twin2": dna(800, 6) + TWIN + dna(800, 7),
}
# The founders' haplotypes. All have 3100; the fathers' first and the mother's first have 3500.
OWN_SNPS = {
    name: range(5000 + 70 * n, 28_000, 500) for n, name in enumerate(["f1", "f2", "m1", "m2", "s"])
}
X_SNPS = {name: range(700 + 90 * n, 11_000, 400) for n, name in enumerate(["f1", "m1", "m2", "s"])}
NEW = 3800
DELETED = 32_000, 33_500
INDEL = 2000, 2003
PEDIGREE = "F father 0 0 1\nF mother 0 0 2\nF child father mother 1\nF sister father mother 2\n"
NAMES = ["child", "father", "mother", "sister", "stranger"]


def autosome(name, *more):
    snps = [3100, *OWN_SNPS[name], *more, *[3500] * (name in ("f1", "m1"))]
    # The father's two SNPs are one record, and the mother has only the first.
    snps += {"f1": [1000, 1001], "m2": [1000]}.get(name, [])
    text = substituted(AUTOSOME, *snps)
    for start, end in {"f1": [DELETED], "m1": [INDEL]}.get(name, []):
        text = text[:start] + text[end:]
    return text


def haplotypes(first, second, x, twin=(), new=()):
    twins = [substituted(CONTIGS["twin1"], *twin), CONTIGS["twin1"], *[CONTIGS["twin2"]] * 2]
    own_x = [substituted(X, *X_SNPS[name]) for name in x]
    return [autosome(first, *new), autosome(second), *own_x, *twins]


PEOPLE = {
    "father": haplotypes("f1", "f2", ["f1"], twin=[2000]),
    "mother": haplotypes("m1", "m2", ["m1", "m2"]),
    "child": haplotypes("f1", "m1", ["m2"], twin=[2000, 3400], new=[NEW]),
    "sister": haplotypes("f2", "m2", ["f1", "m1"]),
    "stranger": haplotypes("s", "s", ["s", "s"]),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    directory = tmp_path_factory.mktemp("cohort")
    (directory / "family.ped").write_text(PEDIGREE)
    with without_spark(plots=True) as spark:
        siren.index(spark, write_fasta(directory / "ref.fa", CONTIGS), output=directory / "index")
        with without_spark():
            for name, texts in PEOPLE.items():
                pairs = [p for n, text in enumerate(texts) for p in shotgun(text, 20, f"{name}{n}")]
                options = siren.Options(sample=name, gvcf=True)
                reads = write_pairs(directory, pairs)
                siren.run(
                    spark, directory / "index", *reads, output=directory / name, options=options
                )
        summary = cohort(directory, directory / "out")
    return directory, summary


def cohort(directory, output, samples=NAMES, pedigree="family.ped", spark=None, **options):
    return siren.cohort(
        spark,
        directory / "index",
        [directory / name for name in samples],
        output=output,
        pedigree=pedigree and directory / pedigree,
        options=siren.Options(**options),
    )


def records(directory, name="cohort.vcf.gz"):
    with pysam.VariantFile(str(directory / name)) as file:
        return {(record.contig, record.start): record for record in file}


def copies(record):
    return [None if None in each["GT"] else sum(each["GT"]) for each in record.samples.values()]


def test_every_sample_is_genotyped_at_every_site(study):
    found = records(study[0] / "out")
    expected = {
        "f1": [1, 1, 0, 0, 0],
        "f2": [0, 1, 0, 1, 0],
        "m1": [1, 0, 1, 0, 0],
        "m2": [0, 0, 1, 1, 0],
        "s": [0, 0, 0, 0, 2],
    }
    for name, positions in OWN_SNPS.items():
        for at in positions:
            record = found["chr1", at]
            assert (list(record.filter), copies(record)) == (["PASS"], expected[name])
            assert (record.info["AC"], record.info["AN"]) == ((2,), 10)
            assert record.info["AF"] == pytest.approx((0.2,))
    assert study[1]["warnings"][1:] == []  # the first is of this X's unknown PAR
    assert study[1]["counts"]["mendelian_errors"] == 0


def test_alleles_are_one_record_however_they_were_written(study):
    assert len(records(study[0] / "father", "variants.vcf.gz")["chr1", 1000].ref) == 2
    found = records(study[0] / "out")
    assert copies(found["chr1", 1000]) == [1, 1, 1, 1, 0]
    assert copies(found["chr1", 1001]) == [1, 1, 0, 0, 0]


def test_children_are_phased_and_sons_have_one_x(study):
    found = records(study[0] / "out")
    for name, genotype in (("f1", (1, 0)), ("m1", (0, 1))):
        for at in OWN_SNPS[name]:
            own = found["chr1", at].samples["child"]
            assert (own["GT"], own.phased) == (genotype, True)
    assert not found["chr1", 1000].samples["father"].phased
    genotypes = [each["GT"] for each in found["chrX", X_SNPS["f1"][3]].samples.values()]
    assert genotypes == [(0,), (1,), (0, 0), (1, 0), (0, 0)]
    sexes = [own["sex"] for own in study[1]["members"].values()]
    assert sexes == ["XY", "XY", "XX", "XX", "XX"]


def test_new_mutations_are_found_in_duplications_too(study):
    new = records(study[0] / "out", "de_novo.vcf.gz")
    assert {place: list(record.filter) for place, record in new.items()} == {
        ("chr1", NEW): ["PASS"],
        ("twin1", 3400): ["AmbiguousCopy"],
        ("twin2", 3400): ["AmbiguousCopy"],
    }
    assert all(
        each.info["CHILD"] == ("child",) and each.info["PNEW"][0] > 0.5 for each in new.values()
    )
    found = records(study[0] / "out")
    assert found["twin1", 2000].info["EVENT"] == found["twin2", 2000].info["EVENT"]
    assert copies(found["twin2", 2000]) == [None, None, 0, 0, 0]


def test_a_deletion_is_one_record_and_genotyped_in_all(study):
    [deletion] = records(study[0] / "out", "cohort_structural.vcf.gz").values()
    assert abs(deletion.start - DELETED[0]) < 10
    assert copies(deletion) == [1, 1, 0, 0, 0]
    assert deletion.samples["stranger"]["AD"][0] > 20


def without_alignments(directory, tmp_path):
    for name in ["index", *NAMES]:
        shutil.copytree(directory / name, tmp_path / name, ignore=shutil.ignore_patterns("alignm*"))
    shutil.copy(directory / "family.ped", tmp_path)


def test_gvcfs_and_depth_tracks_do_without_alignments(study, tmp_path):
    without_alignments(study[0], tmp_path)
    with without_spark():
        cohort(tmp_path, tmp_path / "out")
    new = records(tmp_path / "out", "de_novo.vcf.gz")
    assert [place for place, each in new.items() if "LowQual" not in each.filter] == [("chr1", NEW)]
    assert copies(records(tmp_path / "out")["twin2", 2000]) == [None] * 5
    [deletion] = records(tmp_path / "out", "cohort_structural.vcf.gz").values()
    assert copies(deletion) == [1, 1, 0, 0, 0]


def test_order_shards_and_spark_change_nothing(study, tmp_path, spark):
    directory, _ = study
    listing = tmp_path / "list.txt"
    listing.write_text("".join(f"{directory / name}\r\n" for name in reversed(NAMES)))
    cohort(directory, tmp_path / "out", [listing], spark=spark, shard_reads=400)
    for name in ("cohort.vcf.gz", "de_novo.vcf.gz", "cohort_structural.vcf.gz"):
        assert vcf_lines(tmp_path / "out", name) == vcf_lines(directory / "out", name)


QUERIES = re.findall(
    r"```sql\n(.*?)```", (Path(__file__).parents[2] / "docs/cohorts.md").read_text(), re.S
)


def snp(at):
    return at, AUTOSOME[at], other_base(AUTOSOME[at])


def test_the_manuals_queries(study, spark):
    table = study[0] / "out/cohort.parquet"
    in_stretch = [(*snp(3100), name, 2) for name in NAMES]
    in_stretch += [(*snp(3500), "child", 2), (*snp(3500), "father", 1), (*snp(3500), "mother", 1)]
    expected = [
        [*in_stretch, (*snp(NEW), "child", 1)],
        [("chr1", *snp(NEW))],
        [("chr1", *snp(3500))],
    ]
    connection = duckdb.connect()
    connection.execute(f"create view cohort as from '{table}/*.parquet'")
    assert [connection.execute(query).fetchall() for query in QUERIES] == expected
    spark.read.parquet(str(table)).createOrReplaceTempView("cohort")
    assert [list(map(tuple, spark.sql(query).collect())) for query in QUERIES] == expected


def test_the_table_has_the_vcfs_genotypes(study):
    columns = "contig, start, sample, copies, genotype_quality, likelihoods"
    rows = duckdb.sql(f"select {columns} from '{study[0]}/out/cohort.parquet/*.parquet'").fetchall()
    found = records(study[0] / "out")
    assert len(rows) == 5 * len(found)
    for contig, start, sample, own, quality, likelihoods in rows:
        record = found[contig, start]
        assert own == copies(record)[NAMES.index(sample)]
        assert quality == record.samples[sample]["GQ"]
        assert (
            tuple(likelihoods or [None]) == record.samples[sample]["PL"][: len(likelihoods or "1")]
        )


@pytest.mark.parametrize("tool", ["bcftools", "plink2"])
def test_peers_read_it(study, tmp_path, tool):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}")
    path = study[0] / "out/cohort.vcf.gz"
    if tool == "bcftools":
        filled = subprocess.run(
            [tool, "+fill-tags", path, "--", "-t", "AC,AN"], capture_output=True, check=True
        )
        assert filled.stderr == b""
        counts = re.findall(rb"\tAC=\d+;AN=\d+", gzip.decompress(path.read_bytes()))
        assert re.findall(rb"\tAC=\d+;AN=\d+", filled.stdout) == counts
    else:
        arguments = [
            "--vcf",
            path,
            "--allow-extra-chr",
            "--chr",
            "1",
            "--freq",
            "--out",
            tmp_path / "p",
        ]
        subprocess.run([tool, *arguments], capture_output=True, check=True)
        frequencies = [line.split() for line in (tmp_path / "p.afreq").read_text().splitlines()[1:]]
        own = [
            each.info["AF"][0] for each in records(path.parent).values() if each.contig == "chr1"
        ]
        assert [float(row[-2]) for row in frequencies] == pytest.approx(own, abs=1e-3)


@pytest.mark.parametrize(
    ("pedigree", "warning"),
    [
        (
            "F child stranger mother 1\n",
            "child does not seem to be the child of stranger and mother",
        ),
        ("F father child mother 1\n", "father and child may be swapped"),
        ("F mother 0 0 1\n", "mother is stated to be XY, but its reads are of XX"),
    ],
)
def test_a_contradicted_pedigree_gets_a_warning(study, tmp_path, pedigree, warning):
    (tmp_path / "p.ped").write_text(pedigree)
    with without_spark():
        summary = cohort(study[0], tmp_path / "out", pedigree=tmp_path / "p.ped", sv=False)
    assert any(warning in each for each in summary["warnings"])
    assert vcf_lines(tmp_path / "out", "de_novo.vcf.gz") == []


def test_bad_samples_are_refused(study, tmp_path):
    directory, _ = study
    with without_spark() as spark:
        with pytest.raises(siren.SirenError, match="named 'child', as is that of"):
            cohort(directory, tmp_path / "out", ["child", "child"], None)
        with pytest.raises(siren.SirenError, match=r"index: has no variants\.g\.vcf\.gz"):
            cohort(directory, tmp_path / "out", ["child", "index"], None)
        other = write_fasta(tmp_path / "ref.fa", CONTIGS | {"chrX": substituted(X, 5)})
        with pytest.raises(siren.SirenError, match=r"another reference.*'chrX'"):
            siren.cohort(spark, other, directory / "child", output=tmp_path / "out")
        whole = (directory / "child/variants.g.vcf.gz").read_bytes()
        flipped = whole[:-200] + bytes([whole[-200] ^ 1]) + whole[-199:]
        for data, cause in ((whole[:-40], "cut short"), (flipped, "damaged")):
            (tmp_path / "bad.g.vcf.gz").write_bytes(data)
            with pytest.raises(siren.SirenError, match=f"bad.g.vcf.gz: is {cause}"):
                cohort(directory, tmp_path / "out", [tmp_path / "bad.g.vcf.gz"], None)
    done = command("cohort", directory / "index", directory / "child", "-o", directory / "child")
    assert (done.returncode, "holds a sample" in done.stderr) == (1, True)
