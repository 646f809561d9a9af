"""The report's sections on similar regions, and on a sample's variants in them."""

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, bars, percent
from siren_genomics.evaluation.tally import PLACED, VariantTally
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions

# These keep the page small for a whole genome.
_LISTED, _DRAWN = 25, 3  # families
_REGIONS, _MARKS = 6, 60  # in a drawing
_CHANGED = 3  # standard errors, from which a family's copy number puts it first


def joint_calling(
    summary: Summary, reference: Reference, similar: AnyPath, copy_numbers: AnyPath, tally: VariantTally
) -> list[Section]:
    counts, regions = summary["counts"], tables.read_regions(similar, reference)
    loci, codes = np.concatenate(tally.in_families).T
    region = regions.at(loci)
    loci, codes, region = loci[region >= 0], codes[region >= 0], region[region >= 0]
    family, size = regions.family[region], len(regions.family_sizes)
    placed = np.bincount(family[codes == PLACED], minlength=size)
    events = np.bincount(np.unique((family << 32 | codes)[codes != PLACED]) >> 32, minlength=size)
    variants = placed + events
    header, *lines = (line.split("\t") for line in copy_numbers.read_bytes().decode().splitlines())
    listed = [dict(zip(header, line, strict=True)) for line in lines]
    listed.sort(key=lambda row: (not _is_changed(row), -variants[int(row["family"])]))
    rows = [
        [
            f"family_{row['family']}",
            _place(row["#contig"], int(row["start"]), int(row["end"])),
            int(row["regions"]),
            int(row["bases"]),
            f"{float(row['reference_haplotypes']):.1f}",
            f"{float(row['haplotypes']):.1f} ± {float(row['standard_error']):.1f}"
            if row["source"] == "depth"
            else "assumed",
            *(int(each[int(row["family"])]) for each in (placed, events)),
        ]
        for row in listed[:_LISTED]
    ]
    columns = [
        "Family",
        "First region",
        "Regions",
        "Bases",
        "Haplotypes in the reference",
        "Haplotypes by depth",
        "Placed variants",
        "Events",
    ]
    title = "Families, with changed copy numbers first" + f": {_LISTED} of {len(listed):,}" * (
        len(listed) > _LISTED
    )
    busiest = [each for each in np.argsort(-variants, kind="stable")[:_DRAWN] if variants[each]]
    figures = [
        _drawing(reference, regions, int(each), *(values[family == each] for values in (loci, codes, region)))
        for each in busiest
    ]
    facts: dict[str, object] = {
        "Bases called jointly": counts["jointly_called_bases"],
        "Bases skipped": counts["skipped_bases"],
        "Passing alleles added": tally.joint_calling["added"],
        "Passing alleles withdrawn": tally.joint_calling["withdrawn"],
        "Events of unknown copy": counts["ambiguous_events"],
        "Reads repaired": counts["repaired_reads"],
    }
    text = (
        "Where the genome has near-identical copies, they were called together. Added and withdrawn "
        "alleles are counted against calling each place by itself. An event is a variant that lies in one "
        "of several copies; the reads cannot tell which. copy_number.tsv lists all families."
    )
    listings = [Table(title, columns, rows, 2)]
    if skipped := [[reason, bases] for reason, bases in summary["skipped_bases"].items() if bases]:
        note = "Listed in skipped.bed: only reads with one sure place are used there"
        listings.append(Table(note, ["Reason", "Bases"], skipped))
    return [Section("What joint calling added", text, facts, listings, figures)]


def similar_regions(summary: Summary, reference: Reference, directory: AnyPath) -> list[Section]:
    regions, options = tables.read_regions(directory, reference), summary["options"]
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
        f"{options['distance']}. Those that overlap make a region, and regions that share clusters a family."
    )
    if not len(regions.start):
        return [Section("Similar regions", text, facts)]
    lengths = regions.end - regions.start
    bases, first = np.bincount(regions.family, lengths), np.unique(regions.family, return_index=True)[1]
    rows = [
        [
            f"family_{each}",
            _name(reference, regions, first[each]),
            int(regions.family_sizes[each]),
            int(bases[each]),
        ]
        for each in np.argsort(-bases, kind="stable")[:_LISTED]
    ]
    by_contig = (
        np.bincount(reference.contig_at(regions.start), lengths, len(reference.names)) / reference.lengths
    )
    longest = np.sort(np.argsort(-reference.lengths, kind="stable")[:_LISTED])
    figures = [
        Figure(_along(reference, regions), "Along the reference", "Contigs are laid end to end."),
        Figure(_lengths(lengths), "Region lengths"),
        Figure(bars(summary["family_sizes"], "families"), "Families, by their number of regions"),
        Figure(bars(summary["cluster_sizes"], "clusters"), "Clusters, by their number of substrings"),
    ]
    if len(longest) > 1:
        shares = {reference.names[contig]: 100 * by_contig[contig] for contig in longest}
        figures.append(Figure(bars(shares, "% in similar regions", "{:.1f}"), "The longest contigs"))
    table = Table("By their bases", ["Family", "First region", "Regions", "Bases"], rows, 2)
    return [
        Section("Similar regions", text, facts, figures=figures),
        Section("The largest families", tables=[table]),
    ]


def _is_changed(row: dict[str, str]) -> bool:
    change = abs(float(row["haplotypes"]) - float(row["reference_haplotypes"]))
    return row["source"] == "depth" and change > max(0.5, _CHANGED * float(row["standard_error"]))


def _place(contig: str, start: int, end: int) -> str:
    return f"{style.shortened(contig, 40)}:{start + 1:,}-{end:,}"


def _name(reference: Reference, regions: Regions, number: int) -> str:
    region = next(reference.regions(int(regions.start[number]), int(regions.end[number])))
    return _place(reference.names[region.contig], region.start, region.end)


def _drawing(
    reference: Reference,
    regions: Regions,
    family: int,
    loci: np.ndarray,
    codes: np.ndarray,
    region: np.ndarray,
) -> Figure:
    """A bar for each of the regions that have the most variants."""
    own = np.flatnonzero(regions.family == family)
    busy = np.bincount(np.searchsorted(own, region), minlength=len(own))
    drawn = np.sort(own[np.lexsort([regions.start[own] - regions.end[own], -busy])[:_REGIONS]])
    shown, lengths = np.isin(region, drawn), (regions.end - regions.start)[drawn] / 1000
    points = np.stack([(loci - regions.start[region]) / 1000, np.searchsorted(drawn, region)], axis=1)[shown]
    codes = codes[shown]
    events, placed = np.unique(codes[codes != PLACED]), points[codes == PLACED]
    lines, marks = (
        [points[codes == code] for code in events[:_MARKS]],
        placed[:: -(-len(placed) // _MARKS) or 1],
    )
    with style.figure(10, 1.2 + 0.65 * len(drawn)) as axes:
        axes.hlines(range(len(drawn)), 0, lengths, "#d5d9de", lw=9)
        joined = np.concatenate([points[:0], *(np.vstack([line, [np.nan, np.nan]]) for line in lines)])
        axes.plot(*joined.T, color=style.ORANGE, lw=0.5, alpha=0.35)
        axes.plot(*joined.T, "o", color=style.ORANGE, mfc="white", ms=4, label="in one of these copies")
        axes.plot(*marks.T, "|", color=style.BLUE, ms=10, mew=1.5, label="placed")
        for row, number in enumerate(drawn):
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
            axes.annotate(
                _name(reference, regions, number),
                (0, row),
                (0, 8),
                textcoords="offset points",
                size=9,
                bbox=box,
            )
        axes.set(xlabel="kb along the region", yticks=[], ylim=(len(drawn) - 0.6, -0.7))
        axes.spines["left"].set_visible(False)
        axes.grid(False)
        style.legend_above(axes)
        image = style.as_image(axes)
    note = "A line joins the places of one event."
    if len(drawn) < len(own):
        note += f" These are {len(drawn)} of its {len(own):,} regions."
    if len(lines) < len(events) or len(marks) < len(placed):
        note += f" Drawn: {len(lines)} of {len(events):,} events, and {len(marks)} of {len(placed):,} placed."
    return Figure(image, f"family_{family}", note, wide=True)


def _along(reference: Reference, regions: Regions) -> str:
    edges = np.linspace(reference.starts[0], reference.ends[-1], 151)
    after = np.cumsum(regions.end - regions.start)
    before = after - (regions.end - regions.start)
    covered = np.interp(
        edges, np.stack([regions.start, regions.end], 1).ravel(), np.stack([before, after], 1).ravel()
    )
    with style.figure() as axes:
        axes.stairs(100 * np.diff(covered) / np.diff(edges), (edges - edges[0]) / 1e6, fill=True)
        axes.set(xlabel="Mb", ylabel="% in similar regions")
        return style.as_image(axes)


def _lengths(lengths: np.ndarray) -> str:
    with style.figure() as axes:
        axes.stairs(*np.histogram(lengths, np.geomspace(lengths.min(), 2 * lengths.max(), 40)), fill=True)
        axes.set(xlabel="bases", ylabel="regions", xscale="log")
        style.plain_log_ticks(axes.xaxis)
        return style.as_image(axes)
