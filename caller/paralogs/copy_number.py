"""Copy number from depth: the fragments of a tile against those of unique tiles with the same GC content."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren.families import Regions

_GC_BINS, _DEEPEST = 21, 2047
_LEAST_TILES, _LEAST_FRAGMENTS, _MOST_SPREAD = (
    30,
    3,
    0.3,
)  # for depth to say anything; the last is beyond chance
_PRIOR_TILES = 10  # a GC bin with fewer stays near the overall depth
_CHANGES = np.array([0, -2, -1, 1, 2, 4, 10])  # haplotypes more than the reference's, among a tile's copies
_CHANGE_BEGINS, _CHANGE_ENDS = math.log(1e-4), math.log(1e-2)
_UNEVENNESS = 0.03  # the share by which any tile's depth may be off
_WORST_FIT = 4.5  # nats; no single tile makes a change


def count_depths(
    reference: Reference,
    table: pa.Table,
    used: np.ndarray,
    settings: Settings,
    gathered: np.ndarray,
    start: int,
    end: int,
) -> np.ndarray:
    """The unique tiles that start between two loci, by GC content and fragments for two haplotypes."""
    first, last = -(-start // TILE), min(-(-end // TILE), reference.size // TILE)
    middles = (
        tiles.of_middles(table, reference)[used & (numbers(table["flag"]) & flags.SECOND_MATE == 0)] - first
    )
    each = np.arange(first, max(first, last))
    fragments = np.bincount(middles[(middles >= 0) & (middles < len(each))], minlength=len(each))
    ploidy, gc = settings.ploidy.at(each * TILE), _gc_bins(reference, each)
    kept = (
        (gc >= 0)
        & (ploidy > 0)
        & ~intervals.among(each, gathered)
        & ~reference.is_alt[reference.contig_at(each * TILE)]
    )
    cells = gc[kept] * (_DEEPEST + 1) + (2 * fragments[kept] // ploidy[kept]).clip(0, _DEEPEST)
    return np.stack(np.unique(cells, return_counts=True))


def _gc_bins(reference: Reference, each: np.ndarray) -> np.ndarray:
    """-1 for a tile near an unknown base. C and G are the codes with the low bit."""
    words = reference.words[: len(reference.words) // (3 * TILE // 64) * (3 * TILE // 64)].reshape(
        -1, TILE // 64, 3
    )
    gc = np.bitwise_count(words[each, :, 0]).sum(axis=1, dtype=np.int64) * (_GC_BINS - 1) // TILE
    unknown = np.any(
        [words[(each + step).clip(0, len(words) - 1), :, 2].any(axis=1) for step in (-1, 0, 1)], axis=0
    )
    return np.where(unknown, -1, gc)


@dataclass(frozen=True)
class DepthModel:
    by_gc: np.ndarray  # the fragments that one haplotype gives a tile
    dispersion: float  # their variance over their mean

    @classmethod
    def fit(cls, depths: list[np.ndarray]) -> "DepthModel | None":
        """None where depth says nothing: there is too little unique sequence, or it is covered unevenly."""
        cells, counts = np.hstack(depths)
        table = np.bincount(cells, counts, _GC_BINS * (_DEEPEST + 1)).reshape(_GC_BINS, -1)
        depth, total = np.arange(_DEEPEST + 1), table.sum()
        low, median, high = np.searchsorted(np.cumsum(table.sum(axis=0)), np.array([0.25, 0.5, 0.75]) * total)
        if total < _LEAST_TILES or not _LEAST_FRAGMENTS <= median < _DEEPEST:
            return None
        if ((high - low) / 1.35) ** 2 - median > (_MOST_SPREAD * median) ** 2:
            return None
        table *= np.abs(depth - median) <= 3 * max(high - low, 2)  # the sample's own gains and losses
        overall = (table @ depth).sum() / table.sum()
        means = (table @ depth + _PRIOR_TILES * overall) / (table.sum(axis=1) + _PRIOR_TILES)
        dispersion = (table * (depth - means[:, None]) ** 2 / means[:, None]).sum() / table.sum()
        return cls(means / 2, max(1.0, float(dispersion)))

    def thinned(self, share: float) -> "DepthModel":
        return DepthModel(self.by_gc * share, 1 + (self.dispersion - 1) * share)

    def expected(self, reference: Reference, each: np.ndarray, ploidy: Steps) -> np.ndarray:
        """Fragments in each tile; 0 if that is not known."""
        gc = _gc_bins(reference, each)
        return np.where(gc >= 0, self.by_gc[gc] * ploidy.at(each * TILE), 0)


@dataclass(frozen=True)
class Depths:
    """By tile, in order: the fragments' probabilities of lying there, summed plainly and in squares."""

    tiles: np.ndarray
    fragments: np.ndarray
    squares: np.ndarray

    @classmethod
    def joined(cls, parts: list["Depths"]) -> "Depths":
        columns = np.hstack([np.zeros((3, 0)), *(np.stack([p.tiles, p.fragments, p.squares]) for p in parts)])
        each, fragments, squares = columns[:, np.argsort(columns[0])]
        return cls(each.astype(np.int64), fragments, squares)


def find_changes(depths: Depths, expected: np.ndarray, dispersion: float, ploidy: np.ndarray) -> np.ndarray:
    """For each tile, the haplotypes gained or lost among its copies, by the Viterbi path along the reference.

    A fragment that fits n copies counts 1/n in each, so one haplotype more raises the depth of all by that.
    """
    copies = np.where(depths.squares > 1e-3, depths.fragments / depths.squares.clip(1e-3), 1).clip(1)[:, None]
    known, ratio = expected > 0, depths.fragments / expected.clip(1e-9)
    mean = (1 + _CHANGES / (ploidy.clip(1)[:, None] * copies)).clip(0.02)
    variance = dispersion * mean / (expected.clip(1e-9)[:, None] * copies) + _UNEVENNESS**2
    fit = -((ratio[:, None] - mean) ** 2) / variance / 2 - np.log(variance) / 2
    fit = (fit - fit.max(axis=1, keepdims=True)).clip(-_WORST_FIT) * known[:, None]
    step = np.where(np.eye(len(_CHANGES)), 0, np.where(_CHANGES == 0, _CHANGE_ENDS, _CHANGE_BEGINS))
    scores, before = step[0], np.zeros(fit.shape, np.int8)
    for tile, apart in enumerate(np.diff(depths.tiles, prepend=-9) > 4):
        ways = scores[:, None] + (np.broadcast_to(step[0], step.shape) if apart else step)
        before[tile], scores = ways.argmax(axis=0), ways.max(axis=0) + fit[tile]
    states, state = np.zeros(len(fit), int), scores.argmax()
    for tile in reversed(range(len(fit))):
        states[tile], state = state, before[tile, state]
    return _CHANGES[states]


def by_family(
    regions: Regions, copied: Spans, depths: Depths, expected: np.ndarray, dispersion: float, ploidy: Steps
) -> dict[str, np.ndarray]:
    """For each family called jointly: its first region, and its haplotypes by reference and by depth.

    Families are mosaics, so the reference's number is a mean: all bases over those that have no earlier copy.
    """
    families, lengths = len(regions.family_sizes), regions.end - regions.start
    region = regions.at(depths.tiles * TILE + TILE // 2)
    inside = region >= 0
    family, known = regions.family[region[inside]], expected[inside] > 0
    found, wanted = (
        np.bincount(family, values[inside] * known, families) for values in (depths.fragments, expected)
    )
    bases = np.bincount(regions.family, lengths, families)
    later = np.bincount(regions.family[regions.holding(copied.starts)], copied.ends - copied.starts, families)
    haplotypes = np.bincount(regions.family, lengths * ploidy.at(regions.start), families) / (
        bases - later
    ).clip(1)
    listed, first = intervals.distinct(family), np.unique(regions.family, return_index=True)[1]
    measured = wanted > 0
    return {
        "start": regions.start[first][listed],
        "end": regions.end[first][listed],
        "family": listed,
        "regions": regions.family_sizes[listed],
        "bases": bases[listed].astype(np.int64),
        "reference_haplotypes": haplotypes[listed].round(1),
        "haplotypes": (haplotypes * np.where(measured, found / wanted.clip(1e-9), 1))[listed].round(1),
        "standard_error": (haplotypes * np.sqrt(dispersion / wanted.clip(1e-9)))[listed].round(2),
        "measured": measured[listed],
    }
