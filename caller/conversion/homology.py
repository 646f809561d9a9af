"""Two diverged copies, aligned base by base."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.smith_waterman import Scoring, smith_waterman
from siren_genomics.caller.sv.junctions import End
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference

_SCORING = Scoring.dna(match=1, mismatch=-2, gap_open=6, gap_extend=1)
_NEAR = 600  # bases on each side, in which copies are first compared
FAR = 3000  # and then, if they go on
_EDGE = 40  # an alignment that ends so near its window's edge goes on beyond it
_MAX_DRIFT = 40  # a longer gap may end an alignment
_MIN_LENGTH = 150
_MIN_DIVERGENCE = 0.015  # closer copies share their reads, and are called together
_MAX_DIVERGENCE = 0.22


class CopyPair(NamedTuple):
    """Loci that correspond."""

    one: int
    other: int
    reverse: bool

    @classmethod
    def of(cls, one: int, other: int, reverse: bool) -> "CopyPair":
        """Return the pair that has the lower locus first."""
        return cls(min(one, other), max(one, other), reverse)

    def swapped(self) -> "CopyPair":
        return CopyPair(self.other, self.one, self.reverse)

    def is_near(self, pair: "CopyPair", bases: int) -> bool:
        """Return whether another pair is of the same two copies, within some bases."""
        along = pair.one - self.one
        drift = pair.other - self.other - (-along if self.reverse else along)
        return pair.reverse == self.reverse and abs(along) <= bases and abs(drift) <= _MAX_DRIFT


@dataclass(frozen=True)
class Homology:
    loci: np.ndarray  # two rows: each copy's locus in the columns that have no gap
    letters: np.ndarray  # likewise its ASCII letter, along the first copy's strand
    reverse: bool
    goes_on: tuple[bool, bool]  # beyond its first column, and beyond its last

    @cached_property
    def differences(self) -> np.ndarray:
        """The columns whose bases differ."""
        is_known = (self.letters != ord("N")).all(axis=0)
        return np.flatnonzero((self.letters[0] != self.letters[1]) & is_known)

    def loci_beside(self, first_loci: np.ndarray) -> np.ndarray:
        """Return the second copy's locus for each of the first's, or -1 where it has none."""
        column = np.searchsorted(self.loci[0], first_loci)
        found = self.loci.take(column, axis=1, mode="clip")
        return np.where(found[0] == first_loci, found[1], -1)

    def span(self, copy: int, first: int = 0, last: int = -1) -> LocusRange:
        """Return one copy's loci from one column through another."""
        ends = self.loci[copy, [first, last]]
        return int(ends.min()), int(ends.max()) + 1


def centred(reference: Reference, pair: CopyPair) -> CopyPair | None:
    """Return loci that correspond exactly, if there are diverged copies around two rough ones."""
    found = _align(reference, pair, _NEAR)
    if not found:
        return None
    columns = found.loci.shape[1]
    if (
        columns < _MIN_LENGTH
        or not _MIN_DIVERGENCE <= len(found.differences) / columns <= _MAX_DIVERGENCE
    ):
        return None
    one, other = found.loci[:, columns // 2].tolist()
    return CopyPair.of(one, other, pair.reverse)


def align_copies(reference: Reference, pair: CopyPair) -> Homology | None:
    """Return the alignment around loci that `centred` gave."""
    near = _align(reference, pair, _NEAR)
    far = _align(reference, pair, FAR) if near and any(near.goes_on) else None
    return far if far and far.loci[0, 0] <= pair.one <= far.loci[0, -1] else near


def _align(reference: Reference, pair: CopyPair, half: int) -> Homology | None:
    if reference.contig_at(pair.one) == reference.contig_at(pair.other):
        half = min(half, abs(pair.other - pair.one) // 2)  # or a copy would align to itself
    step = -1 if pair.reverse else 1
    texts = [end.text(reference, half, half) for end in (End(pair.one, 1), End(pair.other, step))]
    found = smith_waterman(texts[0], texts[1], _SCORING)
    if not found.score:
        return None
    pieces = []
    at = np.array([[found.query_start], [found.target_start]])
    for digits, operation in re.findall(r"(\d+)(\D)", found.cigar):
        if operation == "M":
            pieces.append(at + np.arange(int(digits)))
        at = at + int(digits) * np.array([[operation != "D"], [operation != "I"]])
    offsets = np.hstack(pieces)
    letters = np.frombuffer("".join(texts).encode(), np.uint8).reshape(2, -1)
    loci = np.array([[pair.one], [pair.other]]) + np.array([[1], [step]]) * (offsets + 1 - half)
    goes_on = bool(offsets[:, 0].min() < _EDGE), bool(offsets[:, -1].max() >= 2 * half - _EDGE)
    return Homology(loci, np.take_along_axis(letters, offsets, axis=1), pair.reverse, goes_on)
