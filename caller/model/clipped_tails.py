"""Long deletions and tandem duplications, from where the clipped tails of reads fit."""

from collections import Counter

import numpy as np

from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.variants.normal_form import Edit

_WORD = 14  # bases of a tail; among a few hundred places they fit one in a million by chance


def explain_tails(
    nearby: Stretch, reads: Reads, rows: np.ndarray, locus: int, leftward: bool
) -> Edit | None:
    """Return the left-aligned indel after which reads that are clipped at a locus would go on.

    There is none unless the tails' first bases lie at just one place nearby.
    """
    words = Counter(_word_beside_clip(reads, row, leftward) for row in rows.tolist())
    del words[""]
    if not words:
        return None
    word = min(words, key=lambda each: (-words[each], each))
    found = nearby.text.find(word)
    if found < 0 or found != nearby.text.rfind(word):
        return None

    # The haplotype leaves the reference at one locus, and resumes it at another.
    leaves = nearby.start + found + _WORD if leftward else locus
    resumes = locus + 1 if leftward else nearby.start + found
    if leaves == resumes:
        return None
    if leaves < resumes:
        edit = Edit(leaves, resumes, "")
    else:
        edit = Edit(leaves, leaves, nearby.bases(resumes, leaves))
    return None if "N" in nearby.moved_bases(edit) else nearby.left_aligned(edit)


def _word_beside_clip(reads: Reads, row: int, leftward: bool) -> str:
    """Return the clipped bases next to a read's alignment, or nothing if they are too few."""
    step = reads.step_offsets[row] if leftward else reads.step_offsets[row + 1] - 1
    clipped = int(reads.steps[step]) >> 4
    if clipped < _WORD:
        return ""
    offsets, text = reads.sequence
    first = offsets[row] + clipped - _WORD if leftward else offsets[row + 1] - clipped
    return text[first : first + _WORD].tobytes().decode()
