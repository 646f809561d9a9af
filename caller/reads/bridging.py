"""Aligning reads across a stretch that has diverged too far for an aligner.

Reads are clipped on both sides of such a stretch, and those within it are unmapped. They are
assembled from one flank to the other, and each takes its alignment from that bridge.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.smith_waterman import Scoring, smith_waterman
from siren_genomics.caller import kernels
from siren_genomics.caller.reads.bridges import Bridge, K, assemble_bridge
from siren_genomics.caller.reads.prepared import Reads, oriented
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.columns import from_native, numbers, with_columns
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference

_MIN_CLIP = 15  # bases
_CLIP_SCATTER = 25  # bases over which the reads of one flank are clipped
_MIN_CLIPPED_READS = 3
_MIN_CLIPPED_SHARE = 0.15  # of the reads there
_MAX_LENGTH = 600  # of a stretch; shards are padded on this assumption
_SETBACK = 5  # bases between it and the k-mers at which its assembly begins and ends
_READ_REACH = 80  # from it, of the clipped reads that are assembled
_MATE_REACH = 600  # and of the reads whose mates may lie in it
_SCORING = Scoring.dna(match=1, mismatch=-2, gap_open=7, gap_extend=1)  # the flanks may differ too
_MIN_SCORE = 50
_MIN_GAIN = 10  # aligned bases, for a read to take a new alignment


@dataclass(frozen=True)
class _Recruits:
    """The reads that may lie on one bridge."""

    rows: np.ndarray  # of the shard's table
    table: pa.Table  # those rows, with their bases as they would lie here
    aligned: np.ndarray  # how many of those are aligned so far
    cuts: np.ndarray  # two rows: the bases of adapter or primer that were dropped on each side


def bridge_reads(
    reference: Reference, table: pa.Table, evidence: np.ndarray, reads: Reads
) -> pa.Table | None:
    """Return the evidence with new alignments and more reads, or None if nothing changes.

    `reads` are the prepared rows `evidence` of the table, which is in locus order.
    """
    stretches = list(_broken_stretches(reference, reads))
    if not stretches:
        return None
    recruiter = _Recruiter(reference, table, evidence, reads)
    laid = []
    for (start, end), anchors in zip(stretches, _anchors(reads, stretches), strict=True):
        recruits = recruiter.near(start, end)
        margin = _SETBACK + K
        bridge = assemble_bridge(reference, recruits.table, start - margin, end + margin, anchors)
        if bridge:
            laid.append(_lay_reads(reference, bridge, recruits))
    if not laid:
        return None
    # A read takes its first new alignment, or else keeps its own.
    rows = np.concatenate([*(rows for rows, _ in laid), evidence])
    records = pa.concat_tables([*(records for _, records in laid), table.take(evidence)])
    _, firsts = np.unique(rows, return_index=True)
    return records.take(firsts)


def _broken_stretches(reference: Reference, reads: Reads) -> Iterator[LocusRange]:
    """Yield each stretch from where reads are clipped on the right to where they resume."""
    left_clips, right_clips = reads.clip_lengths
    leaving = _crowded(reads.end[right_clips >= _MIN_CLIP] - 1, reads)
    resuming = _crowded(reads.locus[left_clips >= _MIN_CLIP], reads)
    for start in leaving.tolist():
        following = resuming[np.searchsorted(resuming, start - _CLIP_SCATTER) :]
        end = int(following[0]) if len(following) else reference.size
        if end - start <= _MAX_LENGTH and reference.contig_at(start) == reference.contig_at(end):
            yield start, max(start, end)


def _crowded(loci: np.ndarray, reads: Reads) -> np.ndarray:
    """Return the first of each crowd of these loci."""
    loci = np.sort(loci)
    crowd = np.searchsorted(loci, loci + _CLIP_SCATTER) - np.searchsorted(loci, loci)
    is_crowd = crowd >= np.maximum(_MIN_CLIPPED_READS, _MIN_CLIPPED_SHARE * reads.depth(loci))
    loci = loci[is_crowd]
    return loci[np.diff(loci, prepend=0) > _CLIP_SCATTER]


def _anchors(reads: Reads, stretches: list[LocusRange]) -> list[tuple[str, str]]:
    """Return the k-mers that the clipped reads spell before and after each stretch."""
    first_loci = np.array(stretches) + np.array([-_SETBACK - K, _SETBACK])
    wanted = first_loci[..., None] + np.arange(K)
    loci = np.unique(wanted)
    pileup = kernels.pile_up(reads, loci)
    is_clipped = np.maximum(*reads.clip_lengths)[pileup["row"]] >= _MIN_CLIP
    cells = 4 * pileup["site"] + base_codes(pileup["base"])
    counts = np.bincount(cells[is_clipped], minlength=4 * len(loci)).reshape(-1, 4)
    commonest = np.frombuffer(b"ACTG", np.uint8)[counts.argmax(axis=1)]
    letters = commonest[np.searchsorted(loci, wanted)]
    return [(left.tobytes().decode(), right.tobytes().decode()) for left, right in letters]


class _Recruiter:
    """Finds the clipped evidence near a stretch, and the unmapped mates of all evidence there."""

    def __init__(
        self, reference: Reference, table: pa.Table, evidence: np.ndarray, reads: Reads
    ) -> None:
        self._table = table
        self._evidence = evidence
        self._reads = reads
        self._loci = loci_of(table, reference)
        self._flag = numbers(table["flag"])
        self._fragment = numbers(table["fragment"])
        self._is_clipped = np.maximum(*reads.clip_lengths) >= _MIN_CLIP

    def near(self, start: int, end: int) -> _Recruits:
        reads = self._reads
        first, last = np.searchsorted(self._loci, [start - _MATE_REACH, end + _MATE_REACH])
        nearby = np.arange(*np.searchsorted(self._evidence, [first, last]))
        is_wanted = self._is_clipped[nearby] & (reads.end[nearby] > start - _READ_REACH)
        is_wanted &= reads.locus[nearby] < end + _READ_REACH
        own = nearby[is_wanted]
        trimmed = {
            "sequence": from_native(reads.sequence).take(own).to_pylist(),
            "qualities": from_native(reads.qualities).take(own).to_pylist(),
        }
        clipped = with_columns(self._table.take(self._evidence[own]), trimmed)

        mate_rows, mates = self._lost_mates(np.arange(first, last), nearby)
        zeros = np.zeros(len(mates), np.int64)
        return _Recruits(
            rows=np.append(self._evidence[own], mate_rows),
            table=pa.concat_tables([clipped, mates]),
            aligned=np.append(reads.end[own] - reads.locus[own], zeros),
            cuts=np.array(
                [np.append(cut[own], zeros) for cut in (reads.cut_before, reads.cut_after)]
            ),
        )

    def _lost_mates(self, rows: np.ndarray, anchors: np.ndarray) -> tuple[np.ndarray, pa.Table]:
        """Return the unmapped rows whose mates are among some reads, turned to face them."""
        reads = self._reads
        anchors = anchors[np.argsort(reads.fragment[anchors], kind="stable")]
        is_lost = flags.has(self._flag[rows], flags.UNMAPPED)
        is_lost &= ~flags.has(self._flag[rows], flags.FAILED_CHECKS)
        is_lost &= intervals.among(self._fragment[rows], reads.fragment[anchors])
        rows = rows[is_lost]
        anchor = anchors[np.searchsorted(reads.fragment[anchors], self._fragment[rows])]

        is_reverse = ~flags.has(reads.flag[anchor], flags.REVERSE)
        turned = is_reverse != flags.has(self._flag[rows], flags.REVERSE)
        columns = oriented(self._table, rows, turned).to_pydict()
        columns["flag"] = self._flag[rows] ^ flags.UNMAPPED ^ turned * flags.REVERSE
        columns["mapq"] = reads.mapq[anchor]
        return rows, with_columns(self._table.take(rows), columns)


def _lay_reads(
    reference: Reference, bridge: Bridge, recruits: _Recruits
) -> tuple[np.ndarray, pa.Table]:
    """Return the rows and the new records of the reads that the bridge lets align further."""
    texts = recruits.table["sequence"].to_pylist()
    taken = []
    spans = []
    cigars = []
    for number, found in enumerate(smith_waterman(texts, bridge.text, _SCORING)):
        gain = found.query_end - found.query_start - recruits.aligned[number]
        if found.score < _MIN_SCORE or gain < _MIN_GAIN:
            continue
        start, end, cigar = bridge.lay(found, len(texts[number]))
        if end - start >= K:
            hard_clips = [f"{cut}H" if cut else "" for cut in recruits.cuts[:, number]]
            taken.append(number)
            spans.append((start, end))
            cigars.append(cigar.join(hard_clips))

    chosen = np.array(taken, np.int64)
    records = recruits.table.take(chosen)
    contig = int(reference.contig_at(bridge.start))
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T - reference.starts[contig]
    # An unmapped read had no 5' end. That of a clipped one stays, as a primer is known by it.
    is_reverse = flags.has(numbers(records["flag"]), flags.REVERSE)
    new_five_prime = np.where(is_reverse, ends - 1, starts)
    was_aligned = recruits.aligned[chosen] > 0
    columns = {
        "contig_index": np.full(len(chosen), contig),
        "start": starts,
        "end": ends,
        "five_prime": np.where(was_aligned, numbers(records["five_prime"]), new_five_prime),
        "cigar": cigars,
    }
    return recruits.rows[chosen], with_columns(records, columns)
