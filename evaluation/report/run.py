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
_LONGEST_INDEL = 15  # longer ones share the last bar
_LEAST_BASES = 1000  # from which a quality's errors are drawn


def sample(
    summary: Summary, depths: np.ndarray, insert_sizes: np.ndarray, tally: VariantTally
) -> list[Section]:
    """The histograms are of the reads that errors were learnt from."""
    counts = summary["counts"]
    facts = {
        "Reads": counts.get("reads"),
        "Mapped": percent(counts.get("mapped_reads"), counts.get("reads"), 2),
        "Duplicates": percent(counts["duplicate_reads"], counts["placed_records"]),
        "Usual depth": summary["learnt"]["usual_depth"],
        "Passing SNPs": counts["passing_snps"],
        "Passing indels": counts["passing_indels"],
        "Ti/Tv": None if tally.ti_tv is None else f"{tally.ti_tv:.2f}",
        "Variants of unknown copy": counts["ambiguous_events"] if "copy_number" in summary else None,
    }
    sampled = f"Sizes, depths and qualities are of {summary['learnt']['sampled_reads']:,} sampled reads."
    return [
        Section("At a glance", "" if summary["warnings"] else "There were no warnings.", facts),
        Section("Reads", sampled, figures=list(_reads(summary, depths, insert_sizes))),
        Section(
            "Variants",
            "Those that pass all filters." if counts["variants"] else "There are none.",
            figures=list(_variants(tally)),
        ),
    ]


def samples(summary: Summary) -> list[Section]:
    keys = "reads", "mapped_reads", "duplicate_reads", "passing_snps", "passing_indels", "ambiguous_events"
    rows = [
        [Link(name, f"{each['directory']}/report.html"), *(each["counts"][key] for key in keys)]
        for name, each in summary["samples"].items()
    ]
    columns = ["Sample", "Reads", "Mapped", "Duplicates", "SNPs", "Indels", "Of unknown copy"]
    return [Section("Samples", tables=[Table("Each has a report of its own", columns, rows)])]


def _reads(summary: Summary, depths: np.ndarray, insert_sizes: np.ndarray) -> Iterator[Figure]:
    counts = summary["counts"]
    fates = {
        "mapped": "mapped_reads",
        "properly paired": "properly_paired_reads",
        "MAPQ 20 or more": "reads_with_mapq_20",
    }
    shown = {"all": "reads", **fates} if "reads" in counts else {"placed records": "placed_records"}
    image = bars(
        {name: counts[key] for name, key in (shown | {"duplicates": "duplicate_reads"}).items()}, "reads"
    )
    yield Figure(image, "Mapping and duplicates", "Duplicates are not used in calling.")
    if insert_sizes.any():
        yield Figure(
            _histogram(insert_sizes, "insert size", "pairs"), "Insert sizes", "From one 5' end to the other."
        )
    if depths.any():
        yield Figure(
            _histogram(depths, "depth", "reads"), "Depth", "Where each read starts, without duplicates."
        )
    if qualities := summary["learnt"]["qualities"]:
        yield from _qualities(qualities, summary["options"]["recalibrate"])


def _histogram(counts: np.ndarray, label: str, unit: str) -> str:
    end = int(np.searchsorted(np.cumsum(counts), 0.999 * counts.sum()) * 1.1) + 2
    edges = np.arange(0, min(end, len(counts)), max(1, end // 80))
    with style.figure() as axes:
        axes.stairs(
            np.add.reduceat(counts, edges), np.append(edges, edges[-1] + max(1, end // 80)) - 0.5, fill=True
        )
        axes.set(xlabel=label, ylabel=unit)
        return style.as_image(axes)


def _qualities(rows: list[dict[str, float]], recalibrated: bool) -> Iterator[Figure]:
    reported, observed, bases = (
        np.array([row[key] for row in rows]) for key in ("reported", "observed", "bases")
    )
    with style.figure() as axes:
        for values, label, shift in ((reported, "before", -0.22), (observed.round(), "after", 0.22)):
            shares = np.bincount(values.astype(int), bases) * 100 / bases.sum()
            axes.vlines(
                np.flatnonzero(shares) + shift,
                0,
                shares[shares > 0],
                style.GREY if shift < 0 else style.BLUE,
                label=label,
                lw=2.5,
            )
        axes.set(xlabel="base quality", ylabel="% of bases", yscale="log", ylim=(0.01, 100))
        style.plain_log_ticks(axes.yaxis)
        style.legend_above(axes)
        note = (
            "Cycle and context shift each base a little further."
            if recalibrated
            else "It was turned off, so calls used those before."
        )
        yield Figure(style.as_image(axes), "Qualities before and after recalibration", note)
    with style.figure() as axes:
        axes.axline((reported[0], reported[0]), slope=1, color=style.GREY, lw=1)
        axes.plot(reported[bases >= _LEAST_BASES], observed[bases >= _LEAST_BASES], "o", markersize=4)
        axes.set(xlabel="reported quality", ylabel="observed quality")
        yield Figure(
            style.as_image(axes), "How true the qualities were", "Below the line, the sequencer was too sure."
        )


def _variants(tally: VariantTally) -> Iterator[Figure]:
    if tally.substitutions:
        image = bars(
            {name: tally.substitutions[name] for name in _SUBSTITUTIONS},
            "SNPs, with those of the other strand",
        )
        yield Figure(
            image,
            "Substitutions",
            "The first two are transitions. Ti/Tv is about 2 in a human genome; false calls lower it.",
        )
    if tally.indels:
        lengths = np.clip(list(tally.indels), -_LONGEST_INDEL, _LONGEST_INDEL) + _LONGEST_INDEL
        counts = np.bincount(lengths, list(tally.indels.values()), 2 * _LONGEST_INDEL + 1)
        with style.figure() as axes:
            axes.stairs(counts, np.arange(-_LONGEST_INDEL, _LONGEST_INDEL + 2) - 0.5, fill=True)
            axes.set(xlabel="bases lost or gained", ylabel="indels")
            yield Figure(
                style.as_image(axes),
                "Indel lengths",
                f"The outer bars hold all of {_LONGEST_INDEL} bases or more.",
            )
