"""The junctions at which reads are clipped, and the long indels that explain some of them."""

import operator
from collections import Counter
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.variants.normal_form import Edit

_ANCHOR = 10
_WORD = 14  # bases of a tail; among a few hundred places they fit one in a million by chance


@dataclass(frozen=True)
class ClippedTail:
    """Where reads leave the reference. Both texts run away from their aligned part."""

    anchor: str  # the last aligned bases
    tail: str  # the first clipped ones
    leftward: bool

    @classmethod
    def of(cls, reads: Reads, rows: np.ndarray, leftward: bool) -> "ClippedTail | None":
        """Return what most of some reads spell where they are clipped, if their tails are long."""
        words = Counter(_bases_around_clip(reads, row, leftward) for row in rows.tolist())
        del words[""]
        if not words:
            return None
        word = min(words, key=lambda each: (-words[each], each))
        return cls(word[:_ANCHOR], word[_ANCHOR:], leftward)

    def tail_length(self, read: str) -> int:
        """Return how many bases of a read lie beyond the junction: none, unless it follows it."""
        text = read[::-1] if self.leftward else read
        found = text.find(self.anchor)
        beyond = text[found + _ANCHOR :] if found >= 0 else ""
        compared = min(len(beyond), _WORD)
        mismatches = sum(map(operator.ne, beyond, self.tail))
        return len(beyond) if mismatches <= compared // 7 else 0


def explain_tail(nearby: Stretch, junction: ClippedTail, locus: int) -> Edit | None:
    """Return the left-aligned indel after which reads that are clipped at a locus would go on.

    There is none unless the tail's first bases lie at just one place nearby.
    """
    word = junction.tail[::-1] if junction.leftward else junction.tail
    found = nearby.text.find(word)
    if found < 0 or found != nearby.text.rfind(word):
        return None

    # The haplotype leaves the reference at one locus, and resumes it at another.
    leaves = nearby.start + found + _WORD if junction.leftward else locus
    resumes = locus + 1 if junction.leftward else nearby.start + found
    if leaves == resumes:
        return None
    if leaves < resumes:
        edit = Edit(leaves, resumes, "")
    else:
        edit = Edit(leaves, leaves, nearby.bases(resumes, leaves))
    return None if "N" in nearby.moved_bases(edit) else nearby.left_aligned(edit)


def _bases_around_clip(reads: Reads, row: int, leftward: bool) -> str:
    """Return a read's anchor and tail as one text, or nothing if either is too short."""
    left_clips, right_clips = reads.clip_lengths
    clipped = int(left_clips[row] if leftward else right_clips[row])
    offsets, letters = reads.sequence
    text = letters[offsets[row] : offsets[row + 1]].tobytes().decode()
    aligned = len(text) - clipped
    if clipped < _WORD or aligned < _ANCHOR:
        return ""
    return (text[::-1] if leftward else text)[aligned - _ANCHOR : aligned + _WORD]
