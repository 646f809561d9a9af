"""A site with several samples' genotypes, as htslib and Arrow read it back."""

import pyarrow.parquet as pq
import pysam

from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.records import Genotype, Site, Variant
from siren_genomics.genomeio.variants.table import VARIANT_TABLE

from support.aligning import make_reference
from support.sequences import dna, other_base


def test_each_sample_gets_its_own_column_and_row(tmp_path):
    text = dna(300, 1)
    reference = make_reference(tmp_path, {"a": text})
    site = Site(0, 100, text[100], [other_base(text[100])], 50.0, depth=41)
    phased = Genotype([1, 0], [11, 10], 21, quality=50, likelihoods=[50, 0, 60], phase_set=101)
    unknown = Genotype([-1, -1], [20, 0], 20)
    variants = [Variant(site, [phased, unknown])]
    samples = ["mother", "child"]

    vcf.write_shard(variants, reference, tmp_path / "shard")
    header = vcf.header(reference, samples, "0", "siren")
    vcf.join_shards(header, [tmp_path / "shard"], tmp_path / "all.vcf.gz", reference)
    with pysam.VariantFile(tmp_path / "all.vcf.gz") as file:
        (record,) = file.fetch("a")
    found = {name: (own["GT"], own["AD"], own["PS"]) for name, own in record.samples.items()}
    assert found == {"mother": ((1, 0), (11, 10), 101), "child": ((None, None), (20, 0), None)}

    VARIANT_TABLE.write_part(variants, reference, samples, tmp_path / "part.parquet")
    rows = pq.read_table(tmp_path / "part.parquet").to_pylist()
    assert [(row["sample"], row["genotype"], row["site_depth"]) for row in rows] == [
        ("mother", [1, 0], 41),
        ("child", [-1, -1], 41),
    ]
