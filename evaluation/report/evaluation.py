"""The report's sections on calls, alignments and regions that were judged."""

import math
from collections import Counter

from siren_genomics.evaluation import scoring
from siren_genomics.evaluation.placements import MAPQ_BANDS, TOLERANCE
from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, bars, percent
from siren_genomics.evaluation.scores import BOTH, Curves
from siren_genomics.evaluation.scoring import MAX_EVENT_PLACES
from siren_genomics.evaluation.strata import ALL, SIMILAR, UNIQUE

_KINDS = {BOTH: "all", "snps": "SNPs", "indels": "indels"}
_SCORE_COLUMNS = {
    "tp": "Found",
    "fp": "False",
    "fn": "Missed",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
}
_ERROR_COLUMNS = [
    "Another region of the family",
    "The same region",
    "Outside the family",
    "Not put in a similar region",
]
_OVERLAP_COLUMNS = [
    "List",
    "Bases",
    "In similar regions",
    "Of the list",
    "Of the similar regions",
    "Times chance",
    "Families touched",
]


def call_sections(curves: Curves, summary: Summary) -> list[Section]:
    strata = {
        name: by_kind
        for name, by_kind in summary["strata"].items()
        if any(by_kind[BOTH]["detected"][key] for key in ("tp", "fp", "fn"))
    }
    small = [_overall(summary, strata, curves), _placed_and_detected(strata), _by_stratum(strata)]
    return small + _structural(summary["structural"])


def _structural(by_kind: Summary) -> list[Section]:
    if len(by_kind) == 1:
        return []
    rows = []
    for kind, score in by_kind.items():
        detected = [score["detected"][key] for key in ("precision", "recall")]
        rows.append(
            [kind, *(score[key] for key in _SCORE_COLUMNS), score["right_genotypes"], *detected]
        )
    columns = ["Type", *_SCORE_COLUMNS.values(), "Right genotypes"]
    columns += ["Precision, detected", "Recall, detected"]
    text = (
        "A call matches a true variant of its type that lies within 500 bases, if the shorter has "
        "0.7 of the longer's length. To be detected, an insertion may have any length, and a "
        "variant may be one place of an event."
    )
    return [
        Section("Structural variants", text, tables=[Table("Of 50 bases or more", columns, rows)])
    ]


def _overall(summary: Summary, strata: Summary, curves: Curves) -> Section:
    counts = summary["counts"]
    text = (
        "A call is right if it passes its filters, and has the true place, allele and genotype, "
        "however it is written. errors.vcf.gz lists the rest."
    )
    if left_out := counts["variants_left_out"]:
        text += f" {left_out:,} variants were masked, or not in confident regions."
    if unscored := counts["unscored_records"]:
        text += f" {unscored:,} records with symbolic alleles count only as structural variants."
    figures = [_curve(curves, kind) for kind in scoring.KINDS if curves[ALL, kind]]
    recalls = {name: by_kind[BOTH]["recall"] for name, by_kind in strata.items()}
    recalls = {name: recall for name, recall in recalls.items() if recall is not None}
    if recalls:
        note = "Families are grouped by their number of regions."
        figures.append(Figure(bars(recalls, "recall", "{:.3f}"), "Recall by stratum", note))
    score = summary["strata"][ALL][BOTH]
    facts = {label: score[key] for key, label in _SCORE_COLUMNS.items()}
    return Section("Against the truth", text, facts, figures=figures)


def _placed_and_detected(strata: Summary) -> Section:
    rows = []
    for name, by_kind in strata.items():
        placed = by_kind[BOTH]
        detected = placed["detected"]
        precisions = [placed["precision"], detected["precision"]]
        recalls = [placed["recall"], detected["recall"]]
        rows.append([name, *precisions, *recalls])
    columns = [
        "Stratum",
        "Precision, placed",
        "Precision, detected",
        "Recall, placed",
        "Recall, detected",
    ]
    text = (
        "A variant is detected if a call has its allele with any genotype, or if an event of "
        f"at most {MAX_EVENT_PLACES} places lists it."
    )
    table = Table("SNPs and indels together", columns, rows)
    return Section("Placed against detected", text, tables=[table])


def _by_stratum(strata: Summary) -> Section:
    rows = []
    for name, by_kind in strata.items():
        for kind, label in _KINDS.items():
            figures = [by_kind[kind][key] for key in _SCORE_COLUMNS]
            rows.append([name if kind == BOTH else "", label, *figures])
    columns = ["Stratum", "Kind", *_SCORE_COLUMNS.values()]
    return Section("By stratum", tables=[Table("Placed variants", columns, rows, labels=2)])


def _curve(curves: Curves, kind: str) -> Figure:
    with style.figure() as axes:
        for stratum in (UNIQUE, SIMILAR):
            points = [
                score
                for _, score in curves[stratum, kind]
                if score["recall"] is not None and score["precision"] is not None
            ]
            recalls = [score["recall"] for score in points]
            precisions = [score["precision"] for score in points]
            axes.plot(recalls, precisions, "-o", markevery=[-1] if points else None, label=stratum)
        bottom = min(0.95, axes.get_ylim()[0])
        top = 1 + (1 - bottom) / 20
        axes.set(xlabel="recall", ylabel="precision", xlim=(0, 1.02), ylim=(bottom, top))
        style.legend_above(axes)
        image = style.as_image(axes)
    title = "SNPs over QUAL" if kind == "snps" else "Indels over QUAL"
    return Figure(image, title, "The threshold falls to the right. The dot keeps all calls.")


def alignment_sections(summary: Summary) -> list[Section]:
    sections = []
    if "aligners" in summary:
        sections.append(_alignment_errors(summary["aligners"]))
    if agreement := _agreement(summary["agreement"]):
        sections.append(agreement)
    return sections


def _agreement(pairs: list[Summary]) -> Section | None:
    rows = []
    reads = Counter[str]()
    apart = Counter[str]()
    for pair in pairs:
        for stratum, own in pair["strata"].items():
            reads[stratum] += own["reads"]
            apart[stratum] += own["apart"]
            if own["reads"]:
                apart_share = percent(own["apart"], own["reads"], 3)
                rows.append([*pair["files"], stratum, own["reads"], own["apart"], apart_share])
    if not rows:
        return None
    shares = {stratum: 100 * apart[stratum] / total for stratum, total in reads.items() if total}
    image = bars(shares, "% of reads apart", "{:.2f}")
    columns = ["File", "Against", "Stratum", "Reads", "Apart", "Share"]
    return Section(
        "Agreement",
        f"Reads that both map, but to opposite strands or over {TOLERANCE} bases apart.",
        tables=[Table("Each two files", columns, rows, labels=3)],
        figures=[Figure(image, "Disagreement by stratum", "Over all pairs of files.")],
    )


def _alignment_errors(aligners: dict[str, Summary]) -> Section:
    by_stratum = []
    by_mapq = []
    by_kind = []
    for label, found in aligners.items():
        for stratum, own in found["strata"].items():
            if own["reads"]:
                counts = [own["reads"], own["unmapped"], own["wrong"]]
                by_stratum.append([label, stratum, *counts, percent(own["error_rate"], 1, 3)])
        bands = [f"{own['wrong']:,} of {own['reads']:,}" for own in found["mapq"].values()]
        by_mapq.append([label, *bands])
        by_kind.append([label, *found["errors"].values()])
    stratum_columns = ["File", "Stratum", "Reads", "Unmapped", "Wrong", "Error rate"]
    return Section(
        "Against the truth",
        f"A read is wrong if it lies on the other strand, or over {TOLERANCE} bases away.",
        tables=[
            Table("By the stratum of the true place", stratum_columns, by_stratum, labels=2),
            Table("Wrong reads, by MAPQ", ["File", *MAPQ_BANDS], by_mapq),
            Table("Where the wrong reads came from", ["File", *_ERROR_COLUMNS], by_kind),
        ],
        figures=[_errors_by_mapq(aligners)],
    )


def _errors_by_mapq(aligners: dict[str, Summary]) -> Figure:
    with style.figure() as axes:
        for label, found in aligners.items():
            bands = found["mapq"].values()
            rates = [own["wrong"] / own["reads"] if own["wrong"] else math.nan for own in bands]
            axes.plot(list(MAPQ_BANDS), rates, "-o", label=f" {style.shortened(label)}")
        axes.set(xlabel="MAPQ", ylabel="share wrong", ylim=(1e-7, 2), yscale="log")
        style.plain_log_ticks(axes.yaxis)
        style.legend_above(axes)
        return Figure(style.as_image(axes), "Errors by MAPQ", "A band with no error has no dot.")


def overlap_sections(summary: Summary) -> list[Section]:
    counts = summary["counts"]
    shares = {"whole reference": 100 * counts["similar_bases"] / counts["reference_bases"]}
    rows = []
    for name, overlap in summary["overlaps"].items():
        shares[name] = 100 * (overlap["share_of_list"] or 0)
        enrichment = overlap["enrichment"]
        row = [
            name,
            overlap["bases"],
            overlap["shared_bases"],
            percent(overlap["share_of_list"], 1),
            percent(overlap["share_of_similar"], 1),
            enrichment and f"{enrichment:.1f}",
            overlap["families"],
        ]
        rows.append(row)
    section = Section(
        "Overlap with similar regions",
        tables=[Table("Each list", _OVERLAP_COLUMNS, rows)],
        figures=[Figure(bars(shares, "% in similar regions", "{:.1f}"), "Share of bases")],
    )
    return [section]
