"""What calling will cost along the reference, so that shards can be cut to equal work.

Work is counted in plain reads: those that fit one place well. No result depends on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.reads.pile_ups import ThinnedPiece
from siren_genomics.caller.reads.selection import MIN_MAPQ
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.profile import ReadProfile
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.alignments.table import AlignmentTable
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans

_DIVERGED_EDITS = 4  # a read with so many has more than errors of sequencing
_DIVERGED_COST = 25  # active regions lie all along it, each with many haplotypes
_SIMILAR_COST = 2  # in a similar region, a read is placed a second time


class WorkSteps(NamedTuple):
    ends: np.ndarray  # the locus where each step ends
    work: np.ndarray


def measure(table: AlignmentTable, start: int, end: int, resolution: int) -> WorkSteps:
    """Cut the reads between two loci into steps of about `resolution` work."""
    reads = table.read(start, end, ["mapq", "edit_distance"])
    is_diverged = numbers(reads["edit_distance"]) >= _DIVERGED_EDITS
    is_diverged &= numbers(reads["mapq"]) >= MIN_MAPQ
    work = np.cumsum(np.where(is_diverged, _DIVERGED_COST, 1))
    last_rows = np.flatnonzero(np.diff(work // resolution, append=-1))
    loci = loci_of(reads, table.reference)
    return WorkSteps(loci[last_rows] + 1, np.diff(work[last_rows], prepend=0))


def joined(measured: Sequence[WorkSteps]) -> ReadProfile:
    """Join the steps of consecutive ranges."""
    ends = np.concatenate([[0], *(steps.ends for steps in measured)])
    work = np.concatenate([steps.work for steps in measured])
    return ReadProfile(ends, intervals.bounds(work))


def weighted(
    profile: ReadProfile, pile_ups: Sequence[ThinnedPiece], similar: Spans | None = None
) -> ReadProfile:
    """Allow for the pile-ups that were thinned, and for regions whose reads are placed again."""
    factors = []
    for piece in pile_ups:
        span = Spans(np.array([piece.start]), np.array([piece.end]))
        factors.append((span, piece.share_kept))
    if similar is not None:
        factors.append((similar, _SIMILAR_COST))
    loci = intervals.distinct(profile.loci, *(spans.edges() for spans, _ in factors))
    work = np.diff(np.interp(loci, profile.loci, profile.before))
    for spans, factor in factors:
        first, last = np.searchsorted(loci, [spans.starts, spans.ends])
        work[intervals.expand(first, last - first)] *= factor
    return ReadProfile(loci, np.append(0, np.cumsum(work)))
