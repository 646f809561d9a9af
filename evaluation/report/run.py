"""The report's sections on a sample's reads and variants."""

from collections.abc import Iterator

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import (
    Figure,
    Link,
    Section,
    Summary,
    Table,
    bars,
    percent,
)
from siren_genomics.evaluation.tally import VariantTally

_SUBSTITUTIONS = "C>T", "T>C", "C>A", "C>G", "T>A", "T>G"
_MAX_INDEL = 15  # longer ones share the last bar
_MIN_BASES = 1000  # from which a quality's errors are drawn
_OVERVIEW_COLUMNS = {
    "reads": "Reads",
    "mapped_reads": "Mapped",
    "duplicate_reads": "Duplicates",
    "passing_snps": "SNPs",
    "passing_indels": "Indels",
    "ambiguous_events": "Of unknown copy",
}


def sample_sections(
    depths: np.ndarray, insert_sizes: np.ndarray, tally: VariantTally, summary: Summary
) -> list[Section]:
    """Return one sample's sections. The histograms are of the reads that BQSR learnt from."""
    counts = summary["counts"]
    learnt = summary["learnt"]
    has_paralog_calls = "copy_number" in summary
    facts = {
        "Reads": counts.get("reads"),
        "Mapped": percent(counts.get("mapped_reads"), counts.get("reads"), 2),
        "Duplicates": percent(counts["duplicate_reads"], counts["placed_records"]),
        "Median depth": learnt["usual_depth"],
        "Passing SNPs": counts["passing_snps"],
        "Passing indels": counts["passing_indels"],
        "Ti/Tv": None if tally.ti_tv is None else f"{tally.ti_tv:.2f}",
        "Variants of unknown copy": counts["ambiguous_events"] if has_paralog_calls else None,
    }
    of_warnings = "" if summary["warnings"] else "There were no warnings."
    of_reads = f"Sizes, depths and qualities are of {learnt['sampled_reads']:,} sampled reads."
    of_variants = "Those that pass all filters." if counts["variants"] else "There are none."
    return [
        Section("At a glance", of_warnings, facts),
        Section("Reads", of_reads, figures=list(_reads(summary, depths, insert_sizes))),
        Section("Variants", of_variants, figures=list(_variants(tally))),
    ]


def samples_overview(summary: Summary) -> list[Section]:
    """Return the section that lists several samples, and links to their reports."""
    rows = []
    for name, sample in summary["samples"].items():
        link = Link(name, f"{sample['directory']}/report.html")
        rows.append([link, *(sample["counts"][key] for key in _OVERVIEW_COLUMNS)])
    table = Table("Each has a report of its own", ["Sample", *_OVERVIEW_COLUMNS.values()], rows)
    return [Section("Samples", tables=[table])]


def _reads(summary: Summary, depths: np.ndarray, insert_sizes: np.ndarray) -> Iterator[Figure]:
    counts = summary["counts"]
    if "reads" in counts:
        fates = {
            "all": counts["reads"],
            "mapped": counts["mapped_reads"],
            "properly paired": counts["properly_paired_reads"],
            "MAPQ 20 or more": counts["reads_with_mapq_20"],
        }
    else:
        fates = {"placed records": counts["placed_records"]}
    fates["duplicates"] = counts["duplicate_reads"]
    image = bars(fates, "reads")
    yield Figure(image, "Mapping and duplicates", "Duplicates are not used in calling.")
    if insert_sizes.any():
        image = _histogram(insert_sizes, "insert size", "pairs")
        yield Figure(image, "Insert sizes", "From one 5' end to the other.")
    if depths.any():
        image = _histogram(depths, "depth", "reads")
        yield Figure(image, "Depth", "Where each read starts, without duplicates.")
    if qualities := summary["learnt"]["qualities"]:
        yield from _qualities(qualities, summary["options"]["recalibrate"])


def _histogram(counts: np.ndarray, label: str, unit: str) -> str:
    far = np.searchsorted(np.cumsum(counts), 0.999 * counts.sum())
    end = int(far * 1.1) + 2
    width = max(1, end // 80)
    starts = np.arange(0, min(end, len(counts)), width)
    edges = np.append(starts, starts[-1] + width) - 0.5
    with style.figure() as axes:
        axes.stairs(np.add.reduceat(counts, starts), edges, fill=True)
        axes.set(xlabel=label, ylabel=unit)
        return style.as_image(axes)


def _qualities(rows: list[dict[str, float]], recalibrated: bool) -> Iterator[Figure]:
    reported = np.array([row["reported"] for row in rows])
    observed = np.array([row["observed"] for row in rows])
    bases = np.array([row["bases"] for row in rows])
    series = [
        ("before", reported, -0.22, style.GREY),
        ("after", observed.round(), 0.22, style.BLUE),
    ]
    with style.figure() as axes:
        for label, qualities, shift, colour in series:
            shares = np.bincount(qualities.astype(int), bases) * 100 / bases.sum()
            present = np.flatnonzero(shares)
            axes.vlines(present + shift, 0, shares[present], colour, label=label, lw=2.5)
        axes.set(xlabel="base quality", ylabel="% of bases", yscale="log", ylim=(0.01, 100))
        style.plain_log_ticks(axes.yaxis)
        style.legend_above(axes)
        image = style.as_image(axes)
    note = "Cycle and context shift each base a little further."
    if not recalibrated:
        note = "It was turned off, so calls used those before."
    yield Figure(image, "Qualities before and after recalibration (BQSR)", note)

    is_drawn = bases >= _MIN_BASES
    with style.figure() as axes:
        axes.axline((reported[0], reported[0]), slope=1, color=style.GREY, lw=1)
        axes.plot(reported[is_drawn], observed[is_drawn], "o", markersize=4)
        axes.set(xlabel="reported quality", ylabel="observed quality")
        image = style.as_image(axes)
    yield Figure(
        image, "How true the qualities were", "Below the line, the sequencer was too sure."
    )


def _variants(tally: VariantTally) -> Iterator[Figure]:
    if tally.substitutions:
        counts = {name: float(tally.substitutions[name]) for name in _SUBSTITUTIONS}
        yield Figure(
            bars(counts, "SNPs, with those of the other strand"),
            "Substitutions",
            "The first two are transitions. "
            "Ti/Tv is about 2 in a human genome; false calls lower it.",
        )
    if tally.indels:
        bar = np.clip(list(tally.indels), -_MAX_INDEL, _MAX_INDEL) + _MAX_INDEL
        heights = np.bincount(bar, list(tally.indels.values()), 2 * _MAX_INDEL + 1)
        with style.figure() as axes:
            axes.stairs(heights, np.arange(-_MAX_INDEL, _MAX_INDEL + 2) - 0.5, fill=True)
            axes.set(xlabel="bases lost or gained", ylabel="indels")
            image = style.as_image(axes)
        note = f"The outer bars hold all of {_MAX_INDEL} bases or more."
        yield Figure(image, "Indel lengths", note)
