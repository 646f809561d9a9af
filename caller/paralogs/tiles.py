"""Tiles: the even steps of the axis by which joint calling divides the reference."""

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

TILE = 512


def covering(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The tiles that some intervals overlap, in order."""
    first, last = intervals.merge(starts // TILE, (ends - 1) // TILE + 1)
    return intervals.expand(first, last - first)


def as_spans(tiles: np.ndarray) -> Spans:
    """The disjoint intervals of loci that some tiles cover."""
    return Spans(*intervals.merge(tiles * TILE, (tiles + 1) * TILE))


def with_neighbours(tiles: np.ndarray) -> np.ndarray:
    return intervals.distinct(tiles - 1, tiles, tiles + 1)


def of_middles(table: pa.Table, reference: Reference) -> np.ndarray:
    """The tile of each read's fragment's middle, which is the same place in a copy of either strand."""
    flag, own = numbers(table["flag"]), numbers(table["five_prime"]).astype(np.int64)
    far = np.where(flag & flags.PROPER_PAIR, numbers(table["mate_five_prime"]), own)
    return (reference.starts[numbers(table["contig_index"])] + (own + far) // 2) // TILE
