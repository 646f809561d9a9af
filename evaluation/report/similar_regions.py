"""The report's sections on a reference's similar regions."""

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, bars, percent
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions

MAX_LISTED = 25  # families or contigs, which keeps the page small for a whole genome


def region_sections(reference: Reference, directory: AnyPath, summary: Summary) -> list[Section]:
    regions = tables.read_regions(directory, reference)
    options = summary["options"]
    facts: dict[str, object] = {
        "Reference bases": reference.bases,
        "In similar regions": percent(summary["bases"], reference.bases),
        "Regions": summary["regions"],
        "Families": summary["families"],
        "Families of two": summary["families_of_two"],
        "Clusters": summary["clusters"],
        "Largest cluster": summary["largest_cluster"],
    }
    text = (
        f"Substrings of {options['length']} bases form a cluster if they differ in at most "
        f"{options['distance']}. Those that overlap make a region, and regions that share "
        "clusters a family. Most long ones are segmental duplications."
    )
    if not len(regions.start):
        return [Section("Similar regions", text, facts)]
    figures = [
        Figure(_along(reference, regions), "Along the reference", "Contigs are laid end to end."),
        Figure(_length_histogram(regions.lengths), "Region lengths"),
        Figure(bars(summary["family_sizes"], "families"), "Families, by their number of regions"),
        Figure(
            bars(summary["cluster_sizes"], "clusters"), "Clusters, by their number of substrings"
        ),
    ]
    if len(reference.names) > 1:
        figures.append(Figure(_by_contig(reference, regions), "The longest contigs"))
    return [
        Section("Similar regions", text, facts, figures=figures),
        Section("The largest families", tables=[_largest_families(reference, regions)]),
    ]


def place_name(contig: str, start: int, end: int) -> str:
    return f"{style.shortened(contig, 40)}:{start + 1:,}-{end:,}"


def region_name(reference: Reference, regions: Regions, number: int) -> str:
    region = next(reference.regions(int(regions.start[number]), int(regions.end[number])))
    return place_name(reference.names[region.contig], region.start, region.end)


def _largest_families(reference: Reference, regions: Regions) -> Table:
    bases = regions.family_bases
    sizes = regions.family_sizes
    first_regions = regions.first_of_families
    rows = []
    for family in np.argsort(-bases, kind="stable")[:MAX_LISTED]:
        first = region_name(reference, regions, first_regions[family])
        rows.append([f"family_{family}", first, int(sizes[family]), int(bases[family])])
    return Table("By their bases", ["Family", "First region", "Regions", "Bases"], rows, labels=2)


def _by_contig(reference: Reference, regions: Regions) -> str:
    contig = reference.contig_at(regions.start)
    shares = np.bincount(contig, regions.lengths, len(reference.names)) / reference.lengths
    longest = np.sort(np.argsort(-reference.lengths, kind="stable")[:MAX_LISTED])
    percentages = {reference.names[number]: 100 * shares[number] for number in longest}
    return bars(percentages, "% in similar regions", "{:.1f}")


def _along(reference: Reference, regions: Regions) -> str:
    edges = np.linspace(reference.starts[0], reference.ends[-1], 151)
    through = np.cumsum(regions.lengths)
    at_region_edges = Spans(through - regions.lengths, through).edges()
    covered = np.interp(edges, Spans(regions.start, regions.end).edges(), at_region_edges)
    percentages = 100 * np.diff(covered) / np.diff(edges)
    with style.figure() as axes:
        axes.stairs(percentages, (edges - edges[0]) / 1e6, fill=True)
        axes.set(xlabel="Mb", ylabel="% in similar regions")
        return style.as_image(axes)


def _length_histogram(lengths: np.ndarray) -> str:
    bins = np.geomspace(lengths.min(), 2 * lengths.max(), 40)
    with style.figure() as axes:
        axes.stairs(*np.histogram(lengths, bins), fill=True)
        axes.set(xlabel="bases", ylabel="regions", xscale="log")
        style.plain_log_ticks(axes.xaxis)
        return style.as_image(axes)
