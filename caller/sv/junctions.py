"""Where a haplotype leaves the reference, and where it resumes it."""

from typing import NamedTuple

from siren_genomics.genomeio.reference.packed import Reference, complement

_MAX_HOMOLOGY = 1000
MAX_SHIFT = 50  # bases that an insertion may delete or double


class End(NamedTuple):
    """One side of a junction. Its texts run through the junction, from the bases that are kept."""

    locus: int  # of the last base that is kept
    step: int  # 1 if the kept bases lie to the left, or -1 if to the right

    def moved(self, bases: int) -> "End":
        """Return the end that keeps so many more bases."""
        return End(self.locus + self.step * bases, self.step)

    def text(self, reference: Reference, kept: int, beyond: int = 0) -> str:
        """Return some kept bases, and some that follow in the reference. Off the contig are Ns."""
        left, right = (kept, beyond) if self.step > 0 else (beyond, kept)
        edge = self.locus + (self.step > 0)
        contig = reference.contig_at(self.locus)
        start = max(edge - left, int(reference.starts[contig]))
        end = max(start, min(edge + right, int(reference.ends[contig])))
        bases = "N" * (start - edge + left) + reference.bases_between(start, end)
        bases = bases.ljust(kept + beyond, "N")
        return bases if self.step > 0 else reverse_complement(bases)

    def resumed(self, reference: Reference, length: int) -> str:
        """Return what a haplotype spells that arrives at this end."""
        return reverse_complement(self.text(reference, length))

    def is_near(self, other: "End", slack: int) -> bool:
        return self.step == other.step and abs(self.locus - other.locus) <= slack

    def faces(self, other: "End") -> bool:
        """Return whether two ends may be the flanks of one insertion."""
        return other.is_near(End(self.locus + self.step, -self.step), MAX_SHIFT)


class Junction(NamedTuple):
    """Two ends that a haplotype joins. The first has the lower locus, and lies furthest left."""

    first: End
    second: End
    inserted: str  # between them, from the first to the second
    homology: str  # the bases that could be of either side; the first end may lie so far right

    @classmethod
    def of(cls, reference: Reference, one: End, other: End, inserted: str) -> "Junction":
        """Return the normal form, which is the same from either side."""
        if _order(other, one) < _order(one, other):
            one, other, inserted = other, one, reverse_complement(inserted)
        if inserted:
            if one.step < 0 or other != End(one.locus + 1, -1):
                return cls(one, other, inserted, "")
            return _left_aligned_insertion(reference, one, inserted)
        ahead = _shared_bases(reference, one, other)
        behind = _shared_bases(reference, other, one)
        shift = -behind if one.step > 0 else ahead
        first = one.moved(shift)
        edge = first.locus + (first.step > 0)
        homology = reference.bases_between(edge, edge + ahead + behind)
        return cls(first, other.moved(-shift), "", homology)

    @property
    def skipped(self) -> int:
        """The bases between its ends if it keeps the strand; negative if it goes back."""
        left, right = sorted(self[:2], key=lambda end: -end.step)
        return right.locus - left.locus - 1

    @property
    def keeps_strand(self) -> bool:
        return self.first.step != self.second.step


def reverse_complement(bases: str) -> str:
    return complement(bases)[::-1]


def _order(one: End, other: End) -> tuple[int, int]:
    """Return a key by which the end of the lower place comes first."""
    return one.locus + (one.step > 0), -one.step


def _common_prefix(one: str, other: str) -> int:
    """Return how many bases two texts begin with alike. An unknown base is like none."""
    for length, (base, other_base) in enumerate(zip(one, other, strict=False)):
        if base != other_base or base == "N":
            return length
    return min(len(one), len(other))


def _shared_bases(reference: Reference, own: End, other: End) -> int:
    """Return by how many bases one end could go on, and the other give way."""
    return _common_prefix(
        own.text(reference, 0, _MAX_HOMOLOGY), other.resumed(reference, _MAX_HOMOLOGY)
    )


def _left_aligned_insertion(reference: Reference, left: End, inserted: str) -> Junction:
    before = left.text(reference, _MAX_HOMOLOGY)
    haplotype = before + inserted
    behind = _common_prefix(before[:0:-1], haplotype[::-1])
    inserted = haplotype[len(before) - behind :][: len(inserted)]
    left = left.moved(-behind)
    after = left.text(reference, 0, _MAX_HOMOLOGY)
    homology = after[: _common_prefix(after, inserted + after)]
    return Junction(left, End(left.locus + 1, -1), inserted, homology)


class Crossing(NamedTuple):
    """A junction as a haplotype passes it, from one end to its partner."""

    end: End
    partner: End
    inserted: str

    def tightened(self, reference: Reference) -> "Crossing":
        """Return the same haplotype, with all kept that can be: first at the end itself."""
        onward = self.onward(reference, _MAX_HOMOLOGY)
        kept = _common_prefix(onward, self.end.text(reference, 0, len(onward)))
        inserted = self.inserted[kept:]
        partner = self.partner.moved(min(0, len(self.inserted) - kept))
        before = _common_prefix(
            reverse_complement(inserted), partner.text(reference, 0, len(inserted))
        )
        return Crossing(
            self.end.moved(kept), partner.moved(before), inserted[: len(inserted) - before]
        )

    def onward(self, reference: Reference, resumed: int) -> str:
        """Return the inserted bases, and some of the partner's."""
        return self.inserted + self.partner.resumed(reference, resumed)

    def reversed(self) -> "Crossing":
        return Crossing(self.partner, self.end, reverse_complement(self.inserted))


def repeat_unit(text: str) -> str:
    """Return the last unit of a text that is two or more of a short unit; or else nothing."""
    periods = range(1, len(text) // 2 + 1)
    return next((text[-size:] for size in periods if text[size:] == text[:-size]), "")
