"""Aligning reads across a stretch that has diverged too far for an aligner.

Reads are clipped on both sides of such a stretch, and those within it are unmapped. They are
assembled from one flank to the other, that *bridge* is aligned to the reference, and each read
takes its alignment from the bridge.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.smith_waterman import LocalAlignment, Scoring, smith_waterman
from siren_genomics.caller import kernels
from siren_genomics.caller.reads.prepared import Reads, oriented
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.columns import from_native, numbers, to_native, with_columns
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference

_MIN_CLIP = 15  # bases
_CLIP_SCATTER = 25  # bases over which the reads of one flank are clipped
_MIN_CLIPPED_READS = 3
_MIN_CLIPPED_SHARE = 0.15  # of the reads there
_MAX_LENGTH = 600  # of a stretch
_MATE_REACH = 600  # from it, of the reads whose mates may lie in it
_K = 25
_SETBACK = 5  # bases between a stretch and the k-mers at which its assembly begins and ends
_READ_REACH = 80  # from it, of the clipped reads that are assembled
_FLANK = 200  # bases of the reference beyond those, on which reads may lie too
_MAX_INDEL = 150
_MIN_IDENTITY = 0.62  # unrelated sequences reach about a half, with gaps
_GAP_WEIGHT = 2  # mismatches, in that identity
_SCORING = Scoring.dna(match=1, mismatch=-2, gap_open=7, gap_extend=1)  # the flanks may differ too
_MIN_GAIN = 10  # aligned bases, for a read to take a new alignment


@dataclass(frozen=True)
class _Bridge:
    start: int  # the locus of its first base
    text: str
    operations: str  # M, I or D for each column of its alignment to the reference

    def lay(self, found: LocalAlignment, length: int) -> tuple[int, int, str]:
        """Return the loci and the CIGAR of a read's longest gapless piece on the bridge."""
        offset, first, size = _longest_match(found)
        own_columns = [column for column, step in enumerate(self.operations) if step != "D"]
        steps = self.operations[own_columns[first] : own_columns[first + size - 1] + 1]
        core = steps.strip("ID")
        leading = steps[: len(steps) - len(steps.lstrip("ID"))]
        before = offset + leading.count("I")
        after = length - before - len(core) + core.count("D")
        skipped = self.operations[: own_columns[first]] + leading
        start = self.start + len(skipped) - skipped.count("I")
        runs = itertools.groupby("S" * before + core + "S" * after)
        cigar = "".join(f"{len(list(run))}{step}" for step, run in runs)
        return start, start + len(core) - core.count("I"), cigar


def bridge_reads(
    reference: Reference, table: pa.Table, evidence: np.ndarray, reads: Reads
) -> pa.Table | None:
    """Return the evidence with new alignments and more reads, or None if nothing changes.

    `reads` are the prepared rows `evidence` of the table, which is in locus order.
    """
    stretches = list(_broken_stretches(reference, reads))
    if not stretches:
        return None
    candidates = _Candidates(reference, table, evidence, reads)
    new_rows: dict[int, pa.Table] = {}
    for (start, end), anchors in zip(stretches, _anchors(reads, stretches), strict=True):
        rows, pieces = candidates.near(start, end)
        if bridge := _assemble(reference, pieces, start, end, anchors):
            for row, laid in _lay_reads(reference, bridge, rows, pieces):
                new_rows.setdefault(row, laid)
    if not new_rows:
        return None
    unchanged = evidence[~np.isin(evidence, list(new_rows))]
    changed = [new_rows[row] for row in sorted(new_rows)]
    joined = pa.concat_tables([table.take(unchanged), *changed])
    return joined.take(np.argsort(np.append(unchanged, sorted(new_rows))))


def _anchors(reads: Reads, stretches: list[LocusRange]) -> list[tuple[str, str]]:
    """Return what the clipped reads spell before and after each stretch, from `_SETBACK` off."""
    outer_edges = np.array(stretches) + [-_SETBACK - _K, _SETBACK]
    wanted = outer_edges[..., None] + np.arange(_K)
    loci = np.unique(wanted)
    pileup = kernels.pile_up(reads, loci)
    is_clipped = np.maximum(*reads.clip_lengths())[pileup["row"]] >= _MIN_CLIP
    cells = 4 * pileup["site"] + base_codes(pileup["base"])
    counts = np.bincount(cells[is_clipped], minlength=4 * len(loci)).reshape(-1, 4)
    commonest = np.frombuffer(b"ACTG", np.uint8)[counts.argmax(axis=1)]
    letters = commonest[np.searchsorted(loci, wanted)]
    return [(left.tobytes().decode(), right.tobytes().decode()) for left, right in letters]


def _broken_stretches(reference: Reference, reads: Reads) -> Iterator[LocusRange]:
    """Yield each stretch from a flank whose reads are clipped rightward to the next opposite one."""
    left_clips, right_clips = reads.clip_lengths()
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
    loci = loci[crowd >= _MIN_CLIPPED_READS]
    crowd = crowd[crowd >= _MIN_CLIPPED_READS]
    loci = loci[crowd >= _MIN_CLIPPED_SHARE * reads.depth(loci)]
    return loci[np.diff(loci, prepend=0) > _CLIP_SCATTER]


class _Candidates:
    """The reads that may lie on a bridge: the clipped evidence, and its mates that are none."""

    def __init__(
        self, reference: Reference, table: pa.Table, evidence: np.ndarray, reads: Reads
    ) -> None:
        self._table = table
        self._evidence = evidence
        self._reads = reads
        self._loci = loci_of(table, reference)
        self._is_clipped = np.maximum(*reads.clip_lengths()) >= _MIN_CLIP

    def near(self, start: int, end: int) -> tuple[np.ndarray, pa.Table]:
        """Return their rows of the table; and those rows, with bases as they would lie here."""
        reads = self._reads
        first, last = np.searchsorted(self._loci, [start - _MATE_REACH, end + _MATE_REACH])
        nearby = np.arange(*np.searchsorted(self._evidence, [first, last]))
        overlaps = (reads.end[nearby] > start - _READ_REACH) & (
            reads.locus[nearby] < end + _READ_REACH
        )
        own = nearby[overlaps & self._is_clipped[nearby]]
        # Their adapters and primers are gone, as if hard-clipped.
        trimmed = {
            "sequence": from_native(reads.sequence).take(own).to_pylist(),
            "qualities": from_native(reads.qualities).take(own).to_pylist(),
        }
        clipped = with_columns(self._table.take(self._evidence[own]), trimmed)
        mate_rows, mates = self._lost_mates(np.arange(first, last), nearby)
        pieces = pa.concat_tables([clipped, mates])
        no_cuts = np.zeros(len(mates), np.int32)
        for name, cuts in (("cut_before", reads.cut_before), ("cut_after", reads.cut_after)):
            pieces = pieces.append_column(name, from_native(np.append(cuts[own], no_cuts)))
        aligned = np.append(reads.end[own] - reads.locus[own], no_cuts)
        pieces = pieces.append_column("aligned", from_native(aligned))
        return np.append(self._evidence[own], mate_rows), pieces

    def _lost_mates(self, rows: np.ndarray, anchors: np.ndarray) -> tuple[np.ndarray, pa.Table]:
        """Return the unmapped rows whose mates are among some reads, turned to face them."""
        reads = self._reads
        flag = numbers(self._table["flag"])[rows]
        fragment = numbers(self._table["fragment"])[rows]
        anchors = anchors[np.argsort(reads.fragment[anchors], kind="stable")]
        is_lost = flags.has(flag, flags.UNMAPPED) & ~flags.has(flag, flags.FAILED_CHECKS)
        is_lost &= intervals.among(fragment, reads.fragment[anchors])
        anchor = anchors[np.searchsorted(reads.fragment[anchors], fragment[is_lost])]
        is_reverse = ~flags.has(reads.flag[anchor], flags.REVERSE)
        turned = is_reverse != flags.has(flag[is_lost], flags.REVERSE)
        columns = oriented(self._table, rows[is_lost], turned).to_pydict()
        columns["flag"] = (
            flag[is_lost] & ~(flags.UNMAPPED | flags.REVERSE) | is_reverse * flags.REVERSE
        )
        columns["mapq"] = reads.mapq[anchor]
        return rows[is_lost], with_columns(self._table.take(rows[is_lost]), columns)


def _assemble(
    reference: Reference, pieces: pa.Table, start: int, end: int, anchors: tuple[str, str]
) -> _Bridge | None:
    """Return the likeliest path of some reads over a stretch, if it is a version of that."""
    first = start - _SETBACK - _K
    last = end + _SETBACK + _K
    own_text = reference.bases_between(first, last)
    if "N" in own_text:
        return None
    # With unknown bases between the anchors, only the reads lead from one to the other.
    backbone = ("N" * (len(own_text) - 2 * _K)).join(anchors)
    sequences = to_native(pieces["sequence"])
    paths = kernels.assemble(backbone, sequences, to_native(pieces["qualities"]), _K, 2)
    path = next((path for path in paths if path != own_text), None)
    if path is None:
        return None

    edits = kernels.find_edits(own_text, path)
    if not _is_homologous(edits):
        return None
    contig = reference.contig_at(start)
    outer_start = max(first - _FLANK, int(reference.starts[contig]))
    outer_end = min(last + _FLANK, int(reference.ends[contig]))
    operations = "M" * (first - outer_start)
    done = 0
    for edit_start, edit_end, bases in edits:
        if edit_end - edit_start != len(bases):
            operations += "M" * (edit_start - done)
            operations += "D" * (edit_end - edit_start) + "I" * len(bases)
            done = edit_end
    operations += "M" * (outer_end - first - done)
    flanks = reference.bases_between(outer_start, first), reference.bases_between(last, outer_end)
    return _Bridge(outer_start, path.join(flanks), operations)


def _is_homologous(edits: list[tuple[int, int, str]]) -> bool:
    """Return whether edits describe small variants, and not an inversion or other sequence."""
    gaps = [
        max(end - start, len(bases)) for start, end, bases in edits if end - start != len(bases)
    ]
    if max(gaps, default=0) > _MAX_INDEL:
        return False
    deleted = sum(end - start for start, end, bases in edits if not bases)
    columns = edits[-1][1] - edits[0][0] - deleted + _K  # at least so many match beside the edits
    differences = len(edits) + (_GAP_WEIGHT - 1) * len(gaps)
    return 1 - differences / columns >= _MIN_IDENTITY


def _lay_reads(
    reference: Reference, bridge: _Bridge, rows: np.ndarray, pieces: pa.Table
) -> Iterator[tuple[int, pa.Table]]:
    """Yield the row and the new record of each read that the bridge lets align further."""
    contig = int(reference.contig_at(bridge.start))
    offset = int(reference.starts[contig])
    texts = pieces["sequence"].to_pylist()
    extras = ("cut_before", "cut_after", "aligned")
    cut_before, cut_after, aligned = (numbers(pieces[name]).tolist() for name in extras)
    records = pieces.drop_columns(list(extras))
    is_reverse = flags.has(numbers(records["flag"]), flags.REVERSE)
    for number, found in enumerate(smith_waterman(texts, bridge.text, _SCORING)):
        gain = found.query_end - found.query_start - aligned[number]
        if found.score < 2 * _K or gain < _MIN_GAIN:
            continue
        start, end, cigar = bridge.lay(found, len(texts[number]))
        if end - start < _K:
            continue
        hard_clips = [f"{cut}H" if cut else "" for cut in (cut_before[number], cut_after[number])]
        columns = {
            "contig_index": np.array([contig]),
            "start": np.array([start - offset]),
            "end": np.array([end - offset]),
            "five_prime": np.array([(end - 1 if is_reverse[number] else start) - offset]),
            "cigar": [cigar.join(hard_clips)],
        }
        yield int(rows[number]), with_columns(records.slice(number, 1), columns)


def _longest_match(found: LocalAlignment) -> tuple[int, int, int]:
    """Return where an alignment's longest gapless piece starts in both texts, and its length."""
    query = found.query_start
    target = found.target_start
    pieces = []
    for digits, step in re.findall(r"(\d+)(\D)", found.cigar):
        if step == "M":
            pieces.append((query, target, int(digits)))
        query += int(digits) * (step != "D")
        target += int(digits) * (step != "I")
    return max(pieces, key=lambda piece: piece[2])
