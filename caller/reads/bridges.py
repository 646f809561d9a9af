"""A bridge: what the sample has over a stretch, assembled from its reads and aligned there."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from siren_genomics.aligner.smith_waterman import LocalAlignment
from siren_genomics.caller import kernels
from siren_genomics.genomeio.columns import to_native
from siren_genomics.genomeio.reference.packed import Reference

K = 25
_FLANK = 200  # bases of the reference on each side, on which reads may lie too
_MAX_INDEL = 150
_MIN_IDENTITY = 0.62  # unrelated sequences reach about a half, with gaps
_GAP_WEIGHT = 2  # mismatches, in that identity

_Edits = list[tuple[int, int, str]]


@dataclass(frozen=True)
class Bridge:
    start: int  # the locus of its first base
    text: str
    operations: str  # M, I or D for each column of its alignment to the reference

    @cached_property
    def _columns(self) -> list[int]:
        """The column of each of its bases."""
        return [column for column, step in enumerate(self.operations) if step != "D"]

    def lay(self, found: LocalAlignment, length: int) -> tuple[int, int, str]:
        """Return the loci and the CIGAR that a read has by its longest gapless piece on this."""
        offset, first, size = _longest_match(found)
        first_column = self._columns[first]
        steps = self.operations[first_column : self._columns[first + size - 1] + 1]
        core = steps.strip("ID")
        leading = steps[: len(steps) - len(steps.lstrip("ID"))]
        clipped_before = offset + leading.count("I")
        clipped_after = length - clipped_before - len(core) + core.count("D")
        skipped = self.operations[:first_column] + leading
        start = self.start + len(skipped) - skipped.count("I")
        runs = itertools.groupby("S" * clipped_before + core + "S" * clipped_after)
        cigar = "".join(f"{len(list(run))}{step}" for step, run in runs)
        return start, start + len(core) - core.count("I"), cigar


def assemble_bridge(
    reference: Reference, reads: pa.Table, start: int, end: int, anchors: tuple[str, str]
) -> Bridge | None:
    """Return the likeliest path of some reads between two loci, if it is a version of that stretch.

    The path begins and ends with the `anchors`, which have K bases each.
    """
    own_text = reference.bases_between(start, end)
    if "N" in own_text:
        return None
    # With unknown bases between the anchors, only the reads lead from one to the other.
    backbone = ("N" * (len(own_text) - 2 * K)).join(anchors)
    sequences = to_native(reads["sequence"])
    paths = kernels.assemble(backbone, sequences, to_native(reads["qualities"]), K, 2)
    path = next((path for path in paths if path != own_text), None)
    if path is None:
        return None
    edits = kernels.find_edits(own_text, path)
    if not _is_homologous(edits):
        return None

    contig = reference.contig_at(start)
    outer_start = max(start - _FLANK, int(reference.starts[contig]))
    outer_end = min(end + _FLANK, int(reference.ends[contig]))
    before = reference.bases_between(outer_start, start)
    after = reference.bases_between(end, outer_end)
    operations = "M" * len(before) + _operations(edits, len(own_text)) + "M" * len(after)
    return Bridge(outer_start, before + path + after, operations)


def _operations(edits: _Edits, length: int) -> str:
    """Return a letter for each column of the alignment that some edits of a text describe."""
    pieces = []
    done = 0
    for start, end, bases in edits:
        if end - start != len(bases):
            pieces += ["M" * (start - done), "D" * (end - start), "I" * len(bases)]
            done = end
    return "".join(pieces) + "M" * (length - done)


def _is_homologous(edits: _Edits) -> bool:
    """Return whether edits describe small variants, and not an inversion or other sequence."""
    gaps = [
        max(end - start, len(bases)) for start, end, bases in edits if end - start != len(bases)
    ]
    if max(gaps, default=0) > _MAX_INDEL:
        return False
    deleted = sum(end - start for start, end, bases in edits if not bases)
    span = edits[-1][1] - edits[0][0]
    columns = span - deleted + K  # so that a few edits close together pass
    differences = len(edits) + (_GAP_WEIGHT - 1) * len(gaps)
    return 1 - differences / columns >= _MIN_IDENTITY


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
