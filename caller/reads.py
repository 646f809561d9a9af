"""The reads that count as evidence, in the form that the kernels take."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from aligner import duplicates
from caller import kernels
from genomeio import flags
from genomeio.alignments import loci_of
from genomeio.columns import NativeStrings, numbers, to_native
from genomeio.reference import Reference

COLUMNS = (*duplicates.COLUMNS, "start", "end", "mapq", "cigar", "sequence", "qualities", "read_group")
LONGEST_SPAN = 1000  # of an alignment; shards are padded on this assumption
_LEAST_MAPQ = 5
_UNKNOWN_MAPQ, _ASSUMED_MAPQ = 255, 30
_UNUSABLE = flags.UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY | flags.FAILED_CHECKS
_BIN, _MOST_PER_BIN = 64, 250  # reads that start in each bin of the axis: a depth of about 600


@dataclass(frozen=True)
class Reads:
    locus: np.ndarray
    end: np.ndarray
    step_offsets: np.ndarray
    steps: np.ndarray
    cut_before: np.ndarray
    cut_after: np.ndarray
    sequence: NativeStrings
    qualities: NativeStrings
    flag: np.ndarray
    mapq: np.ndarray
    fragment: np.ndarray

    def __len__(self) -> int:
        return len(self.locus)

    def depth(self, starts: np.ndarray) -> np.ndarray:
        """How many reads are aligned over each locus."""
        begun = np.searchsorted(np.sort(self.locus), starts, "right")
        return begun - np.searchsorted(np.sort(self.end), starts, "right")


def usable(table: pa.Table) -> np.ndarray:
    """Primary, mapped and placed with some confidence."""
    span = numbers(table["end"]) - numbers(table["start"])
    fit: np.ndarray = (numbers(table["flag"]) & _UNUSABLE == 0) & (span <= LONGEST_SPAN)
    return fit & (numbers(table["mapq"]) >= _LEAST_MAPQ)


def downsample(table: pa.Table, reference: Reference, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that stay. The choice is by a hash of the fragment, so mates mostly stay together."""
    bins = loci_of(table, reference)[rows] // _BIN
    if len(rows) <= _MOST_PER_BIN or not (bins[_MOST_PER_BIN:] == bins[:-_MOST_PER_BIN]).any():
        return rows
    luck = numbers(table["fragment"])[rows].view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    order = np.lexsort([luck, bins])
    rank = np.arange(len(rows)) - np.searchsorted(bins, bins)
    return rows[np.sort(order[rank < _MOST_PER_BIN])]


def prepare(table: pa.Table, reference: Reference) -> Reads:
    flag, contig = numbers(table["flag"]), numbers(table["contig_index"])
    first, last = reference.starts[contig], reference.ends[contig]
    # Beyond its mate's first base, a read of a pair has only adapter.
    own, mate = (first + numbers(table[name]) for name in ("five_prime", "mate_five_prime"))
    reverse = flag & flags.REVERSE != 0
    facing = (flag & (flags.PROPER_PAIR | flags.MATE_UNMAPPED) == flags.PROPER_PAIR) & (
        (reverse != (flag & flags.MATE_REVERSE != 0)) & (contig == numbers(table["mate_contig_index"]))
    )
    raw = {name: to_native(table[name]) for name in ("cigar", "sequence", "qualities")}
    bounds = {
        "fragment_start": np.where(facing & reverse & (mate < own), mate.clip(first, last), first),
        "fragment_end": np.where(facing & ~reverse & (mate > own), (mate + 1).clip(first, last), last),
    }
    prepared = kernels.prepare_reads(reference, {"locus": loci_of(table, reference), **raw, **bounds})
    mapq = numbers(table["mapq"])
    known_mapq = np.where(mapq == _UNKNOWN_MAPQ, _ASSUMED_MAPQ, mapq)
    return Reads(**prepared, flag=flag, mapq=known_mapq, fragment=numbers(table["fragment"]))
