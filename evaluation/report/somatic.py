"""The report of a tumour and its normal."""

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from siren_genomics.evaluation.report import style
from siren_genomics.evaluation.report.page import Figure, Link, Section, Summary, Table, bars
from siren_genomics.genomeio.reference.packed import Reference, complement
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.somatic import SOMATIC_FILTERS, SomaticGenotype

FRACTION_BINS = 50
_SUBSTITUTIONS = ("C>A", "C>G", "C>T", "T>A", "T>C", "T>G")
_COLOURS = ("#1ebff0", "#050708", "#e62725", "#cbcacb", "#a1cf64", "#edc8c5")  # as in COSMIC
SPECTRUM_CLASSES = [
    f"{before}[{change}]{after}"
    for change, before, after in itertools.product(_SUBSTITUTIONS, "ACGT", "ACGT")
]


@dataclass(frozen=True)
class MutationTally:
    """It adds up over shards. An event counts once, at its first place."""

    kinds: Counter[str]
    filters: Counter[str]
    spectrum: Counter[str]  # by SPECTRUM_CLASSES
    fractions: np.ndarray  # in even bins from 0 to 1

    @classmethod
    def of(cls, reference: Reference, variants: list[Variant]) -> "MutationTally":
        tally = cls(Counter(), Counter(), Counter(), np.zeros(FRACTION_BINS, np.int64))
        for variant in variants:
            site = variant.site
            if site.filters and not site.event:
                tally.filters.update(site.filters)
            elif not site.event or site.is_first_place:
                tally.kinds["events" if site.event else "indels" if site.is_indel else "snps"] += 1
                tally.spectrum.update(_classes(reference, variant))
                fraction = cast(SomaticGenotype, variant.genotypes[0]).fraction or 0
                tally.fractions[min(FRACTION_BINS - 1, int(fraction * FRACTION_BINS))] += 1
        return tally

    def __add__(self, other: "MutationTally") -> "MutationTally":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return MutationTally(*(own + others for own, others in pairs))


class GenomePoints(NamedTuple):
    loci: np.ndarray
    ratios: np.ndarray
    b_fractions: np.ndarray
    segments: list[tuple[int, int, float]]  # the changed ones' loci, and their ratios


def _classes(reference: Reference, variant: Variant) -> list[str]:
    """Return a single substitution's class, on the strand that has a pyrimidine."""
    site = variant.site
    locus = int(reference.starts[site.contig_index]) + site.start
    context = reference.bases_between(locus - 1, locus + 2)
    [alt] = site.alts
    if len(site.ref) != 1 or len(alt) != 1 or "N" in context:
        return []
    if site.ref in "AG":
        context = complement(context)[::-1]
        alt = complement(alt)
    return [f"{context[0]}[{context[1]}>{alt}]{context[2]}"]


def somatic_sections(
    reference: Reference, tally: MutationTally, points: GenomePoints, summary: Summary
) -> list[Section]:
    facts: dict[str, object] = {
        "Substitutions": tally.kinds["snps"],
        "Indels": tally.kinds["indels"],
        "Events of unknown copy": tally.kinds["events"],
        "Tumour in the normal": f"{summary['tumour_in_normal']:.1%}",
    }
    removed = [
        [name, SOMATIC_FILTERS[name], count] for name, count in sorted(tally.filters.items())
    ]
    mutations = Section(
        "Somatic mutations",
        "Those that pass, and those whose copy in a duplication is unknown.",
        facts,
        [Table("What each filter removed", ["Filter", "Meaning", "Records"], removed, labels=2)],
        [_fraction_figure(tally.fractions), _spectrum_figure(tally.spectrum)],
    )

    damages = [
        Figure(
            bars(
                {change: 1e6 * rate for change, rate in learnt["damage"].items()},
                "in a million good bases",
            ),
            f"Errors in the {name}",
        )
        for name, learnt in summary["learnt"].items()
    ]
    text = (
        "Each change is on the strand that was copied. Oxidation shows as more G>T than C>A, "
        "and deamination, as in FFPE, as more C>T than G>A. Calls allow for both."
    )
    purity = summary["purity"]
    copies = Section(
        "Copy number and purity",
        f"The purity: {summary['purity_source']}.",
        {"Purity": purity, "Mean copies in a tumour cell": summary["tumour_ploidy"]},
        figures=_genome_figures(points) if len(points.loci) else [],
    )
    return [mutations, Section("Damage", text, figures=damages), copies]


def pairs_overview(summary: Summary) -> list[Section]:
    columns = ["passing_snps", "passing_indels", "ambiguous_events"]
    rows = [
        [
            Link(name, f"{pair['directory']}/report.html"),
            *(pair["counts"][each] for each in columns),
        ]
        for name, pair in summary["pairs"].items()
    ]
    return [
        Section("Pairs", tables=[Table("", ["Pair", "Substitutions", "Indels", "Events"], rows)])
    ]


def _fraction_figure(counts: np.ndarray) -> Figure:
    with style.figure() as axes:
        axes.stairs(counts, np.linspace(0, 1, FRACTION_BINS + 1), fill=True)
        axes.set(xlabel="share of the tumour's fragments", ylabel="mutations")
        return Figure(style.as_image(axes), "Allele fractions")


def _spectrum_figure(spectrum: Counter[str]) -> Figure:
    with style.figure(10, 3) as axes:
        heights = [spectrum[name] for name in SPECTRUM_CLASSES]
        axes.bar(range(len(heights)), heights, color=np.repeat(_COLOURS, 16))
        axes.set_xticks(np.arange(6) * 16 + 7.5, _SUBSTITUTIONS)
        axes.set(ylabel="mutations", xmargin=0.01)
        axes.grid(False, axis="x")
        note = (
            "Within each substitution, by the base before it and then the base after: A, C, G, T."
        )
        return Figure(style.as_image(axes), "The 96 classes of substitutions", note, wide=True)


def _genome_figures(points: GenomePoints) -> list[Figure]:
    megabases = points.loci / 1e6
    with style.figure(10, 2.6) as axes:
        axes.plot(megabases, points.ratios.clip(0, 4), ".", markersize=3)
        for start, end, ratio in points.segments:
            axes.hlines(min(ratio, 4), start / 1e6, end / 1e6, style.ORANGE, lw=2)
        axes.set(xlabel="Mb along the reference", ylabel="tumour over normal")
        axes.set_ylim(bottom=0)
        depth = Figure(style.as_image(axes), "Depth", "Lines are the changed segments.", wide=True)
    with style.figure(10, 2.6) as axes:
        for fractions in (points.b_fractions, 1 - points.b_fractions):
            axes.plot(megabases, fractions, ".", markersize=3, color=style.BLUE)
        axes.set(xlabel="Mb along the reference", ylabel="share of each allele", ylim=(0, 1))
        note = "In the tumour, at the normal's heterozygous SNPs."
        return [depth, Figure(style.as_image(axes), "B-allele fractions", note, wide=True)]
