"""Alleles as their simplest edits of the reference, and edits as VCF's alleles."""

import itertools
from collections.abc import Iterator

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

_BASES = frozenset("ACGT")


def is_spelt(allele: str) -> bool:
    """Return whether an allele is plain bases, with no symbol and no N."""
    return set(allele) <= _BASES


def trimmed(start: int, ref: str, alt: str) -> Edit:
    """Return an allele as one edit, without the bases that it shares with the reference's."""
    suffix = _common_prefix(ref[::-1], alt[::-1])
    ref = ref[: len(ref) - suffix]
    alt = alt[: len(alt) - suffix]
    prefix = _common_prefix(ref, alt)
    return Edit(start + prefix, start + len(ref), alt[prefix:])


def simplest(start: int, ref: str, alt: str) -> Iterator[Edit]:
    """Yield an allele as single substitutions, and at most one insertion or deletion after them."""
    edit = trimmed(start, ref, alt)
    paired = min(edit.end - edit.start, len(edit.bases))
    for locus, base in enumerate(edit.bases[:paired], edit.start):
        if base != ref[locus - start]:
            yield Edit(locus, locus + 1, base)
    if edit.is_indel:
        yield Edit(edit.start + paired, edit.end, edit.bases[paired:])


def left_aligned(reference: Reference, edit: Edit) -> Edit:
    """Shift a plain insertion or deletion as far left as it goes. A substitution stays."""
    moved = _moved_bases(reference, edit)
    start = edit.start
    while moved and moved[-1] != "N" and reference.bases_between(start - 1, start) == moved[-1]:
        moved = moved[-1] + moved[:-1]
        start -= 1
    shift = edit.start - start
    if not shift:
        return edit
    return Edit(start, edit.end - shift, moved if edit.bases else "")


def reach(reference: Reference, edit: Edit) -> int:
    """Return the end of the repeat through which a plain insertion or deletion may slide."""
    end = edit.end
    for base in itertools.cycle(_moved_bases(reference, edit)):
        if base == "N" or reference.bases_between(end, end + 1) != base:
            break
        end += 1
    return end


def anchored(reference: Reference, edit: Edit) -> tuple[str, int, str, str]:
    """Return CHROM, POS, REF and ALT. At a contig's start, the base after an indel anchors it."""
    contig = int(reference.contig_at(edit.start))
    contig_start = int(reference.starts[contig])
    start, end, alt = edit
    if start == end or not alt:
        if start > contig_start:
            alt = reference.bases_between(start - 1, start) + alt
            start -= 1
        else:
            alt += reference.bases_between(end, end + 1)
            end += 1
    position = start - contig_start + 1
    return reference.names[contig], position, reference.bases_between(start, end), alt


def _moved_bases(reference: Reference, edit: Edit) -> str:
    if edit.is_substitution:
        return ""
    return edit.bases or reference.bases_between(edit.start, edit.end)


def _common_prefix(one: str, other: str) -> int:
    for offset, (own_base, other_base) in enumerate(zip(one, other, strict=False)):
        if own_base != other_base:
            return offset
    return min(len(one), len(other))
