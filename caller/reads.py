"""The reads that count as evidence, in the form that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from aligner import duplicates
from caller import kernels
from genomeio import flags
from genomeio.alignments import loci_of
from genomeio.columns import NativeStrings, numbers, to_native
from genomeio.reference import Reference
from genomeio.sources import AlignmentSource, groups_of, libraries_of
from siren.intervals import Spans

COLUMNS = (
    *duplicates.COLUMNS,
    "start",
    "end",
    "mapq",
    "cigar",
    "sequence",
    "qualities",
    "read_group",
)
LONGEST_SPAN = 1000  # of an alignment; shards are padded on this assumption
# A window, the neighbours that decide its ends, their reads, and those reads' duplicates.
PADDING = 3 * LONGEST_SPAN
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
    group: np.ndarray  # int32: the index of the read group

    def __len__(self) -> int:
        return len(self.locus)

    @cached_property
    def _spans(self) -> Spans:
        return Spans.of(self.locus, self.end)

    def depth(self, loci: np.ndarray) -> np.ndarray:
        """How many reads are aligned over each locus."""
        return self._spans.holding(loci)


@dataclass(frozen=True)
class Loaded:
    table: pa.Table  # every row, in locus order
    duplicate: np.ndarray
    reads: Reads
    offered: Spans  # the reads before downsampling
    dropped: Spans  # and those that it took out


def load_reads(source: AlignmentSource, start: int, end: int, mark_duplicates: bool) -> Loaded:
    """Without `mark_duplicates`, the file's own duplicate flags hold."""
    table, reference = source.read(start, end, COLUMNS), source.reference
    if mark_duplicates:
        duplicate = duplicates.find_duplicates(table, libraries_of(table, source.read_groups))
    else:
        duplicate = numbers(table["flag"]) & flags.DUPLICATE != 0
    loci, span = loci_of(table, reference), numbers(table["end"]) - numbers(table["start"])
    offered = np.flatnonzero(is_usable(table) & (numbers(table["mapq"]) >= _LEAST_MAPQ) & ~duplicate)
    stays = downsample(loci[offered], numbers(table["fragment"])[offered])
    kept = table.take(offered[stays])
    reads = prepare(kept, reference, groups_of(kept, source.read_groups))
    spans = (Spans.of(loci[rows], loci[rows] + span[rows]) for rows in (offered, offered[~stays]))
    return Loaded(table, duplicate, reads, *spans)


def is_usable(table: pa.Table) -> np.ndarray:
    """Primary, mapped, and of a span that shards allow for."""
    span = numbers(table["end"]) - numbers(table["start"])
    return (numbers(table["flag"]) & _UNUSABLE == 0) & (span <= LONGEST_SPAN)


def downsample(loci: np.ndarray, fragments: np.ndarray) -> np.ndarray:
    """Whether each read stays. The choice is by a hash of the fragment, so mates mostly stay together."""
    bins, stays = loci // _BIN, np.ones(len(loci), bool)
    if (bins[_MOST_PER_BIN:] == bins[:-_MOST_PER_BIN]).any():
        order = np.lexsort([fragments.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15), bins])
        stays[order] = np.arange(len(loci)) - np.searchsorted(bins, bins) < _MOST_PER_BIN
    return stays


def prepare(table: pa.Table, reference: Reference, group: np.ndarray) -> Reads:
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
    return Reads(**prepared, flag=flag, mapq=known_mapq, fragment=numbers(table["fragment"]), group=group)
