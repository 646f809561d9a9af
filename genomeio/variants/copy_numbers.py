"""The tables of copy numbers by paralog and by gene."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from siren_genomics.genomeio.reference.genes import Gene, Genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT_VERSION = 1
PARALOG_TABLE = "paralog_copy_number.tsv"
GENE_TABLE = "gene_copy_number.tsv"
_NUMBER_COLUMNS = (
    "reference_copies",
    "copies",
    "quality",
    "reference_total",
    "total",
    "total_quality",
)


class CopyNumber(NamedTuple):
    copies: int | None  # None if the reads cannot tell
    quality: int  # Phred-scaled, of the likeliest number


class ParalogNumber(NamedTuple):
    """One paralog, in a stretch of a duplicated segment. All three are numbered from 0."""

    start: int  # loci
    end: int
    reverse: bool
    segment: int
    stretch: int
    paralog: int
    usual: int  # the haplotypes that the reference implies
    own: CopyNumber
    usual_total: int  # of all paralogs
    total: CopyNumber

    @property
    def segment_name(self) -> str:
        return f"segment_{self.segment + 1}.{self.stretch + 1}"

    @property
    def total_change(self) -> int:
        return 0 if self.total.copies is None else self.total.copies - self.usual_total

    @property
    def is_changed(self) -> bool:
        return self.total_change != 0 or self.own.copies not in (None, self.usual)


class GeneNumber(NamedTuple):
    gene: Gene
    row: ParalogNumber  # the longest of those with the number that most of the gene has
    share: float  # of its bases, that lie in such rows


def numbers_of_genes(rows: list[ParalogNumber], genes: Genes) -> list[GeneNumber]:
    """Return the number of each gene that overlaps a row, in order."""
    overlaps = defaultdict(list)
    for row in rows:
        for gene in genes.overlapping(row.start, row.end):
            overlaps[gene].append((min(row.end, gene.end) - max(row.start, gene.start), row))
    numbers = []
    for gene in sorted(overlaps):
        bases = Counter[int | None]()
        for overlap, row in overlaps[gene]:
            bases[row.own.copies] += overlap
        [(copies, agreeing)] = bases.most_common(1)
        alike = [(overlap, row) for overlap, row in overlaps[gene] if row.own.copies == copies]
        _, row = max(alike, key=lambda each: each[0])
        numbers.append(GeneNumber(gene, row, agreeing / max(1, gene.end - gene.start)))
    return numbers


def gene_names(genes: Genes | None, start: int, end: int) -> str:
    """Return the names of the genes between two loci, with commas between; or a dot."""
    found = genes.overlapping(start, end) if genes else []
    return ",".join(dict.fromkeys(gene.name for gene in found)) or "."


def write_paralog_table(
    path: AnyPath, reference: Reference, rows: list[ParalogNumber], genes: Genes | None
) -> None:
    lines = (
        [
            *place_cells(reference, row.start, row.end),
            row.segment_name,
            row.paralog + 1,
            "-" if row.reverse else "+",
            gene_names(genes, row.start, row.end),
            *_number_cells(row),
        ]
        for row in rows
    )
    write_tsv(path, ["segment", "paralog", "strand", "genes", *_NUMBER_COLUMNS], lines)


def write_gene_table(path: AnyPath, reference: Reference, numbers: list[GeneNumber]) -> None:
    lines = (
        [
            *place_cells(reference, gene.start, gene.end),
            gene.name,
            row.segment_name,
            f"{share:.2f}",
            *_number_cells(row),
        ]
        for gene, row, share in numbers
    )
    write_tsv(path, ["gene", "segment", "share", *_NUMBER_COLUMNS], lines)


def place_cells(reference: Reference, start: int, end: int) -> tuple[str, int, int]:
    """Return two loci as BED has them."""
    contig = int(reference.contig_at(start))
    offset = int(reference.starts[contig])
    return reference.names[contig], start - offset, end - offset


def write_tsv(path: AnyPath, columns: list[str], lines: Iterable[Sequence[object]]) -> None:
    """Write lines that begin with a place. `columns` are those after it."""
    header: list[Sequence[object]] = [
        [f"##format_version={FORMAT_VERSION}"],
        ["#contig", "start", "end", *columns],
    ]
    table = "".join("\t".join(map(str, cells)) + "\n" for cells in (*header, *lines))
    storage.write_bytes(path, table.encode())


def _number_cells(row: ParalogNumber) -> Iterator[object]:
    for usual, (copies, quality) in ((row.usual, row.own), (row.usual_total, row.total)):
        yield from (usual, "NA" if copies is None else copies, quality)
