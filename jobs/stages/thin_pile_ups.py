"""The stage that thins, once for all shards, the stretches with too many reads for one to load."""

from functools import partial

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.germline.shard import SHARD_FLANK
from siren_genomics.caller.reads import pile_ups
from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.jobs.runtime.job import Job


def run(job: Job, alignments: AlignmentSource, *, marking: Marking) -> ReadSource:
    """Return the alignments as callers load them."""
    pieces = pile_ups.plan_pieces(alignments)
    if not pieces:
        return ReadSource(alignments, marking)
    scratch = job.scratch_folder("pile-ups")
    thinnings = [
        partial(
            pile_ups.thin_piece,
            alignments.between(start - SHARD_FLANK, end + SHARD_FLANK),
            start,
            end,
            marking,
            scratch / str(start),
        )
        for start, end in pieces
    ]
    thinned = job.run_all("thin pile-ups", thinnings)
    return ReadSource(alignments, marking, tuple(thinned))
