"""The stage that adds up the shards' read counts, and fits the depth to expect."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.depth.bins import DEPTH_BIN, KINDS, BinCounts, SharedReads
from siren_genomics.caller.depth.coverage import Coverage
from siren_genomics.caller.depth.curve import WINDOW_BINS, DepthCurve, describe_bins
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.stages.call_shards import CalledShard
from siren_genomics.jobs.stages.read_variants import contig_runs

_MAX_WINDOWS = 50_000  # that the curve is fitted to


@dataclass(frozen=True)
class CountedRun:
    """The depth along some whole contigs."""

    start: int
    end: int
    path: AnyPath

    def load(self, curve: DepthCurve) -> Coverage:
        first_bin, counts, traits, parcels = load_object(self.path)
        return Coverage.of(curve, first_bin, counts, traits, SharedReads.joined(parcels.read()))


@dataclass(frozen=True)
class FittedDepth:
    curve: DepthCurve
    runs: list[CountedRun]
    shared: Parcels  # by locus: pieces of SharedReads


def fit(
    index: Index, ploidy: Steps, shards: list[CalledShard], scratch: AnyPath
) -> FittedDepth | None:
    """Do the work of the stage's one task. Too little or uneven depth gives None."""
    reference = index.reference
    stride = 1 + reference.size // (DEPTH_BIN * WINDOW_BINS * _MAX_WINDOWS)
    by_shard = storage.map_side_by_side(scratch, load_object, [shard.depths for shard in shards])
    shared = Parcels.joined([parcels for _, parcels in by_shard])
    runs = []
    samples = []
    for number, (start, end) in enumerate(contig_runs(reference)):
        first_bin = start // DEPTH_BIN
        counts = _added([counts for counts, _ in by_shard], first_bin, end // DEPTH_BIN)
        traits = describe_bins(index, ploidy, first_bin, counts)
        runs.append(CountedRun(start, end, scratch / f"counted-{number}"))
        save_object((first_bin, counts, traits, shared.between(start, end)), runs[-1].path)

        columns = np.stack([counts.sum(axis=0), traits.gc, traits.ploidy * traits.is_unique])
        windows = counts.shape[1] // WINDOW_BINS
        by_window = columns[:, : windows * WINDOW_BINS].reshape(3, windows, WINDOW_BINS)
        samples.append(by_window[:, ::stride].copy())
    curve = DepthCurve.fit(*np.concatenate(samples, axis=1))
    return FittedDepth(curve, runs, shared) if curve else None


def _added(by_shard: list[BinCounts], first_bin: int, end_bin: int) -> np.ndarray:
    total = np.zeros((len(KINDS), end_bin - first_bin), np.int32)
    for own_first, counts in by_shard:
        low = max(first_bin, own_first)
        high = min(end_bin, own_first + counts.shape[1])
        if low < high:
            own = counts[:, low - own_first : high - own_first]
            total[:, low - first_bin : high - first_bin] += own
    return total
