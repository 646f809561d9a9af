"""Tiles: the even steps of the axis by which paralog-aware calling divides the reference."""

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath

TILE = 512
NONE = np.zeros(0, np.int64)


def covering(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the tiles that some intervals overlap, in order."""
    first, last = intervals.merge(starts // TILE, (ends - 1) // TILE + 1)
    return intervals.expand(first, last - first)


def as_spans(tiles: np.ndarray) -> Spans:
    """Return the disjoint intervals of loci that some tiles cover."""
    return Spans.merged(tiles * TILE, (tiles + 1) * TILE)


def with_neighbours(tiles: np.ndarray) -> np.ndarray:
    return intervals.distinct(tiles - 1, tiles, tiles + 1)


def of_read_middles(table: pa.Table, reference: Reference) -> np.ndarray:
    """Return the tile of the middle of each row's alignment."""
    return (loci_of(table, reference) + aligned_lengths(table) // 2) // TILE


def of_read_ends(table: pa.Table, reference: Reference) -> tuple[np.ndarray, np.ndarray]:
    """Return the tiles of each row's first and last aligned bases."""
    first = loci_of(table, reference)
    last = first + aligned_lengths(table) - 1
    return first // TILE, last // TILE


def store(path: AnyPath, tiles: np.ndarray) -> Parcels:
    """Store tiles that are in order as parcels by locus."""
    return Parcels.write_by_locus(path, tiles * TILE, tiles.__getitem__)


def load(parcels: Parcels) -> np.ndarray:
    """Return the tiles of some parcels, in order."""
    return intervals.distinct(NONE, *parcels.read())
