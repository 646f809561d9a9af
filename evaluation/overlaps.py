"""How far a list of intervals, such as a blacklist, overlaps the similar regions."""

from typing import Any

import numpy as np

from siren_genomics.evaluation.scores import share
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren.families import Regions


def describe_overlap(listed: Spans, regions: Regions, reference_bases: int) -> dict[str, Any]:
    """Return what the summary says of some disjoint intervals."""
    similar = Spans(regions.start, regions.end)
    shared = listed.bases + similar.bases - intervals.union([listed, similar]).bases
    is_touched = listed.overlapping(regions.start, regions.end) > 0
    return {
        "bases": listed.bases,
        "shared_bases": shared,
        "share_of_list": share(shared, listed.bases),
        "share_of_similar": share(shared, similar.bases),
        "enrichment": share(shared * reference_bases, listed.bases * similar.bases),
        "families": len(np.unique(regions.family[is_touched])),
    }
