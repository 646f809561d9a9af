"""All the work for one set of tiles."""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline import phasing
from siren_genomics.caller.germline.calls import Call
from siren_genomics.caller.paralogs.converted_runs import name_tracts
from siren_genomics.caller.paralogs.events import CallMaker
from siren_genomics.caller.paralogs.inference import infer_paralogs
from siren_genomics.caller.paralogs.places import SortedPlaces
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.realignment import RealignedRows, realign
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.variants.conversions import ListedTract


@dataclass(frozen=True)
class SolvedSet:
    called: np.ndarray  # the tiles of the core that were called
    overloaded: np.ndarray  # and those that were not
    calls: list[Call]
    tracts: list[ListedTract]
    realigned: RealignedRows


def solve(
    pool: Pool,
    tile_set: TileSet,
    tandem_repeats: Spans,
    converted: np.ndarray,
    settings: CallerSettings,
    model: SampleModel,
) -> SolvedSet:
    """Call a set. The settings' ploidy is the sample's copy number.

    The `converted` fragments, which are in order, are of tracts that were called by themselves.
    """
    is_duplicate = pool.duplicates(settings.marking is not Marking.FILE_FLAGS)
    fragments = pool.of_reads("fragment")[pool.first_row[pool.first_placement]]
    is_counted = ~is_duplicate & ~intervals.among(fragments, converted)
    posterior = infer_paralogs(pool, is_counted, tile_set.tiles, tandem_repeats, settings, model)
    is_overloaded = intervals.among(tile_set.core, posterior.overloaded)
    core = tile_set.core[~is_overloaded]

    found = SortedPlaces.of(posterior)
    maker = CallMaker(posterior, pool.reference, model)
    calls = maker.calls(found, replace(tile_set, core=core), tandem_repeats)
    phasing.phase(calls)
    for call in calls:
        call.site.downsampled |= model.paralog_share < 1
    return SolvedSet(
        called=core,
        overloaded=tile_set.core[is_overloaded],
        calls=calls,
        tracts=list(name_tracts(pool.reference, posterior, calls)),
        realigned=realign(pool, found, is_duplicate, core),
    )
