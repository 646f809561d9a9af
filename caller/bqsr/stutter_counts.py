"""Counting the reads that stutter in short tandem repeats."""

from typing import NamedTuple

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model import stutter
from siren_genomics.caller.reads.differences import Indels
from siren_genomics.caller.reads.loading import PADDING
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import string_lengths
from siren_genomics.genomeio.intervals import LocusRange, Steps
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference

_ALLELE_SHARE = 0.4  # of one haplotype's reads: a length that is seen more often is an allele
_MIN_DEPTH = 8
_ANCHOR = 8  # bases that a read must have on each side of a repeat
_MIN_EXCESS = 4  # bases of a repeat beyond its first unit; shorter ones hardly stutter
_MAX_CHANGE = 127


class _Repeats(NamedTuple):
    start: np.ndarray  # in order
    end: np.ndarray
    cell: np.ndarray  # in the flattened table of rates


def count_stutters(
    reference: Reference,
    reads: Reads,
    is_sure: np.ndarray,
    indels: Indels,
    ploidy: Steps,
    loci: LocusRange,
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many sure reads cross the repeats that start in a range, and how many stutter.

    Both are tables by the repeat's unit and length.
    """
    repeats = _repeats_under(reference, reads, *loci)
    read_row, repeat = _crossings(reads, is_sure, repeats)
    change = _length_changes(read_row, repeat, indels, repeats)

    # The reads of one repeat that show one length are an allele if they are many.
    lengths, reads_with_length = np.unique(pack_pair(repeat, change + 128, 8), return_counts=True)
    repeat, _ = unpack_pair(lengths, 8)
    depth = np.bincount(repeat, reads_with_length, len(repeats.start))[repeat]
    haplotypes = ploidy.at(repeats.start[repeat]).clip(1)
    is_stutter = reads_with_length * haplotypes < _ALLELE_SHARE * depth
    counted = reads_with_length * (depth >= _MIN_DEPTH)

    rates = stutter.typical_rates()
    crossing = np.bincount(repeats.cell[repeat], counted, rates.size)
    stuttering = np.bincount(repeats.cell[repeat], counted * is_stutter, rates.size)
    return crossing.reshape(rates.shape), stuttering.reshape(rates.shape)


def _repeats_under(reference: Reference, reads: Reads, start: int, end: int) -> _Repeats:
    """Return the tandem repeats that start between two loci, where there are reads."""
    covered = intervals.merge(reads.locus - PADDING // 2, reads.end + PADDING // 2)
    pieces = [np.zeros((3, 0), np.int64)]
    for low, high in zip(*covered, strict=True):
        by_base = kernels.find_repeats(reference.bases_between(low, high))
        unit = by_base["unit"].astype(np.int64)
        length = by_base["length"]
        begins_repeat = by_base["start"] == np.arange(high - low)
        offsets = np.flatnonzero(begins_repeat & (length - unit >= _MIN_EXCESS))
        column = length[offsets].clip(0, stutter.MAX_REPEAT_LENGTH)
        cell = (unit[offsets] - 1) * (stutter.MAX_REPEAT_LENGTH + 1) + column
        starts = low + offsets
        pieces.append(np.stack([starts, starts + length[offsets], cell]))
    found = np.hstack(pieces)
    is_own = (found[0] >= start) & (found[0] < end)
    return _Repeats(*found[:, is_own])


def _crossings(
    reads: Reads, is_sure: np.ndarray, repeats: _Repeats
) -> tuple[np.ndarray, np.ndarray]:
    """Return a read and a repeat for each time that a sure read is anchored on both its sides."""
    first_repeat = np.searchsorted(repeats.start, reads.locus + _ANCHOR)
    entered = (np.searchsorted(repeats.start, reads.end) - first_repeat).clip(0) * is_sure
    read_row = np.repeat(np.arange(len(reads)), entered)
    repeat = intervals.expand(first_repeat, entered)
    is_across = repeats.end[repeat] + _ANCHOR <= reads.end[read_row]
    return read_row[is_across], repeat[is_across]


def _length_changes(
    read_row: np.ndarray, repeat: np.ndarray, indels: Indels, repeats: _Repeats
) -> np.ndarray:
    """Return the bases that each crossing read gains in its repeat."""
    indel_repeat = np.searchsorted(repeats.start, indels.locus, "right") - 1
    inside_repeat = indels.locus <= np.append(repeats.end, -1)[indel_repeat]
    spanning = pack_pair(read_row, repeat)
    with_indel = pack_pair(indels.row, indel_repeat)[inside_repeat]
    gained = (string_lengths(indels.inserted) - indels.deleted)[inside_repeat]
    is_spanning = intervals.among(with_indel, spanning)
    crossing = np.searchsorted(spanning, with_indel[is_spanning])
    change = np.bincount(crossing, gained[is_spanning], len(spanning))
    return change.astype(np.int64).clip(-_MAX_CHANGE, _MAX_CHANGE)
