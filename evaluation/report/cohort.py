"""The report of a cohort."""

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Section, Summary, Table, percent

_COUNTS = {
    "snps": "SNPs",
    "indels": "Indels",
    "heterozygous": "Heterozygous",
    "missing": "Missing",
    "ambiguous_places": "Places of events",
}
# KING's bounds for each degree.
_DEGREES = {0.354: "the same person", 0.177: "first degree", 0.088: "second degree"}


def cohort_sections(summary: Summary) -> list[Section]:
    members = summary["members"]
    counts = summary["counts"]
    rows = [
        [name, own["stated_sex"], own["sex"], *(own[key] for key in _COUNTS)]
        for name, own in members.items()
    ]
    columns = ["Sample", "Stated sex", "Sex by the reads", *_COUNTS.values()]
    facts = {
        "Samples": counts["samples"],
        "Passing SNPs": counts["passing_snps"],
        "Passing indels": counts["passing_indels"],
        "Events of unknown copy": counts["ambiguous_events"],
        "Structural variants": counts.get("passing_structural"),
    }
    text = "Counts are of passing sites. Reads tell the sex only if a contig is named X or chrX."
    samples = Section("Samples", text, facts, [Table("", columns, rows, labels=3)])
    return [samples, *_family_sections(members), *_relation_sections(summary["relations"])]


def _family_sections(members: Summary) -> list[Section]:
    rows = [
        [
            name,
            "contradicted" if own["pedigree_contradicted"] else "holds",
            own["checked_sites"],
            percent(own["inconsistent_sites"], own["checked_sites"], 2),
            own["mendelian_errors"],
            own["de_novo"],
        ]
        for name, own in members.items()
        if "checked_sites" in own
    ]
    columns = [
        "Child",
        "Pedigree",
        "Sure sites",
        "Inconsistent, each alone",
        "Mendelian errors",
        "New mutations",
    ]
    text = (
        "The pedigree is checked with each person's own genotypes. Mendelian errors are those that "
        "remain in the family's, and are not new mutations."
    )
    return [Section("Families", text, tables=[Table("", columns, rows, labels=2)])] if rows else []


def _relation_sections(relations: list[Summary]) -> list[Section]:
    if not relations:
        return []
    rows = [
        [
            *relation["samples"],
            "parent and child" if relation["parent_and_child"] else "",
            next((name for low, name in _DEGREES.items() if relation["kinship"] > low), "distant"),
            relation["kinship"],
            relation["opposite_homozygotes"],
        ]
        for relation in relations
    ]
    columns = ["Sample", "Sample", "Stated", "By the data", "Kinship", "Opposite homozygotes"]
    text = (
        "The closest pairs, and each parent and child. Those two have a kinship near 0.25, and no "
        "opposite homozygotes. Over less than a chromosome, kinship varies widely."
    )
    table = Table("", columns, rows, labels=4)
    return [Section("Relatedness", text, tables=[table], figures=[_kinship_figure(relations)])]


def _kinship_figure(relations: list[Summary]) -> Figure:
    with style.figure() as axes:
        for is_stated, label in ((True, "parent and child"), (False, "other pairs")):
            own = [each for each in relations if each["parent_and_child"] == is_stated]
            opposite = [each["opposite_homozygotes"] for each in own]
            axes.plot(opposite, [each["kinship"] for each in own], "o", label=label)
        axes.set(xlabel="opposite homozygotes", ylabel="kinship")
        style.legend_above(axes)
        return Figure(style.as_image(axes), "Pairs of samples")
