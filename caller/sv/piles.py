"""Piles of reads that are clipped at one place, and the sequence that they spell beyond it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.prepared import Reads, prepare_reads
from siren_genomics.caller.sv.junctions import End
from siren_genomics.caller.sv.records import SURE_MAPQ, ShardRecords
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeStrings, from_native, to_native
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.primers import Primers
from siren_genomics.siren.tandem import TandemRepeats

_MIN_CLIP = 8  # bases
_CHECKED_BASES = 20  # of a clip
_MIN_MEAN_QUALITY = 15
_DARK_SHARE = 0.8  # of a clip, that reads as G where a two-colour sequencer sees no signal
_SCATTER = 8  # bases by which a pile's reads may be clipped apart
_MIN_READS = 2
_MIN_SHARE = 0.03  # of the reads there
_TILE = 1024
_MAX_PILES_PER_TILE = 6  # in each direction
_MAX_ASSEMBLED_READS = 400
_MAX_TAIL = 2000
_LEAD = 2 * _SCATTER  # aligned bases with which the consensus begins
_MIN_TAIL = 10  # bases that two reads agree on
_AMPLE_TAIL = 40  # beyond which a single read's bases are not used
_MISMATCH = -4


class Tail(NamedTuple):
    end: End
    bases: str  # that follow it
    fragments: np.ndarray  # that are clipped there


@dataclass(frozen=True)
class Pile:
    end: End
    clips: np.ndarray  # indexes among the clipped reads


class ClippedReads:
    """The reads of a shard that have a soft clip, without their adapters."""

    def __init__(self, records: ShardRecords, repeats: TandemRepeats, primers: Primers | None):
        self._records = records
        has_clip = pc.match_substring(records.table["cigar"], "S").fill_null(False).to_numpy()
        rows = np.flatnonzero(has_clip & records.is_aligned)
        # In a tandem repeat, only a read that its flanks or its mate anchor says anything.
        repeat = repeats.all.enclosing(records.locus[rows], records.end[rows])
        is_anchored = (repeat < 0) | (records.mapq[rows] >= SURE_MAPQ)
        is_anchored &= repeats.satellites.holding(records.locus[rows]) == 0
        self._rows = rows[is_anchored]
        groups = np.zeros(len(self._rows), np.int32)
        table = records.table.take(self._rows)
        self._reads: Reads = prepare_reads(table, records.reference, groups, primers)

    def piles(self, start: int, end: int) -> Iterator[Pile]:
        """Yield the piles between two loci. Each depends only on nearby reads."""
        records = self._records
        aligned = Spans.of(records.locus[records.is_aligned], records.end[records.is_aligned])
        for step in (1, -1):
            clips = self._good_clips(step)
            loci = self._clip_loci(clips, step)
            order = np.argsort(loci, kind="stable")
            clips = clips[order]
            loci = loci[order]
            peaks = _peaks(loci)
            firsts = np.searchsorted(loci, peaks - _SCATTER)
            sizes = np.searchsorted(loci, peaks + _SCATTER, "right") - firsts
            kept = np.flatnonzero(
                sizes >= np.maximum(_MIN_READS, _MIN_SHARE * aligned.holding(peaks))
            )
            kept = kept[_largest_in_tiles(peaks[kept], sizes[kept])]
            for number in kept[(peaks[kept] >= start) & (peaks[kept] < end)].tolist():
                own_clips = clips[firsts[number] :][: sizes[number]]
                yield Pile(End(int(peaks[number]), step), own_clips)

    def assemble(self, pile: Pile, reach: int) -> Tail | None:
        """Return where a pile's reads leave the reference, and how they and others go on."""
        reads = self._reads
        step = pile.end.step
        clips = pile.clips[:_MAX_ASSEMBLED_READS]
        first_column = pile.end.moved(1 - _LEAD)
        aligned = reads.lengths(clips) - self._clip_lengths(clips, step)
        offsets = aligned - 1 - step * (self._clip_loci(clips, step) - first_column.locus)
        sequences, qualities = self._with_recruits(clips, pile.end, reach)
        all_offsets = np.full(len(sequences[0]) - 1, -1, np.int32)
        all_offsets[: len(clips)] = offsets.clip(-1)
        consensus = kernels.extend_consensus(sequences, qualities, all_offsets, _LEAD + _MAX_TAIL)
        letters = consensus["bases"]

        own_text = first_column.text(self._records.reference, 1, max(0, len(letters) - 1))
        agrees = letters == np.frombuffer(own_text.encode(), np.uint8)[: len(letters)]
        scores = intervals.bounds(np.where(agrees, 1, _MISMATCH))
        earliest = min(len(letters), _LEAD - _SCATTER)
        kept = earliest + int(scores[earliest:].argmax())
        is_confirmed = consensus["reads"][kept:] >= _MIN_READS
        if np.count_nonzero(is_confirmed[: 2 * _MIN_TAIL]) < _MIN_TAIL:
            return None
        confirmed = int(np.flatnonzero(is_confirmed)[-1]) + 1
        tail = letters[kept:][: confirmed if confirmed >= _AMPLE_TAIL else None]
        return Tail(first_column.moved(kept - 1), tail.tobytes().decode(), reads.fragment[clips])

    def _clip_lengths(self, clips: np.ndarray, step: int) -> np.ndarray:
        return self._reads.clip_lengths[step > 0][clips]

    def _clip_loci(self, clips: np.ndarray, step: int) -> np.ndarray:
        """Return the last aligned base of each read."""
        return self._reads.end[clips] - 1 if step > 0 else self._reads.locus[clips]

    def _good_clips(self, step: int) -> np.ndarray:
        """Return the reads whose clip in one direction is of bases that were really read."""
        reads = self._reads
        clips = np.flatnonzero(reads.clip_lengths[step > 0] >= _MIN_CLIP)
        lengths = self._clip_lengths(clips, step)[:, None]
        offsets, letters = reads.sequence
        _, quality_letters = reads.qualities
        outermost = (offsets[clips + 1] - 1 if step > 0 else offsets[clips])[:, None]
        # The clip's first bases, and its last. A short one is gone through several times.
        inward = np.arange(_CHECKED_BASES) % lengths
        qualities = quality_letters[outermost - step * (lengths - 1 - inward)] - ord("!")
        is_dark = letters[outermost - step * inward] == ord("G" if step > 0 else "C")
        is_last_read = self._records.step[self._rows[clips]] == step
        has_faded = is_last_read & (is_dark.mean(axis=1) >= _DARK_SHARE)
        return clips[(qualities.mean(axis=1) >= _MIN_MEAN_QUALITY) & ~has_faded]

    def _with_recruits(
        self, clips: np.ndarray, end: End, reach: int
    ) -> tuple[NativeStrings, NativeStrings]:
        """Return the bases and qualities of some reads, and then of those that may continue them.

        Those are the other clipped reads nearby, and the unmapped mates.
        """
        records = self._records
        reads = self._reads
        near = records.near(end.locus, reach)
        near = near[records.locus[near] >= end.locus - reach]
        others = (
            np.arange(*np.searchsorted(self._rows, [near[0], near[-1] + 1])) if len(near) else near
        )
        others = _nearest(np.setdiff1d(others, clips), reads.locus, end.locus)
        clipped = np.append(clips, others)
        mates = _nearest(near[records.is_unmapped[near]], records.locus, end.locus)
        is_turned = np.full(len(clipped), end.step < 0)
        # A mate faces its anchor, whichever way its own record was stored.
        is_mate_turned = records.step[mates] * records.mate_step[mates] == end.step
        sequences = [
            kernels.take_oriented(reads.sequence, clipped, is_turned, True),
            records.sequences(mates, is_mate_turned),
        ]
        qualities = [
            kernels.take_oriented(reads.qualities, clipped, is_turned, False),
            records.qualities(mates, is_mate_turned),
        ]
        return _joined(sequences), _joined(qualities)


def _joined(columns: list[NativeStrings]) -> NativeStrings:
    return to_native(pa.concat_arrays([from_native(column) for column in columns]))


def _nearest(rows: np.ndarray, loci: np.ndarray, locus: int) -> np.ndarray:
    """Return the rows that lie nearest to a locus, if there are too many."""
    by_distance = np.argsort(np.abs(loci[rows] - locus), kind="stable")
    return rows[np.sort(by_distance[:_MAX_ASSEMBLED_READS])]


def _peaks(loci: np.ndarray) -> np.ndarray:
    """Return those of some sorted loci that are the commonest within the scatter, or the first."""
    places, counts = np.unique(loci, return_counts=True)
    is_peak = np.ones(len(places), bool)
    for shift in range(1, _SCATTER + 1):
        is_near = places[shift:] - places[:-shift] <= _SCATTER
        is_later_larger = counts[shift:] > counts[:-shift]
        is_peak[:-shift] &= ~(is_near & is_later_larger)
        is_peak[shift:] &= ~is_near | is_later_larger
    return places[is_peak]


def _largest_in_tiles(loci: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return whether each pile is among the largest of its tile. The loci are in order."""
    tiles = loci // _TILE
    rank = np.arange(len(loci)) - np.searchsorted(tiles, tiles)
    is_kept = np.zeros(len(loci), bool)
    is_kept[np.lexsort([-sizes, tiles])] = rank < _MAX_PILES_PER_TILE
    return is_kept
