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


def tsv_rows(path):
    """Return the lines of a table as dicts, with whole numbers as such."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("##")]
    header, *rows = [line.split("\t") for line in lines]
    columns = [name.lstrip("#") for name in header]
    return [
        {
            name: int(cell) if cell.isdigit() else cell
            for name, cell in zip(columns, row, strict=True)
        }
        for row in rows
    ]
