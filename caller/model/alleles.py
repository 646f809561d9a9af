"""Haplotypes, as edits of a stretch of the reference."""

from collections.abc import Iterable
from dataclasses import dataclass

from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

Haplotype = tuple[Edit, ...]  # in order, with no clashes


@dataclass(frozen=True)
class Stretch:
    """Some of the reference, addressed by locus. It never leaves one contig."""

    start: int
    text: str  # A, C, G, T and N

    @classmethod
    def around(cls, reference: Reference, contig: int, start: int, end: int) -> "Stretch":
        """Return what a contig has between two loci."""
        start = max(start, int(reference.starts[contig]))
        end = min(end, int(reference.ends[contig]))
        return cls(start, reference.bases_between(start, end))

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    def bases(self, start: int, end: int) -> str:
        return self.text[max(0, start - self.start) : end - self.start]

    def spell(self, edits: Iterable[Edit], start: int, end: int) -> str:
        """Return the sequence between two loci, with edits that all lie between them."""
        pieces = []
        for edit in edits:
            pieces += [self.bases(start, edit.start), edit.bases]
            start = edit.end
        return "".join(pieces) + self.bases(start, end)

    def moved_bases(self, indel: Edit) -> str:
        """Return the bases that an edit inserts, or else those that it deletes."""
        return indel.bases or self.bases(indel.start, indel.end)

    def slide(self, edit: Edit) -> LocusRange:
        """Return the loci over which a repeat lets an insertion or a deletion lie."""
        if edit.is_substitution:
            return edit.start, edit.end
        text = self.text
        moved = self.moved_bases(edit)
        start = edit.start - self.start
        end = edit.end - self.start
        left = 0
        while left < start and text[start - left - 1] == moved[(-left - 1) % len(moved)]:
            left += 1
        right = 0
        while end + right < len(text) and text[end + right] == moved[right % len(moved)]:
            right += 1
        return edit.start - left, edit.end + right

    def left_aligned(self, indel: Edit) -> Edit:
        """Return an insertion or a deletion as far left as it can lie."""
        start, _ = self.slide(indel)
        shift = indel.start - start
        inserted = (self.bases(start, indel.start) + indel.bases)[: len(indel.bases)]
        return Edit(start, indel.end - shift, inserted)

    def masked(self, loci: Iterable[int]) -> "Stretch":
        """Return the stretch with N at some loci."""
        letters = list(self.text)
        for locus in loci:
            if self.start <= locus < self.end:
                letters[locus - self.start] = "N"
        return Stretch(self.start, "".join(letters))


def substitution(locus: int, base: str) -> Edit:
    return Edit(locus, locus + 1, base)
