"""The report's sections on calls, alignments and regions that were judged."""

import math

from siren_genomics.evaluation import placements, scoring
from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, bars, percent
from siren_genomics.evaluation.scores import BOTH, Curves
from siren_genomics.evaluation.strata import ALL, SIMILAR, UNIQUE

_KINDS = {BOTH: "all", "snps": "SNPs", "indels": "indels"}
_COLUMNS = {
    "tp": "Found",
    "fp": "False",
    "fn": "Missed",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
}
_ERRORS = [
    "Another region of the family",
    "The same region",
    "Outside the family",
    "Not put in a similar region",
]


def calls(summary: Summary, curves: Curves) -> list[Section]:
    strata, counts = summary["strata"], summary["counts"]
    used = {
        name: kinds
        for name, kinds in strata.items()
        if any(kinds[BOTH]["detected"][key] for key in ("tp", "fp", "fn"))
    }
    placed = [
        [name * (kind == BOTH), label, *(kinds[kind][key] for key in _COLUMNS)]
        for name, kinds in used.items()
        for kind, label in _KINDS.items()
    ]
    detected = [
        [
            name,
            *(
                score[key]
                for key in ("precision", "recall")
                for score in (kinds[BOTH], kinds[BOTH]["detected"])
            ),
        ]
        for name, kinds in used.items()
    ]
    text = (
        "A call is right if it passes its filters, and has the true place, allele and genotype, however it "
        "is written. errors.vcf.gz lists the rest."
    )
    if counts["variants_left_out"]:
        text += f" {counts['variants_left_out']:,} variants were masked, or not in confident regions."
    if counts["unscored_records"]:
        text += f" {counts['unscored_records']:,} records with symbolic alleles were not scored."
    figures = [_curve(curves, kind) for kind in scoring.KINDS if curves[ALL, kind]]
    if recalls := {
        name: kinds[BOTH]["recall"] for name, kinds in used.items() if kinds[BOTH]["recall"] is not None
    }:
        figures.append(
            Figure(
                bars(recalls, "recall", "{:.3f}"),
                "Recall by stratum",
                "Families are grouped by their number of regions.",
            )
        )
    columns = ["Stratum", "Precision, placed", "Precision, detected", "Recall, placed", "Recall, detected"]
    looser = (
        "A variant is detected if a call has its allele with any genotype, or if an event of at most "
        f"{scoring.MOST_PLACES} places lists it."
    )
    return [
        Section(
            "Against the truth",
            text,
            {label: strata[ALL][BOTH][key] for key, label in _COLUMNS.items()},
            figures=figures,
        ),
        Section(
            "Placed against detected", looser, tables=[Table("SNPs and indels together", columns, detected)]
        ),
        Section(
            "By stratum",
            tables=[Table("Placed variants", ["Stratum", "Kind", *_COLUMNS.values()], placed, 2)],
        ),
    ]


def alignments(summary: Summary) -> list[Section]:
    sections = [_errors(summary["aligners"])] if "aligners" in summary else []
    rows = [
        [*pair["files"], name, own["reads"], own["apart"], percent(own["apart"], own["reads"], 3)]
        for pair in summary["agreement"]
        for name, own in pair["strata"].items()
        if own["reads"]
    ]
    if rows:
        columns = ["File", "Against", "Stratum", "Reads", "Apart", "Share"]
        text = f"Reads that both map, but to opposite strands or over {placements.TOLERANCE} bases apart."
        totals = {
            name: [pair["strata"][name] for pair in summary["agreement"]]
            for name in summary["agreement"][0]["strata"]
        }
        shares = {
            name: 100 * sum(each["apart"] for each in own) / reads
            for name, own in totals.items()
            if (reads := sum(each["reads"] for each in own))
        }
        figure = Figure(
            bars(shares, "% of reads apart", "{:.2f}"), "Disagreement by stratum", "Over all pairs of files."
        )
        sections.append(
            Section("Agreement", text, tables=[Table("Each two files", columns, rows, 3)], figures=[figure])
        )
    return sections


def overlaps(summary: Summary) -> list[Section]:
    found, counts = summary["overlaps"], summary["counts"]
    rows = [
        [
            name,
            own["bases"],
            own["shared_bases"],
            percent(own["share_of_list"], 1),
            percent(own["share_of_similar"], 1),
            own["enrichment"] and f"{own['enrichment']:.1f}",
            own["families"],
        ]
        for name, own in found.items()
    ]
    columns = [
        "List",
        "Bases",
        "In similar regions",
        "Of the list",
        "Of the similar regions",
        "Times chance",
        "Families touched",
    ]
    shares = {name: 100 * (own["share_of_list"] or 0) for name, own in found.items()}
    image = bars(
        {"whole reference": 100 * counts["similar_bases"] / counts["reference_bases"], **shares},
        "% in similar regions",
        "{:.1f}",
    )
    return [
        Section(
            "Overlap with similar regions",
            tables=[Table("Each list", columns, rows)],
            figures=[Figure(image, "Share of bases")],
        )
    ]


def _curve(curves: Curves, kind: str) -> Figure:
    with style.figure() as axes:
        for name in (UNIQUE, SIMILAR):
            points = [
                (s["recall"], s["precision"])
                for _, s in curves[name, kind]
                if None not in (s["recall"], s["precision"])
            ]
            axes.plot(
                [x for x, _ in points],
                [y for _, y in points],
                "-o",
                markevery=[-1] if points else None,
                label=name,
            )
        lowest = min(0.95, axes.get_ylim()[0])
        axes.set(xlabel="recall", ylabel="precision", xlim=(0, 1.02), ylim=(lowest, 1 + (1 - lowest) / 20))
        style.legend_above(axes)
        return Figure(
            style.as_image(axes),
            f"{_KINDS[kind][0].upper()}{_KINDS[kind][1:]} over QUAL",
            "The threshold falls to the right. The dot keeps all calls.",
        )


def _errors(aligners: dict[str, Summary]) -> Section:
    by_stratum = [
        [label, name, own["reads"], own["unmapped"], own["wrong"], percent(own["error_rate"], 1, 3)]
        for label, found in aligners.items()
        for name, own in found["strata"].items()
        if own["reads"]
    ]
    by_mapq = [
        [label, *(f"{own['wrong']:,} of {own['reads']:,}" for own in found["mapq"].values())]
        for label, found in aligners.items()
    ]
    by_kind = [[label, *found["errors"].values()] for label, found in aligners.items()]
    with style.figure() as axes:
        for label, found in aligners.items():
            rates = [
                own["wrong"] / own["reads"] if own["wrong"] else math.nan for own in found["mapq"].values()
            ]
            axes.plot(list(placements.MAPQ_BANDS), rates, "-o", label=f" {style.shortened(label)}")
        axes.set(xlabel="MAPQ", ylabel="share wrong", ylim=(1e-7, 2), yscale="log")
        style.plain_log_ticks(axes.yaxis)
        style.legend_above(axes)
        figure = Figure(style.as_image(axes), "Errors by MAPQ", "A band with no error has no dot.")
    tables = [
        Table(
            "By the stratum of the true place",
            ["File", "Stratum", "Reads", "Unmapped", "Wrong", "Error rate"],
            by_stratum,
            2,
        ),
        Table("Wrong reads, by MAPQ", ["File", *placements.MAPQ_BANDS], by_mapq),
        Table("Where the wrong reads came from", ["File", *_ERRORS], by_kind),
    ]
    text = f"A read is wrong if it lies on the other strand, or over {placements.TOLERANCE} bases away."
    return Section("Against the truth", text, tables=tables, figures=[figure])
