"""Alleles as edits of the reference, with no anchor base."""

from collections.abc import Iterator
from typing import NamedTuple

from siren_genomics.genomeio.reference.packed import Reference

STRUCTURAL = 50  # bases gained or lost, from which a variant is by convention structural
_BASES = frozenset("ACGT")


class Edit(NamedTuple):
    """The bases between two loci are replaced."""

    start: int
    end: int
    bases: str

    @property
    def is_indel(self) -> bool:
        return self.end - self.start != len(self.bases)


def is_spelt(allele: str) -> bool:
    return set(allele) <= _BASES


def trimmed(start: int, ref: str, alt: str) -> Edit:
    suffix = _shared(ref[::-1], alt[::-1])
    ref, alt = ref[: len(ref) - suffix], alt[: len(alt) - suffix]
    prefix = _shared(ref, alt)
    return Edit(start + prefix, start + len(ref), alt[prefix:])


def simplest(start: int, ref: str, alt: str) -> Iterator[Edit]:
    """An allele as single substitutions, and at most one insertion or deletion after them."""
    first, end, bases = trimmed(start, ref, alt)
    paired = min(end - first, len(bases))
    for offset, base in enumerate(bases[:paired]):
        if base != ref[first - start + offset]:
            yield Edit(first + offset, first + offset + 1, base)
    if end - first != len(bases):
        yield Edit(first + paired, end, bases[paired:])


def left_aligned(reference: Reference, edit: Edit) -> Edit:
    """Of a substitution, or a plain insertion or deletion."""
    unit, shift = _unit(reference, edit), 0
    while unit and reference.bases_between(edit.start - shift - 1, edit.start - shift) == unit[-1] != "N":
        unit, shift = unit[-1] + unit[:-1], shift + 1
    return Edit(edit.start - shift, edit.end - shift, edit.bases and unit) if shift else edit


def reach(reference: Reference, edit: Edit) -> int:
    """The end of the repeat through which such an edit may slide."""
    unit, end = _unit(reference, edit), edit.end
    while unit and reference.bases_between(end, end + 1) == unit[(end - edit.end) % len(unit)] != "N":
        end += 1
    return end


def anchored(reference: Reference, edit: Edit) -> tuple[str, int, str, str]:
    """CHROM, POS, REF and ALT. At a contig's start, the base after an indel anchors it."""
    contig = int(reference.contig_at(edit.start))
    first, (start, end, alt) = int(reference.starts[contig]), edit
    if start == end or not alt:
        if start > first:
            start, alt = start - 1, reference.bases_between(start - 1, start) + alt
        else:
            end, alt = end + 1, alt + reference.bases_between(end, end + 1)
    return reference.names[contig], start - first + 1, reference.bases_between(start, end), alt


def _unit(reference: Reference, edit: Edit) -> str:
    return (edit.bases or reference.bases_between(edit.start, edit.end)) if edit.is_indel else ""


def _shared(one: str, other: str) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))
