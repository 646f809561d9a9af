"""Reading what jobs write."""

import gzip

import pysam

from siren_genomics.genomeio.store import storage


def sorted_alignments(directory):
    table = storage.dataset(directory / "alignments.parquet").to_table()
    return table.sort_by([("fragment", "ascending"), ("flag", "ascending")])


def structural_rows(directory):
    return storage.dataset(directory / "structural.parquet").to_table().to_pylist()


def vcf_lines(directory, name="variants.vcf.gz"):
    lines = gzip.decompress((directory / name).read_bytes()).decode().splitlines(keepends=True)
    return [line for line in lines if line[0] != "#"]


def sam_lines(path, **options):
    with storage.local_copy(path) as local, pysam.AlignmentFile(str(local), **options) as reads:
        return [sorted(read.to_string().split("\t")) for read in reads]
