"""All the work for one set of tiles."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from siren_genomics.caller.germline import phasing
from siren_genomics.caller.germline.calls import Call
from siren_genomics.caller.paralogs import inference as model
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.copy_number import Depths
from siren_genomics.caller.paralogs.events import Summary
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.realignment import repair
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import Spans


@dataclass(frozen=True)
class Solved:
    called: np.ndarray  # the tiles of the core that were called
    overloaded: np.ndarray  # and those that were not
    calls: list[Call]
    depths: Depths
    repaired: pa.Table
    vacated: pa.Table


def solve(pool: Pool, own: TileSet, tandem_repeats: Spans, settings: Settings) -> Solved:
    duplicate = pool.duplicates(settings.mark_duplicates)
    posterior = model.infer(pool, ~duplicate, settings, own.tiles, tandem_repeats)
    is_overloaded = intervals.among(own.core, posterior.overloaded)
    overloaded = own.core[is_overloaded]
    own = replace(own, core=own.core[~is_overloaded])
    calls = Summary(posterior, pool.reference).calls(own, tandem_repeats)
    phasing.phase(calls)
    for call in calls:
        call.variant.downsampled |= settings.joint_share < 1
    depths = _depths(pool, posterior.placements * ~duplicate[pool.molecule], own.core)
    return Solved(
        own.core, overloaded, calls, depths, *repair(pool, posterior.placements, duplicate, own.core)
    )


def _depths(pool: Pool, probability: np.ndarray, core: np.ndarray) -> Depths:
    """A fragment counts once: a second mate that lies by itself does not."""
    middles = tiles.of_middles(pool.placed, pool.reference)[pool.first_row]
    kept = intervals.among(middles, core) & (pool.of_reads("flag")[pool.first_row] & flags.SECOND_MATE == 0)
    tile, weight = np.searchsorted(core, middles[kept]), probability[kept]
    return Depths(core, np.bincount(tile, weight, len(core)), np.bincount(tile, weight**2, len(core)))
