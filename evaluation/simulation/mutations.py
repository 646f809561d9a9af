"""What sets a donor apart from the reference: drawn at random, or taken from a VCF."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.evaluation import edits
from siren_genomics.evaluation.edits import STRUCTURAL, Edit
from siren_genomics.genomeio.reference.packed import MARGIN, Reference, complement
from siren_genomics.genomeio.variants.external_vcf import Record
from siren_genomics.siren import matches, tables
from siren_genomics.siren.families import Regions

DELETION, INSERTION, DUPLICATION, INVERSION = KINDS = "DEL", "INS", "DUP", "INV"
_KIND_SHARES = (0.4, 0.3, 0.2, 0.1)
_LONGEST_STRUCTURAL = 5000
_TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
_TRANSITIONS = 2 / 3  # of SNPs, as in human genomes
_INDEL_ENDS = 0.35  # the chance that an indel has no further base, or a repeat no further unit of change
_SHORTEST_REPEAT = 12
_MEAN_TRACT = 400  # of gene conversion
_SHORTEST_COPY = 1000  # that is lost or gained


@dataclass(frozen=True)
class Rates:
    """docs/evaluation.md says what each is a rate of."""

    snp_rate: float
    indel_rate: float
    repeat_rate: float
    conversion_rate: float
    structural_rate: float
    copy_number_rate: float


class Mutation(NamedTuple):
    edit: Edit  # of an inversion or a tandem duplication, only the span
    kind: str  # one of KINDS, or nothing for a variant that VCF spells out
    cause: str
    haplotypes: int  # a bit for each of the two

    @property
    def span(self) -> tuple[int, int]:
        """The bases that it takes. A duplication's new copy follows the old one, which stays free to vary."""
        return self.edit.end if self.kind == DUPLICATION else self.edit.start, self.edit.end


def draw_conversions(
    reference: Reference, copies: pa.Table, rate: float, random: np.random.Generator
) -> list[Mutation]:
    """Around some differences between two copies, one takes the other's bases."""
    counts = pc.list_value_length(copies["differences"]).to_numpy()
    chosen = copies.take(np.repeat(np.arange(len(copies)), random.binomial(counts, rate)))
    starts, firsts = (tables.loci(reference, chosen, prefix)[0].tolist() for prefix in ("", "first_"))
    found = []
    for row, start, first in zip(chosen.to_pylist(), starts, firsts, strict=True):
        offsets = np.array(row["differences"])
        low, high = random.choice(offsets) + random.exponential(_MEAN_TRACT / 2, 2) * [-1, 1]
        haplotypes, direction = _zygosity(random), random.choice([1, -1])
        for offset in offsets[(offsets >= low) & (offsets <= high)].tolist():
            partner = first + (row["end"] - row["start"] - 1 - offset if row["reverse"] else offset)
            taker, giver = (start + offset, partner)[::direction]
            base = reference.bases_between(giver, giver + 1)
            edit = Edit(taker, taker + 1, complement(base) if row["reverse"] else base)
            found.append(Mutation(edit, "", "conversion", haplotypes))
    return found


def draw(
    reference: Reference,
    span: tuple[int, int],
    regions: Regions | None,
    rates: Rates,
    random: np.random.Generator,
) -> Iterator[Mutation]:
    """All but conversions, between two loci. They may overlap; none touches an unknown base."""
    span = max(span[0], MARGIN), min(span[1], reference.size - MARGIN)

    def loci(rate: float) -> list[int]:
        return random.integers(*span, random.poisson((span[1] - span[0]) * rate)).tolist()

    drawn = [_snp(reference, locus, random) for locus in loci(rates.snp_rate)]
    drawn += [_indel(reference, locus, random) for locus in loci(rates.indel_rate)]
    drawn += _slips(reference, span, rates.repeat_rate, random)
    drawn += [_structural(locus, random) for locus in loci(rates.structural_rate)]
    if regions is not None:
        own = (
            (regions.start >= span[0])
            & (regions.start < span[1])
            & (regions.end - regions.start >= _SHORTEST_COPY)
        )
        for region in np.flatnonzero(own)[random.random(own.sum()) < rates.copy_number_rate]:
            edit = Edit(int(regions.start[region]), int(regions.end[region]), "")
            kind = (DELETION, DUPLICATION)[random.integers(2)]
            drawn.append(Mutation(edit, kind, "copy_number", int(random.integers(1, 3))))
    for mutation in drawn:
        start, end, _ = mutation.edit
        if end < span[1] and "N" not in reference.bases_between(start - 1, end + 1):
            yield mutation


def from_records(
    records: Iterable[Record], random: np.random.Generator, skipped: Counter[str]
) -> Iterator[Mutation]:
    """Of a diploid or haploid sample. Unphased genotypes get a random phase."""
    for record in records:
        if record.filters:
            skipped["do not pass their filters"] += 1
            continue
        alleles = record.alleles[:: 1 if record.phased else random.choice([1, -1])]
        for allele in dict.fromkeys(each for each in alleles if each and each != "*"):
            haplotypes = (alleles[0] == allele) | (alleles[1] == allele) << 1
            kind = allele.removeprefix("<").removesuffix(">").replace("DUP:TANDEM", DUPLICATION)
            if edits.is_spelt(allele):
                if allele != record.ref:
                    yield Mutation(edits.trimmed(record.start, record.ref, allele), "", "given", haplotypes)
            elif kind == INSERTION and record.inserted and edits.is_spelt(record.inserted):
                yield Mutation(
                    Edit(record.start + 1, record.start + 1, record.inserted), kind, "given", haplotypes
                )
            elif kind in (DELETION, DUPLICATION, INVERSION) and record.end > record.start + 1:
                yield Mutation(Edit(record.start + 1, record.end, ""), kind, "given", haplotypes)
            else:
                skipped["have an allele whose bases are not known"] += 1


def without_overlaps(mutations: Iterable[Mutation], apart: bool) -> tuple[list[Mutation], int]:
    """In order; and how many lost a haplotype to an earlier one. `apart` asks for a base between them."""
    kept: dict[tuple[Edit, str], Mutation] = {}
    free, lost = [0, 0], 0  # in half bases, as an insertion lies between two
    for mutation in sorted(mutations, key=lambda each: (each.span, each)):
        start, end = mutation.span
        low, high = (2 * start, 2 * start + 1) if start == end else (2 * start + 1, 2 * end)
        fits = sum(1 << copy for copy in (0, 1) if mutation.haplotypes >> copy & 1 and low >= free[copy])
        lost += fits != mutation.haplotypes
        free = [high + 2 * apart if fits >> copy & 1 else free[copy] for copy in (0, 1)]
        if fits:
            twin = kept.get(mutation[:2])
            kept[mutation[:2]] = mutation._replace(haplotypes=fits | (twin.haplotypes if twin else 0))
    return list(kept.values()), lost


def _zygosity(random: np.random.Generator) -> int:
    return int(random.integers(1, 4))


def _random_bases(length: int, random: np.random.Generator) -> str:
    return "".join("ACGT"[code] for code in random.integers(4, size=length))


def _snp(reference: Reference, locus: int, random: np.random.Generator) -> Mutation:
    base = reference.bases_between(locus, locus + 1)
    other = _TRANSITION.get(base, base)
    if random.random() >= _TRANSITIONS:
        other = [each for each in "ACGT" if each not in (base, other)][random.integers(2)]
    return Mutation(Edit(locus, locus + 1, other), "", "snp", _zygosity(random))


def _indel(reference: Reference, locus: int, random: np.random.Generator) -> Mutation:
    length = min(int(random.geometric(_INDEL_ENDS)), STRUCTURAL - 1)
    lost = random.random() < 0.5
    edit = Edit(locus, locus + length, "") if lost else Edit(locus, locus, _random_bases(length, random))
    return Mutation(edits.left_aligned(reference, edit), "", "indel", _zygosity(random))


def _slips(
    reference: Reference, span: tuple[int, int], rate: float, random: np.random.Generator
) -> Iterator[Mutation]:
    """Whole units, gained or lost in tandem repeats. Each haplotype has its own, so alleles may be three."""
    pieces = [
        (max(a, span[0]), min(b, span[1]))
        for a, b in matches.ranges(reference)
        if a < span[1] and b > span[0]
    ]
    for piece in pieces if rate else []:
        repeats = np.array(matches.low_complexity(reference, _SHORTEST_REPEAT - 1, piece))
        repeats = repeats[:, (repeats[0] >= piece[0]) & (repeats[0] < piece[1])]
        for start, end in repeats[:, random.random(repeats.shape[1]) < rate].T.tolist():
            text = reference.bases_between(start, start + _SHORTEST_REPEAT)
            unit = next(size for size in range(1, len(text) + 1) if text[size:] == text[:-size])
            for haplotypes in ([1], [2], [3], [1, 2])[random.integers(4)]:
                most = max(1, min((end - start) // 2, STRUCTURAL - 1) // unit)
                units = min(int(random.geometric(2 * _INDEL_ENDS)), most)
                lost = random.random() < 0.5
                edit = (
                    Edit(start, start + units * unit, "") if lost else Edit(start, start, text[:unit] * units)
                )
                yield Mutation(edits.left_aligned(reference, edit), "", "repeat", haplotypes)


def _structural(locus: int, random: np.random.Generator) -> Mutation:
    kind = KINDS[random.choice(len(KINDS), p=_KIND_SHARES)]
    length = int(STRUCTURAL * (_LONGEST_STRUCTURAL / STRUCTURAL) ** random.random())
    edit = (
        Edit(locus, locus, _random_bases(length, random))
        if kind == INSERTION
        else Edit(locus, locus + length, "")
    )
    return Mutation(edit, kind, "structural", _zygosity(random))
