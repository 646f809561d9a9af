"""What was not called in families, and why."""

import numpy as np

from siren_genomics.caller.paralogs import tiles
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren.tandem import MIN_SATELLITE, TandemRepeats

SATELLITE = "satellite"
TANDEM_REPEAT = "tandem_repeat"
TOO_MANY_COPIES = "too_many_copies"
TOO_MANY_READS = "too_many_reads"
TOO_MANY_VARIANTS = "too_many_variants"


def by_reason(
    skipped_tiles: dict[str, np.ndarray], repeats: TandemRepeats, unresolved: np.ndarray
) -> dict[str, Spans]:
    """Return disjoint stretches. `unresolved` numbers the repeats that hold a read of no sure place."""
    starts = repeats.all.starts[unresolved]
    ends = repeats.all.ends[unresolved]
    is_satellite = ends - starts >= MIN_SATELLITE
    found = {
        SATELLITE: Spans(starts[is_satellite], ends[is_satellite]),
        TANDEM_REPEAT: Spans(starts[~is_satellite], ends[~is_satellite]),
    }
    for reason, each in skipped_tiles.items():
        stretches = tiles.as_spans(each)
        _, *beside = intervals.subtract(stretches.starts, stretches.ends, Spans(starts, ends))
        found[reason] = Spans(*beside)
    return found
