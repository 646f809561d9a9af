"""All the work for one set of tiles."""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline import phasing
from siren_genomics.caller.germline.calls import Call
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.copy_number import Depths
from siren_genomics.caller.paralogs.events import CallMaker
from siren_genomics.caller.paralogs.inference import infer_paralogs
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.realignment import RealignedRows, realign
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import Spans


@dataclass(frozen=True)
class SolvedSet:
    called: np.ndarray  # the tiles of the core that were called
    overloaded: np.ndarray  # and those that were not
    calls: list[Call]
    depths: Depths
    realigned: RealignedRows


def solve(
    pool: Pool,
    tile_set: TileSet,
    tandem_repeats: Spans,
    settings: CallerSettings,
    model: SampleModel,
) -> SolvedSet:
    is_duplicate = pool.duplicates(settings.marking is not Marking.FILE_FLAGS)
    posterior = infer_paralogs(pool, ~is_duplicate, tile_set.tiles, tandem_repeats, settings, model)
    is_overloaded = intervals.among(tile_set.core, posterior.overloaded)
    core = tile_set.core[~is_overloaded]

    calls = CallMaker(posterior, pool.reference, model).calls(
        replace(tile_set, core=core), tandem_repeats
    )
    phasing.phase(calls)
    for call in calls:
        call.site.downsampled |= model.paralog_share < 1
    return SolvedSet(
        called=core,
        overloaded=tile_set.core[is_overloaded],
        calls=calls,
        depths=_depths(pool, posterior.placements * ~is_duplicate[pool.molecule], core),
        realigned=realign(pool, posterior.placements, is_duplicate, core),
    )


def _depths(pool: Pool, probability: np.ndarray, core: np.ndarray) -> Depths:
    """Count each fragment once: a second mate that lies by itself does not count."""
    middles = tiles.of_fragment_middles(pool.placed, pool.reference)[pool.first_row]
    is_second_mate = flags.has(pool.of_reads("flag")[pool.first_row], flags.SECOND_MATE)
    kept = intervals.among(middles, core) & ~is_second_mate
    tile_number = np.searchsorted(core, middles[kept])
    weight = probability[kept]
    return Depths(
        tiles=core,
        fragments=np.bincount(tile_number, weight, len(core)),
        squares=np.bincount(tile_number, weight**2, len(core)),
    )
