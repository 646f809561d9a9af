"""The report's section on structural and copy-number variants."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    INVERSION,
    StructuralGenotype,
    StructuralSite,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PICTURES = 4
_SIZES = {"50-299": 300, "300-999": 1000, "1-10 kb": 10_000, "Longer": 2**62}
_KIND_NAMES = {
    DELETION: "Deletions",
    DUPLICATION: "Duplications",
    INSERTION: "Insertions",
    INVERSION: "Inversions",
    BREAKEND: "Breakends",
}
_COLOURS = {DELETION: style.ORANGE, DUPLICATION: style.GREEN, INVERSION: style.PINK}
_MAX_NAMED_CONTIGS = 30
_MAX_DRAWN_COPIES = 8


class DepthProfile(NamedTuple):
    loci: np.ndarray
    copies: np.ndarray


class Picture(NamedTuple):
    site: StructuralSite
    genotype: StructuralGenotype
    depth: DepthProfile  # around it


@dataclass(frozen=True)
class StructuralTally:
    sizes: Counter[tuple[str, str]]  # of the passing records, by kind and size
    events: Counter[str]  # of unknown copy, by kind
    depth: DepthProfile | None  # along the whole reference
    pictures: list[Picture]


def count_records(sites: list[StructuralSite]) -> tuple[Counter[tuple[str, str]], Counter[str]]:
    """Return what `StructuralTally` counts."""
    sizes = Counter[tuple[str, str]]()
    for site in sites:
        if not site.filters:
            size = next(name for name, limit in _SIZES.items() if (site.length or 0) < limit)
            sizes[site.kind, size] += 1
    events = {(site.kind, site.event) for site in sites if site.filters == [AMBIGUOUS_COPY]}
    return sizes, Counter(kind for kind, _ in events)


def structural_sections(
    reference: Reference, tally: StructuralTally, summary: Summary
) -> list[Section]:
    rows = []
    for kind, name in _KIND_NAMES.items():
        by_size = [tally.sizes[kind, size] for size in _SIZES]
        shown = [None] * len(by_size) if kind == BREAKEND else by_size
        rows.append([name, sum(by_size), *shown, tally.events[kind]])
    columns = ["Type", "Passing", *_SIZES, "Of unknown copy"]
    table = Table("By type, and by size in bases", columns, rows)

    text = "structural.vcf.gz has the records."
    figures = [_picture(reference, picture) for picture in tally.pictures]
    if tally.depth is None:
        text += f" Depth was not used: {summary['structural_depth']}."
    else:
        figures.insert(0, _genome_figure(reference, tally.depth))
    return [Section("Structural variants", text, tables=[table], figures=figures)]


def _genome_figure(reference: Reference, depth: DepthProfile) -> Figure:
    with style.figure(10, 2.8) as axes:
        _draw_depth(axes, depth.loci / 1e6, depth.copies)
        axes.set(xlabel="Mb along the reference")
        is_long = reference.lengths >= reference.bases / (4 * _MAX_NAMED_CONTIGS)
        named = np.flatnonzero(is_long)[:_MAX_NAMED_CONTIGS]
        if len(named) > 1:
            names = [style.shortened(reference.names[contig], 10) for contig in named]
            axes.set_xticks(reference.starts[named] / 1e6, names, rotation=60, ha="right")
            axes.set(xlabel="")
        image = style.as_image(axes)
    note = "From depth, corrected for GC content. copy_number.bedgraph.gz has it in finer steps."
    return Figure(image, "Copy number along the reference", note, wide=True)


def _picture(reference: Reference, picture: Picture) -> Figure:
    site, genotype, depth = picture
    start = site.first_changed / 1000
    end = site.end_changed / 1000
    colour = _COLOURS[site.kind]
    with style.figure() as axes:
        axes.axvspan(start, end, color=colour, alpha=0.12, lw=0)
        kilobases = (depth.loci - reference.starts[site.contig_index]) / 1000
        top = _draw_depth(axes, kilobases, depth.copies)
        if genotype.allele_depths:
            along = np.linspace(0, 1, 21)
            heights = top * (0.72 + 0.6 * along * (1 - along))
            axes.plot(start + along * (end - start), heights, color=colour)
            label = f"{genotype.allele_depths[1]} fragments"
            axes.annotate(label, ((start + end) / 2, 0.9 * top), ha="center", color=colour)
        axes.set(xlabel=f"kb along {style.shortened(reference.names[site.contig_index])}")
        axes.locator_params(axis="x", nbins=4)
        image = style.as_image(axes)

    alleles = "/".join("." if allele < 0 else str(allele) for allele in genotype.alleles)
    note = f"Genotype {alleles}, QUAL {site.qual:g}. "
    if genotype.allele_depths:
        note += f"{genotype.split_fragments} split reads and {genotype.discordant_pairs} pairs"
        note += f" show the junction; {genotype.allele_depths[0]} fragments have the reference."
    else:
        note += "Only depth shows it."
    return Figure(image, f"{site.kind} of {site.length:,} bases", note)


def _draw_depth(axes: "Axes", positions: np.ndarray, copies: np.ndarray) -> float:
    """Draw copy numbers, and return the top of their axis."""
    top = float(np.clip(1.5 * copies.max(initial=0), 4, _MAX_DRAWN_COPIES))
    axes.plot(positions, copies.clip(0, top), ".", markersize=3)
    axes.set(ylabel="copies", ylim=(-0.2, top + 0.1))
    return top
