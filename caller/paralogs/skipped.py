"""What paralog-aware calling left out, and why."""

import numpy as np

from siren_genomics.caller.paralogs import tiles
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren.tandem import TandemRepeats

SATELLITE = "satellite"
TANDEM_REPEAT = "tandem_repeat"
TOO_MANY_COPIES = "too_many_copies"
TOO_MANY_READS = "too_many_reads"
TOO_MANY_VARIANTS = "too_many_variants"


def by_reason(
    skipped_tiles: dict[str, np.ndarray], repeats: TandemRepeats, unresolved: np.ndarray
) -> dict[str, Spans]:
    """Return disjoint stretches. `unresolved` numbers the repeats with a read of no sure place."""
    skipped_repeats = TandemRepeats.of(repeats.all.starts[unresolved], repeats.all.ends[unresolved])
    found = {
        SATELLITE: skipped_repeats.satellites,
        TANDEM_REPEAT: skipped_repeats.all.without(skipped_repeats.satellites),
    }
    for reason, own_tiles in skipped_tiles.items():
        found[reason] = tiles.as_spans(own_tiles).without(skipped_repeats.all)
    return found
