"""The report's section on a sample's variants in segmental duplications."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table
from siren_genomics.evaluation.report.similar_regions import MAX_LISTED, place_name, region_name
from siren_genomics.evaluation.tally import PLACED, VariantTally
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These keep the page small for a whole genome.
_MAX_DRAWINGS = 3
_MAX_DRAWN_REGIONS = 6
_MAX_DRAWN_MARKS = 60
_CHANGED_ERRORS = 3  # standard errors, from which a family's copy number puts it first
_COLUMNS = [
    "Family",
    "First region",
    "Regions",
    "Bases",
    "Haplotypes in the reference",
    "Haplotypes by depth",
    "Placed variants",
    "Events",
]


@dataclass(frozen=True)
class _Marks:
    """Paralog-aware records that lie in similar regions."""

    locus: np.ndarray
    code: np.ndarray  # of an event, or PLACED
    region: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "_Marks":
        return _Marks(self.locus[rows], self.code[rows], self.region[rows])


def paralog_sections(
    reference: Reference,
    similar: AnyPath,
    copy_numbers: AnyPath,
    tally: VariantTally,
    summary: Summary,
) -> list[Section]:
    regions = tables.read_regions(similar, reference)
    loci, codes = np.concatenate(tally.paralog_records).T
    marks = _Marks(loci, codes, regions.at(loci))
    marks = marks[marks.region >= 0]
    family = regions.family[marks.region]
    family_count = len(regions.family_sizes)
    is_placed = marks.code == PLACED
    placed = np.bincount(family[is_placed], minlength=family_count)
    event_families, _ = unpack_pair(np.unique(pack_pair(family, marks.code)[~is_placed]))
    events = np.bincount(event_families, minlength=family_count)

    variants = placed + events
    busiest = np.argsort(-variants, kind="stable")[:_MAX_DRAWINGS].tolist()
    figures = [
        _drawing(reference, regions, number, marks[family == number])
        for number in busiest
        if variants[number]
    ]
    listings = [_family_table(copy_numbers, placed, events)]
    skipped = [[reason, bases] for reason, bases in summary["skipped_bases"].items() if bases]
    if skipped:
        note = "Listed in skipped.bed: only reads with one sure place are used there"
        listings.append(Table(note, ["Reason", "Bases"], skipped))

    counts = summary["counts"]
    facts: dict[str, object] = {
        "Bases called with their paralogs": counts["jointly_called_bases"],
        "Bases skipped": counts["skipped_bases"],
        "Passing alleles added": tally.paralog_changes["added"],
        "Passing alleles withdrawn": tally.paralog_changes["withdrawn"],
        "Events of unknown copy": counts["ambiguous_events"],
        "Reads realigned": counts["repaired_reads"],
    }
    text = (
        "The copies of each segmental duplication were called together. Added and withdrawn "
        "alleles are counted against calling each place by itself. An event is a variant that "
        "lies in one of several copies; the reads cannot tell which. copy_number.tsv lists all "
        "families of similar regions."
    )
    return [Section("What paralog-aware calling added", text, facts, listings, figures)]


def _family_table(copy_numbers: AnyPath, placed: np.ndarray, events: np.ndarray) -> Table:
    """List families from copy_number.tsv, with the variants that each has."""
    header, *lines = [line.split("\t") for line in copy_numbers.read_bytes().decode().splitlines()]
    families = [dict(zip(header, line, strict=True)) for line in lines]
    variants = placed + events
    families.sort(key=lambda row: (not _is_changed(row), -variants[int(row["family"])]))
    rows = []
    for row in families[:MAX_LISTED]:
        number = int(row["family"])
        by_depth = "assumed"
        if row["source"] == "depth":
            by_depth = f"{float(row['haplotypes']):.1f} ± {float(row['standard_error']):.1f}"
        cells = [
            f"family_{number}",
            place_name(row["#contig"], int(row["start"]), int(row["end"])),
            int(row["regions"]),
            int(row["bases"]),
            f"{float(row['reference_haplotypes']):.1f}",
            by_depth,
            int(placed[number]),
            int(events[number]),
        ]
        rows.append(cells)
    title = "Families of similar regions, with changed copy numbers first"
    if len(families) > MAX_LISTED:
        title += f": {MAX_LISTED} of {len(families):,}"
    return Table(title, _COLUMNS, rows, labels=2)


def _is_changed(row: dict[str, str]) -> bool:
    if row["source"] != "depth":
        return False
    change = abs(float(row["haplotypes"]) - float(row["reference_haplotypes"]))
    return change > max(0.5, _CHANGED_ERRORS * float(row["standard_error"]))


def _drawing(reference: Reference, regions: Regions, family: int, marks: _Marks) -> Figure:
    """Draw a bar for each of a family's regions that have the most variants."""
    own = np.flatnonzero(regions.family == family)
    variants = np.bincount(np.searchsorted(own, marks.region), minlength=len(own))
    ranked = own[np.lexsort([-regions.lengths[own], -variants])]
    drawn = np.sort(ranked[:_MAX_DRAWN_REGIONS])
    marks = marks[np.isin(marks.region, drawn)]
    kilobases = (marks.locus - regions.start[marks.region]) / 1000
    points = np.stack([kilobases, np.searchsorted(drawn, marks.region)], axis=1)

    event_codes = np.unique(marks.code[marks.code != PLACED])
    events = [points[marks.code == code] for code in event_codes[:_MAX_DRAWN_MARKS]]
    all_placed = points[marks.code == PLACED]
    placed = all_placed[:: max(1, divide_up(len(all_placed), _MAX_DRAWN_MARKS))]
    names = [region_name(reference, regions, number) for number in drawn]
    with style.figure(10, 1.2 + 0.65 * len(drawn)) as axes:
        _draw_regions(axes, names, regions.lengths[drawn] / 1000)
        _draw_variants(axes, events, placed)
        image = style.as_image(axes)

    note = "A line joins the places of one event."
    if len(drawn) < len(own):
        note += f" These are {len(drawn)} of its {len(own):,} regions."
    if len(events) < len(event_codes) or len(placed) < len(all_placed):
        note += f" Drawn: {len(events)} of {len(event_codes):,} events,"
        note += f" and {len(placed)} of {len(all_placed):,} placed."
    return Figure(image, f"family_{family}", note, wide=True)


def _draw_regions(axes: "Axes", names: list[str], kilobases: np.ndarray) -> None:
    axes.hlines(range(len(names)), 0, kilobases, "#d5d9de", lw=9)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    for row, name in enumerate(names):
        axes.annotate(name, (0, row), (0, 8), textcoords="offset points", size=9, bbox=box)
    axes.set(xlabel="kb along the region", yticks=[], ylim=(len(names) - 0.6, -0.7))
    axes.spines["left"].set_visible(False)
    axes.grid(False)


def _draw_variants(axes: "Axes", events: list[np.ndarray], placed: np.ndarray) -> None:
    line_break = np.full((1, 2), np.nan)
    pieces = [np.zeros((0, 2))]
    for places in events:
        pieces += [places, line_break]
    x, y = np.concatenate(pieces).T
    axes.plot(x, y, color=style.ORANGE, lw=0.5, alpha=0.35)
    axes.plot(x, y, "o", color=style.ORANGE, mfc="white", ms=4, label="in one of these copies")
    axes.plot(*placed.T, "|", color=style.BLUE, ms=10, mew=1.5, label="placed")
    style.legend_above(axes)
