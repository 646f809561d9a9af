"""The report's section on the copy numbers of paralogs and their genes."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table
from siren_genomics.evaluation.report.similar_regions import MAX_LISTED, place_name
from siren_genomics.genomeio.reference.genes import Genes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.copy_numbers import (
    GENE_TABLE,
    PARALOG_TABLE,
    GeneNumber,
    ParalogNumber,
    gene_names,
    place_cells,
)

MAX_PROFILES = 4
_NUMBER_COLUMNS = ["In the reference", "Copies", "Quality", "All paralogs", "Their quality"]
_MAX_NAMED_LETTERS = 60


@dataclass(frozen=True)
class SegmentProfile:
    """A changed segment, in even windows along its first paralog. NaN is unknown."""

    rows: list[ParalogNumber]
    totals: np.ndarray  # the haplotypes of all paralogs, by depth
    shares: np.ndarray  # by window and paralog: of the reads that tell them apart

    def rank(self, genes: Genes | None) -> tuple[bool, int, int]:
        """Return a key that puts changes of genes first, and then the longest."""
        changed = [row for row in self.rows if row.is_changed]
        has_gene = any(genes and genes.overlapping(row.start, row.end) for row in changed)
        return not has_gene, sum(row.start - row.end for row in changed), changed[0].segment


@dataclass(frozen=True)
class CopyNumberTally:
    rows: list[ParalogNumber]
    genes: Genes | None
    gene_numbers: list[GeneNumber]
    profiles: list[SegmentProfile]


def copy_number_sections(reference: Reference, tally: CopyNumberTally, _: Summary) -> list[Section]:
    if not tally.rows:
        return []
    changed = [row for row in tally.rows if row.is_changed]
    listings = [_gene_table(tally.gene_numbers)] if tally.gene_numbers else []
    if changed:
        listings.append(_paralog_table(reference, changed, tally.genes))
    figures = [
        figure
        for profile in tally.profiles
        for figure in _profile_figures(reference, profile, tally.genes)
    ]
    facts: dict[str, object] = {
        "Duplicated segments": len({row.segment for row in tally.rows}),
        "With a changed copy number": len({row.segment for row in changed}),
    }
    text = (
        "Depth tells how many copies of a duplicated segment there are in all, and the differences "
        "between its paralogs tell how many each has. A quality of 20 is a chance of 1 in 100 that "
        f"the number is wrong. {PARALOG_TABLE} lists all segments."
    )
    return [Section("Copy number of paralogs", text, facts, listings, figures)]


def _cells(row: ParalogNumber) -> list[object]:
    return [row.usual, *row.own, *row.total]


def _gene_table(numbers: list[GeneNumber]) -> Table:
    ranked = sorted(numbers, key=lambda each: not each.row.is_changed)
    rows = [
        [gene.name, row.segment_name, f"{share:.0%}", *_cells(row)]
        for gene, row, share in ranked[:MAX_LISTED]
    ]
    title = f"Genes, with changed ones first: {len(rows)} of {len(ranked):,} in {GENE_TABLE}"
    return Table(title, ["Gene", "Segment", "Share of the gene", *_NUMBER_COLUMNS], rows, labels=2)


def _paralog_table(
    reference: Reference, changed: list[ParalogNumber], genes: Genes | None
) -> Table:
    rows = [
        [
            row.segment_name,
            place_name(*place_cells(reference, row.start, row.end)),
            style.shortened(gene_names(genes, row.start, row.end), _MAX_NAMED_LETTERS),
            *_cells(row),
        ]
        for row in changed[:MAX_LISTED]
    ]
    title = f"Paralogs in changed stretches: {len(rows)} of {len(changed):,}"
    return Table(title, ["Segment", "Place", "Genes", *_NUMBER_COLUMNS], rows, labels=3)


def _profile_figures(
    reference: Reference, profile: SegmentProfile, genes: Genes | None
) -> list[Figure]:
    paralogs = profile.shares.shape[1]
    by_paralog = [profile.rows[number::paralogs] for number in range(paralogs)]
    firsts = by_paralog[0]
    contig, start, end = place_cells(reference, firsts[0].start, firsts[-1].end)
    window_edges = np.linspace(start, end, len(profile.totals) + 1) / 1000
    kilobases = (window_edges[1:] + window_edges[:-1]) / 2
    edges = np.array([start, *(row.end - firsts[0].start + start for row in firsts)]) / 1000
    along = f"kb along {style.shortened(contig)}"
    totals = np.array([row.total.copies for row in firsts], float)

    with style.figure() as axes:
        axes.plot(kilobases, profile.totals, ".", color=style.BLUE)
        axes.hlines(totals, edges[:-1], edges[1:], color=style.ORANGE)
        axes.axhline(firsts[0].usual_total, color="grey", ls=":", lw=1)
        axes.set(xlabel=along, ylabel="copies in all paralogs")
        axes.set_ylim(bottom=-0.2)
        depth_image = style.as_image(axes)

    with style.figure() as axes:
        for rows, shares in zip(by_paralog, profile.shares.T, strict=True):
            [dots] = axes.plot(kilobases, shares, ".", label=_label(rows, genes))
            called = np.array([row.own.copies for row in rows], float) / totals.clip(1)
            axes.hlines(called, edges[:-1], edges[1:], color=dots.get_color(), lw=1)
        axes.set(xlabel=along, ylabel="share of telling reads", ylim=(-0.05, 1.05))
        style.legend_above(axes)
        share_image = style.as_image(axes)

    name = f"segment_{firsts[0].segment + 1}"
    return [
        Figure(depth_image, f"{name}: depth", "The dotted line is the reference's number."),
        Figure(share_image, f"{name}: paralog-specific alleles", "Lines are the called shares."),
    ]


def _label(rows: list[ParalogNumber], genes: Genes | None) -> str:
    names = gene_names(genes, min(row.start for row in rows), max(row.end for row in rows))
    number = rows[0].paralog + 1
    return f"paralog {number}" if names == "." else f"{number}: {style.shortened(names, 16)}"
