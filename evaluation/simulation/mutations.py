"""What sets a donor apart from the reference: drawn at random, or taken from a VCF."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.evaluation import edits
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import MARGIN, Reference, complement
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.genomeio.variants.normal_form import Edit
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    INVERSION,
    MIN_STRUCTURAL_LENGTH,
)
from siren_genomics.siren import matches, tables
from siren_genomics.siren.families import Regions

KINDS = DELETION, INSERTION, DUPLICATION, INVERSION
_KIND_SHARES = (0.4, 0.3, 0.2, 0.1)
_MAX_STRUCTURAL_LENGTH = 5000
_TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
_TRANSITIONS = 2 / 3  # of SNPs, as in human genomes
_INDEL_ENDS = 0.35  # the chance that an indel has no further base
_MIN_REPEAT_LENGTH = 12
_MEAN_TRACT = 400  # of gene conversion
_COPIED_LENGTHS = 280, 8000  # from an Alu's to a small gene's
_MAX_COPY_DIVERGENCE = 0.02
_MIN_COPY_LENGTH = 1000  # that is lost or gained


@dataclass(frozen=True)
class Rates:
    """How often each kind of mutation is drawn. docs/evaluation.md has the units."""

    snp_rate: float
    indel_rate: float
    repeat_rate: float
    conversion_rate: float
    structural_rate: float
    copy_number_rate: float
    copied_insertion_rate: float = 0
    translocations: int = 0


class Mutation(NamedTuple):
    edit: Edit  # of an inversion or a tandem duplication, only the span
    kind: str  # one of KINDS, or nothing for a variant that VCF spells out
    cause: str
    haplotypes: int  # a bit for each of the two
    partner: int = 0  # of a translocation: the locus with which it exchanges all that follows

    @property
    def span(self) -> LocusRange:
        """The bases that it takes. A duplication takes none: the old copy stays free to vary."""
        start = self.edit.end if self.kind == DUPLICATION else self.edit.start
        return start, self.edit.end

    def is_on(self, haplotype: int) -> bool:
        return bool(self.haplotypes & (1 << haplotype))


def draw_conversions(
    reference: Reference, copies: pa.Table, rate: float, random: np.random.Generator
) -> list[Mutation]:
    """Draw gene conversions: around some differences of two copies, one takes the other's bases."""
    differences = pc.list_value_length(copies["differences"]).to_numpy()
    chosen = copies.take(np.repeat(np.arange(len(copies)), random.binomial(differences, rate)))
    starts, _ = tables.loci(reference, chosen)
    first_starts, _ = tables.loci(reference, chosen, "first_")
    found = []
    for row, start, first in zip(
        chosen.to_pylist(), starts.tolist(), first_starts.tolist(), strict=True
    ):
        offsets = np.array(row["differences"])
        low, high = random.choice(offsets) + random.exponential(_MEAN_TRACT / 2, 2) * [-1, 1]
        haplotypes = _zygosity(random)
        direction = random.choice([1, -1])
        last_offset = row["end"] - row["start"] - 1
        for offset in offsets[(offsets >= low) & (offsets <= high)].tolist():
            partner = first + (last_offset - offset if row["reverse"] else offset)
            taker, giver = (start + offset, partner)[::direction]
            base = reference.bases_between(giver, giver + 1)
            edit = Edit(taker, taker + 1, complement(base) if row["reverse"] else base)
            found.append(Mutation(edit, "", "conversion", haplotypes))
    return found


def draw(
    reference: Reference,
    loci: LocusRange,
    regions: Regions | None,
    rates: Rates,
    random: np.random.Generator,
) -> Iterator[Mutation]:
    """Draw all but conversions in a range. They may overlap; none touches an unknown base."""
    low = max(loci[0], MARGIN)
    high = min(loci[1], reference.size - MARGIN)

    def draw_loci(rate: float) -> list[int]:
        return random.integers(low, high, random.poisson((high - low) * rate)).tolist()

    drawn = [_snp(reference, locus, random) for locus in draw_loci(rates.snp_rate)]
    drawn += [_indel(reference, locus, random) for locus in draw_loci(rates.indel_rate)]
    if rates.repeat_rate:
        drawn += _repeat_changes(reference, low, high, rates.repeat_rate, random)
    drawn += [_structural(locus, random) for locus in draw_loci(rates.structural_rate)]
    if regions is not None:
        drawn += _copy_number_changes(regions, low, high, rates.copy_number_rate, random)
    if rates.copied_insertion_rate:
        loci_drawn = draw_loci(rates.copied_insertion_rate)
        drawn += filter(None, (_copied_insertion(reference, each, random) for each in loci_drawn))
    if rates.translocations:
        drawn += _translocations(reference, low, high, rates.translocations, random)
    for mutation in drawn:
        start, end, _ = mutation.edit
        if end < high and "N" not in reference.bases_between(start - 1, end + 1):
            yield mutation


def from_records(
    records: Iterable[GenotypedRecord], random: np.random.Generator, left_out: Counter[str]
) -> Iterator[Mutation]:
    """Yield the mutations of a diploid or haploid sample. Unphased ones get a random phase."""
    for record in records:
        if record.filters:
            left_out["do not pass their filters"] += 1
            continue
        order = 1 if record.phased else random.choice([1, -1])
        first, second = record.alleles[::order]
        for allele in dict.fromkeys([first, second]):
            if not allele or allele in ("*", record.ref):
                continue
            haplotypes = (first == allele) + 2 * (second == allele)
            if mutation := _given(record, allele, haplotypes):
                yield mutation
            else:
                left_out["have an allele whose bases are not known"] += 1


def _given(record: GenotypedRecord, allele: str, haplotypes: int) -> Mutation | None:
    """Return one allele of a record, or None if its bases are not known."""
    if edits.is_spelt(allele):
        return Mutation(edits.trimmed(record.start, record.ref, allele), "", "given", haplotypes)
    kind = allele.removeprefix("<").removesuffix(">").replace("DUP:TANDEM", DUPLICATION)
    start = record.start + 1  # after the anchor
    if kind == INSERTION and record.inserted and edits.is_spelt(record.inserted):
        return Mutation(Edit(start, start, record.inserted), kind, "given", haplotypes)
    if kind in (DELETION, DUPLICATION, INVERSION) and record.end > start:
        return Mutation(Edit(start, record.end, ""), kind, "given", haplotypes)
    return None


def without_overlaps(mutations: Iterable[Mutation], apart: bool) -> tuple[list[Mutation], int]:
    """Return mutations in order, and how many lost a haplotype to an earlier one.

    `apart` asks for a base between any two.
    """
    kept: dict[tuple[Edit, str], Mutation] = {}
    free_from = [0, 0]  # by haplotype, in half bases, as an insertion lies between two
    lost = 0
    for mutation in sorted(mutations, key=lambda each: (each.span, each)):
        start, end = mutation.span
        low = 2 * start if start == end else 2 * start + 1
        high = 2 * start + 1 if start == end else 2 * end
        haplotypes = 0
        for haplotype in (0, 1):
            if mutation.is_on(haplotype) and low >= free_from[haplotype]:
                haplotypes |= 1 << haplotype
                free_from[haplotype] = high + 2 if apart else high
        if haplotypes != mutation.haplotypes:
            lost += 1
        if haplotypes:
            key = mutation.edit, mutation.kind
            if key in kept:
                haplotypes |= kept[key].haplotypes
            kept[key] = mutation._replace(haplotypes=haplotypes)
    breaks = {each.edit.start for each in kept.values() if each.kind == BREAKEND}
    return [each for each in kept.values() if each.kind != BREAKEND or each.partner in breaks], lost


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
    length = min(int(random.geometric(_INDEL_ENDS)), MIN_STRUCTURAL_LENGTH - 1)
    if random.random() < 0.5:
        edit = Edit(locus, locus + length, "")
    else:
        edit = Edit(locus, locus, _random_bases(length, random))
    return Mutation(edits.left_aligned(reference, edit), "", "indel", _zygosity(random))


def _repeat_changes(
    reference: Reference, low: int, high: int, rate: float, random: np.random.Generator
) -> Iterator[Mutation]:
    """Yield changes in the length of short tandem repeats between two loci."""
    for range_start, range_end in matches.ranges(reference):
        first = max(range_start, low)
        last = min(range_end, high)
        if first >= last:
            continue
        repeats = matches.low_complexity(reference, _MIN_REPEAT_LENGTH - 1, (first, last))
        own = np.flatnonzero((repeats.starts >= first) & (repeats.starts < last))
        for number in own[random.random(len(own)) < rate]:
            start = int(repeats.starts[number])
            yield from _repeat_alleles(reference, start, int(repeats.ends[number]), random)


def _repeat_alleles(
    reference: Reference, start: int, end: int, random: np.random.Generator
) -> Iterator[Mutation]:
    """Yield gains or losses of whole units. Each haplotype may have its own."""
    text = reference.bases_between(start, start + _MIN_REPEAT_LENGTH)
    period = next(size for size in range(1, len(text) + 1) if text[size:] == text[:-size])
    max_units = max(1, min((end - start) // 2, MIN_STRUCTURAL_LENGTH - 1) // period)
    for haplotypes in ([1], [2], [3], [1, 2])[random.integers(4)]:
        units = min(int(random.geometric(2 * _INDEL_ENDS)), max_units)
        if random.random() < 0.5:
            edit = Edit(start, start + units * period, "")
        else:
            edit = Edit(start, start, text[:period] * units)
        yield Mutation(edits.left_aligned(reference, edit), "", "repeat", haplotypes)


def _copy_number_changes(
    regions: Regions, low: int, high: int, rate: float, random: np.random.Generator
) -> Iterator[Mutation]:
    """Yield losses and gains of long similar regions that start between two loci."""
    is_own = (regions.start >= low) & (regions.start < high)
    candidates = np.flatnonzero(is_own & (regions.lengths >= _MIN_COPY_LENGTH))
    for region in candidates[random.random(len(candidates)) < rate]:
        edit = Edit(int(regions.start[region]), int(regions.end[region]), "")
        kind = (DELETION, DUPLICATION)[random.integers(2)]
        yield Mutation(edit, kind, "copy_number", int(random.integers(1, 3)))


def _structural(locus: int, random: np.random.Generator) -> Mutation:
    kind = KINDS[random.choice(len(KINDS), p=_KIND_SHARES)]
    length_ratio = _MAX_STRUCTURAL_LENGTH / MIN_STRUCTURAL_LENGTH
    length = int(MIN_STRUCTURAL_LENGTH * length_ratio ** random.random())
    if kind == INSERTION:
        edit = Edit(locus, locus, _random_bases(length, random))
    else:
        edit = Edit(locus, locus + length, "")
    return Mutation(edit, kind, "structural", _zygosity(random))


def _copied_insertion(
    reference: Reference, locus: int, random: np.random.Generator
) -> Mutation | None:
    """Return an insertion of either strand of some other place, with a few transitions."""
    shortest, longest = _COPIED_LENGTHS
    length = int(shortest * (longest / shortest) ** random.random())
    source = int(random.integers(MARGIN, reference.size - MARGIN))
    bases = list(reference.bases_between(source, min(source + length, reference.size - MARGIN)))
    if "N" in bases:
        return None
    for offset in np.flatnonzero(random.random(length) < random.uniform(0, _MAX_COPY_DIVERGENCE)):
        bases[offset] = _TRANSITION[bases[offset]]
    text = "".join(bases)
    if random.integers(2):
        text = complement(text)[::-1]
    return Mutation(Edit(locus, locus, text), INSERTION, "copied", _zygosity(random))


def _translocations(
    reference: Reference, low: int, high: int, count: int, random: np.random.Generator
) -> Iterator[Mutation]:
    """Yield both breaks of reciprocal translocations between two loci. No contig has two."""
    contigs = random.permutation([region.contig for region in reference.regions(low, high)])
    for pair in contigs[: min(2 * count, len(contigs) // 2 * 2)].reshape(-1, 2):
        shares = random.uniform(0.1, 0.9, 2)
        one, other = (
            (reference.starts[pair] + shares * reference.lengths[pair]).astype(int).tolist()
        )
        haplotypes = int(random.integers(1, 3))
        for own, partner in ((one, other), (other, one)):
            yield Mutation(Edit(own, own, ""), BREAKEND, "translocation", haplotypes, partner)
