"""What calling will cost along the reference, so that shards can be cut to equal work.

Work is counted in plain reads: those that fit one place well. No result depends on these estimates.
"""

from collections.abc import Sequence

import numpy as np

from siren_genomics.caller.reads.pile_ups import ThinnedPiece
from siren_genomics.caller.reads.selection import MIN_MAPQ
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.table import AlignmentTable, Profile, loci_of
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans

_DIVERGED_EDITS = 4  # a read with so many has more than errors of sequencing
_DIVERGED_COST = 25  # active regions lie all along it, each with many haplotypes
_SIMILAR_COST = 2  # in a similar region, a read is placed a second time


def measure(table: AlignmentTable, start: int, end: int, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut the reads between two loci into steps of about so much work. Return each one's end and its work."""
    reads = table.read(start, end, ["mapq", "edit_distance"])
    is_diverged = (numbers(reads["edit_distance"]) >= _DIVERGED_EDITS) & (numbers(reads["mapq"]) >= MIN_MAPQ)
    work = np.cumsum(np.where(is_diverged, _DIVERGED_COST, 1))
    last_rows = np.flatnonzero(np.diff(work // resolution, append=-1))
    loci = loci_of(reads, table.reference)
    return loci[last_rows] + 1, np.diff(work[last_rows], prepend=0)


def joined(steps: Sequence[tuple[np.ndarray, np.ndarray]]) -> Profile:
    """Join what `measure` gave for consecutive ranges."""
    ends = np.concatenate([[0], *(each for each, _ in steps)])
    return Profile(ends, intervals.bounds(np.concatenate([work for _, work in steps])))


def weighted(profile: Profile, pile_ups: Sequence[ThinnedPiece], similar: Spans | None = None) -> Profile:
    """Allow for the pile-ups that were thinned, and for the regions whose reads are placed again."""
    factors = [(Spans(np.array([each.start]), np.array([each.end])), each.share_kept) for each in pile_ups]
    if similar is not None:
        factors.append((similar, _SIMILAR_COST))
    edges = (loci for spans, _ in factors for loci in (spans.starts, spans.ends))
    loci = intervals.distinct(profile.loci, *edges)
    work = np.diff(np.interp(loci, profile.loci, profile.before))
    for spans, factor in factors:
        first, last = np.searchsorted(loci, [spans.starts, spans.ends])
        work[intervals.expand(first, last - first)] *= factor
    return Profile(loci, np.append(0, np.cumsum(work)))
