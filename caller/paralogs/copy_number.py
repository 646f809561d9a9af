"""Copy number from depth: the fragments of paralogous tiles against those that are expected."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.index import Index
from siren_genomics.caller.paralogs.depth_model import DepthModel
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions

# The haplotypes that a tile's copies may have beyond the reference's.
_CHANGES = np.array([0, -2, -1, 1, 2, 4, 10])
_LOG_CHANGE_BEGINS = math.log(1e-4)
_LOG_CHANGE_ENDS = math.log(1e-2)
_UNEVENNESS = 0.03  # the share by which any tile's depth may be off
_MAX_TILE_EVIDENCE = 4.5  # nats; no single tile makes a change
_MAX_TILE_GAP = 4  # after a longer one, a change must begin anew


@dataclass(frozen=True)
class Depths:
    """By tile, in order: the sum of the fragments' chances of lying there, and of their squares."""

    tiles: np.ndarray
    fragments: np.ndarray
    squares: np.ndarray

    @classmethod
    def joined(cls, parts: list["Depths"]) -> "Depths":
        pieces = [np.stack([part.tiles, part.fragments, part.squares]) for part in parts]
        columns = np.hstack([np.zeros((3, 0)), *pieces])
        all_tiles, fragments, squares = columns[:, np.argsort(columns[0])]
        return cls(all_tiles.astype(np.int64), fragments, squares)


class ExpectedDepths(NamedTuple):
    fragments: np.ndarray  # by tile; 0 where depth says nothing
    dispersion: float


def expect(
    model: DepthModel | None, index: Index, some_tiles: np.ndarray, ploidy: Steps
) -> ExpectedDepths:
    """Return the depths that some tiles would have with the reference's copies."""
    if model is None:
        return ExpectedDepths(np.zeros(len(some_tiles)), 1.0)
    fragments = model.expected(index.reference, some_tiles, ploidy)
    # Not all fragments of a tandem repeat were gathered, so depth says nothing there.
    starts = some_tiles * TILE
    fragments[index.repeats.all.overlapping(starts, starts + TILE) > 0] = 0
    return ExpectedDepths(fragments, model.dispersion)


def find_changes(depths: Depths, expected: ExpectedDepths, ploidy: np.ndarray) -> np.ndarray:
    """Return the haplotypes gained or lost among each tile's copies, by the Viterbi path."""
    log_likelihoods = _change_likelihoods(depths, expected, ploidy)
    entering = np.where(_CHANGES == 0, _LOG_CHANGE_ENDS, _LOG_CHANGE_BEGINS)
    transitions = np.where(np.eye(len(_CHANGES)), 0, entering)
    starting = transitions[0]
    is_apart = np.diff(depths.tiles, prepend=-9) > _MAX_TILE_GAP

    scores = starting
    previous_state = np.zeros(log_likelihoods.shape, np.int8)
    for tile, by_state in enumerate(log_likelihoods):
        ways = scores[:, None] + (starting if is_apart[tile] else transitions)
        previous_state[tile] = ways.argmax(axis=0)
        scores = ways.max(axis=0) + by_state

    states = np.zeros(len(log_likelihoods), int)
    state = scores.argmax()
    for tile in reversed(range(len(states))):
        states[tile] = state
        state = previous_state[tile, state]
    return _CHANGES[states]


def _change_likelihoods(depths: Depths, expected: ExpectedDepths, ploidy: np.ndarray) -> np.ndarray:
    """Return log likelihoods by tile and change.

    A fragment that fits n copies counts 1/n in each, so a haplotype more raises all by that much.
    """
    sharing = depths.fragments / depths.squares.clip(1e-3)
    copies = np.where(depths.squares > 1e-3, sharing, 1).clip(1)[:, None]
    fragments = expected.fragments.clip(1e-9)[:, None]
    ratio = depths.fragments[:, None] / fragments
    mean = (1 + _CHANGES / (ploidy.clip(1)[:, None] * copies)).clip(0.02)
    variance = expected.dispersion * mean / (fragments * copies) + _UNEVENNESS**2
    log_density = -((ratio - mean) ** 2) / variance / 2 - np.log(variance) / 2
    relative = log_density - log_density.max(axis=1, keepdims=True)
    is_known = expected.fragments[:, None] > 0
    return relative.clip(-_MAX_TILE_EVIDENCE) * is_known


def by_family(
    reference: Reference,
    regions: Regions,
    copied: Spans,
    depths: Depths,
    expected: ExpectedDepths,
    ploidy: Steps,
) -> pa.Table:
    """Return the rows of copy_number.tsv: one for each family of similar regions that was called.

    `copied` are the intervals that have an earlier copy.
    """
    family_count = len(regions.family_sizes)
    region = regions.at(depths.tiles * TILE + TILE // 2)
    is_inside = region >= 0
    family = regions.family[region[is_inside]]
    tile_expected = expected.fragments[is_inside]
    tile_found = depths.fragments[is_inside] * (tile_expected > 0)
    listed = intervals.distinct(family)
    found = np.bincount(family, tile_found, family_count)[listed]
    wanted = np.bincount(family, tile_expected, family_count)[listed]

    is_measured = wanted > 0
    in_reference = _reference_haplotypes(regions, copied, ploidy)[listed]
    haplotypes = in_reference * np.where(is_measured, found / wanted.clip(1e-9), 1)
    error = in_reference * np.sqrt(expected.dispersion / wanted.clip(1e-9))
    error_text = from_native(error.round(2), is_measured).cast(pa.string()).fill_null("NA")
    first_region = regions.first_of_families[listed]
    columns = {
        **tables.located(reference, regions.start[first_region], regions.end[first_region]),
        "family": from_native(listed),
        "regions": from_native(regions.family_sizes[listed]),
        "bases": from_native(regions.family_bases[listed].astype(np.int64)),
        "reference_haplotypes": from_native(in_reference.round(1)),
        "haplotypes": from_native(haplotypes.round(1)),
        "standard_error": error_text,
        "source": np.where(is_measured, "depth", "assumed"),
    }
    return pa.table(columns)


def _reference_haplotypes(regions: Regions, copied: Spans, ploidy: Steps) -> np.ndarray:
    """Return each family's haplotypes in the reference.

    Families are mosaics, so this is a mean: all bases over those that have no earlier copy.
    """
    family_count = len(regions.family_sizes)
    copied_family = regions.family[regions.holding(copied.starts)]
    copied_bases = np.bincount(copied_family, copied.ends - copied.starts, family_count)
    haploid_bases = regions.lengths * ploidy.at(regions.start)
    all_bases = np.bincount(regions.family, haploid_bases, family_count)
    return all_bases / (regions.family_bases - copied_bases).clip(1)
