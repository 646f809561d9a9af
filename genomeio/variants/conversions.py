"""The table of gene conversions."""

from typing import NamedTuple

from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.genes import Genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.copy_numbers import gene_names, place_cells, write_tsv

CONVERSION_TABLE = "gene_conversions.tsv"
_COLUMNS = [
    "name",
    "quality",
    "haplotypes",
    "variants",
    "genes",
    "donor_contig",
    "donor_start",
    "donor_end",
    "donor_strand",
    "donor_genes",
]


class ListedTract(NamedTuple):
    acceptor: LocusRange  # from its first changed base through its last
    donor: LocusRange
    reverse: bool
    haplotypes: int
    variants: int
    quality: int


def tract_name(reference: Reference, start: int) -> str:
    """Return what the records of a tract that begins at this locus have as CONVERSION."""
    contig = int(reference.contig_at(start))
    return f"{contig + 1}_{start - reference.starts[contig] + 1}"


def write_conversions(
    path: AnyPath, reference: Reference, tracts: list[ListedTract], genes: Genes | None
) -> None:
    lines = (
        [
            *place_cells(reference, *tract.acceptor),
            tract_name(reference, tract.acceptor[0]),
            tract.quality,
            tract.haplotypes,
            tract.variants,
            gene_names(genes, *tract.acceptor),
            *place_cells(reference, *tract.donor),
            "-" if tract.reverse else "+",
            gene_names(genes, *tract.donor),
        ]
        for tract in sorted(tracts)
    )
    write_tsv(path, _COLUMNS, lines)
