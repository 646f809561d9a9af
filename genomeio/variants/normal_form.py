"""Alleles as edits of the reference, and in VCF's normal form."""

from collections.abc import Sequence
from typing import NamedTuple

from siren_genomics.genomeio.reference.packed import Reference


class Edit(NamedTuple):
    """The bases between two loci are replaced. An indel has no anchor base."""

    start: int
    end: int
    bases: str

    @property
    def is_substitution(self) -> bool:
        return self.end - self.start == len(self.bases)

    @property
    def is_indel(self) -> bool:
        return self.end - self.start != len(self.bases)

    def clashes(self, other: "Edit") -> bool:
        """Return whether one haplotype cannot have both edits."""
        overlaps = self.start < other.end and other.start < self.end
        return overlaps or (self.start == other.start and self.end == other.end)


def normalise(
    reference: Reference, contig: int, start: int, alleles: Sequence[str]
) -> tuple[int, list[str]]:
    """Left-align and trim alleles that differ, the first being the reference's.

    Return their first locus and their texts. The method is that of Tan and others (2015).
    """
    contig_start = reference.starts[contig]
    texts = list(alleles)
    while True:
        if all(texts):
            end_alike = len({text[-1] for text in texts}) == 1
            can_shorten = start > contig_start or min(map(len, texts)) > 1
            if not (end_alike and can_shorten):
                break
            texts = [text[:-1] for text in texts]
        elif start > contig_start:
            start -= 1
            preceding = reference.bases_between(start, start + 1)
            texts = [preceding + text for text in texts]
        else:  # at a contig's start, the base after the variant anchors it
            end = start + len(texts[0])
            following = reference.bases_between(end, end + 1)
            texts = [text + following for text in texts]
            break
    while min(map(len, texts)) > 1 and len({text[0] for text in texts}) == 1:
        start += 1
        texts = [text[1:] for text in texts]
    return start, texts
