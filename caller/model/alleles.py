"""Edits of the reference, and the haplotypes that they spell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from siren_genomics.genomeio.reference.packed import Reference


class Edit(NamedTuple):
    """Loci [start, end) are replaced by `bases`."""

    start: int
    end: int
    bases: str

    @property
    def is_substitution(self) -> bool:
        return self.end - self.start == len(self.bases)

    def clashes(self, other: "Edit") -> bool:
        return (self.start < other.end and other.start < self.end) or self[:2] == other[:2]


Haplotype = tuple[Edit, ...]  # in order, with no clashes


@dataclass(frozen=True)
class Stretch:
    """Some of the reference, addressed by locus. It never leaves one contig."""

    start: int
    text: str  # A, C, G, T and N

    @classmethod
    def around(cls, reference: Reference, contig: int, start: int, end: int) -> "Stretch":
        start, end = max(start, int(reference.starts[contig])), min(end, int(reference.ends[contig]))
        return cls(start, reference.bases_between(start, end))

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    def bases(self, start: int, end: int) -> str:
        return self.text[max(0, start - self.start) : end - self.start]

    def spell(self, edits: Iterable[Edit], start: int, end: int) -> str:
        """The sequence between two loci, with edits that all lie between them."""
        pieces = []
        for edit in edits:
            pieces += [self.bases(start, edit.start), edit.bases]
            start = edit.end
        return "".join(pieces) + self.bases(start, end)

    def slide(self, edit: Edit) -> tuple[int, int]:
        """The loci over which a repeat lets an insertion or a deletion lie."""
        if edit.is_substitution:
            return edit.start, edit.end
        moved, text = edit.bases or self.bases(edit.start, edit.end), self.text
        start, end = edit.start - self.start, edit.end - self.start
        left = right = 0
        while start > left and text[start - left - 1] == moved[(-left - 1) % len(moved)]:
            left += 1
        while end + right < len(text) and text[end + right] == moved[right % len(moved)]:
            right += 1
        return edit.start - left, edit.end + right
