"""Reads in the form that the kernels take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.caller import kernels
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.columns import NativeStrings, from_native, numbers, to_native, to_table
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.primers import Primers

SOFT_CLIP = 4  # BAM's code for the operation
_UNKNOWN_MAPQ = 255
_ASSUMED_MAPQ = 30  # in its place


@dataclass(frozen=True)
class Reads:
    """Aligned reads without adapters and primers. native/caller/reads.hpp describes the fields."""

    locus: np.ndarray
    end: np.ndarray
    step_offsets: np.ndarray
    steps: np.ndarray  # of the CIGARs, as BAM has them
    cut_before: np.ndarray
    cut_after: np.ndarray
    sequence: NativeStrings
    qualities: NativeStrings
    flag: np.ndarray
    mapq: np.ndarray
    fragment: np.ndarray
    group: np.ndarray  # int32: the index of the read group
    stray: np.ndarray  # whether it shows a sign of being from elsewhere, or misread
    sample_firsts: tuple[int, ...] = ()  # the rows at which further samples begin

    def __len__(self) -> int:
        return len(self.locus)

    @cached_property
    def _spans(self) -> Spans:
        return Spans.of(self.locus, self.end)

    def depth(self, loci: np.ndarray) -> np.ndarray:
        """Return how many reads are aligned over each locus."""
        return self._spans.holding(loci)

    @cached_property
    def clip_lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """The bases of each read's soft clips, at its left and at its right."""
        steps = np.append(self.steps, 0).astype(np.int64)
        has_steps = np.diff(self.step_offsets) > 0
        outermost = steps[np.stack([self.step_offsets[:-1], self.step_offsets[1:] - 1])]
        left, right = np.where(has_steps & (outermost & 15 == SOFT_CLIP), outermost >> 4, 0)
        return left, right

    def lengths(self, rows: np.ndarray) -> np.ndarray:
        offsets, _ = self.sequence
        return offsets[rows + 1] - offsets[rows]


def prepare_reads(
    table: pa.Table, reference: Reference, group: np.ndarray, primers: Primers | None = None
) -> Reads:
    """Convert rows of the alignment table. `group` has the index of each one's read group."""
    fragment_start, fragment_end = _fragment_bounds(table, reference, primers)
    raw = {
        "locus": loci_of(table, reference),
        "cigar": to_native(table["cigar"]),
        "sequence": to_native(table["sequence"]),
        "qualities": to_native(table["qualities"]),
        "fragment_start": fragment_start,
        "fragment_end": fragment_end,
    }
    flag = numbers(table["flag"])
    mapq = numbers(table["mapq"])
    return Reads(
        **kernels.prepare_reads(reference, raw),
        flag=flag,
        mapq=np.where(mapq == _UNKNOWN_MAPQ, _ASSUMED_MAPQ, mapq),
        fragment=numbers(table["fragment"]),
        group=group,
        stray=flags.has(flag, flags.PAIRED) & ~flags.has(flag, flags.PROPER_PAIR),
    )


def _fragment_bounds(
    table: pa.Table, reference: Reference, primers: Primers | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the loci between which each read counts. Beyond its mate's first base is adapter."""
    flag = numbers(table["flag"])
    contig = numbers(table["contig_index"])
    contig_start = reference.starts[contig]
    contig_end = reference.ends[contig]
    own_first = contig_start + numbers(table["five_prime"])
    mate_first = contig_start + numbers(table["mate_five_prime"])

    is_reverse = flags.has(flag, flags.REVERSE)
    faces_mate = flags.has(flag, flags.PROPER_PAIR) & ~flags.has(flag, flags.MATE_UNMAPPED)
    faces_mate &= is_reverse != flags.has(flag, flags.MATE_REVERSE)
    faces_mate &= contig == numbers(table["mate_contig_index"])
    mate_is_left = faces_mate & is_reverse & (mate_first < own_first)
    mate_is_right = faces_mate & ~is_reverse & (mate_first > own_first)
    start = np.where(mate_is_left, mate_first, contig_start)
    end = np.where(mate_is_right, mate_first + 1, contig_end)

    if primers:
        # Where no mate shows a fragment's far end, the read's own last aligned base stands in.
        far_left = np.where(mate_is_left, mate_first, contig_start + numbers(table["start"]))
        far_right = np.where(mate_is_right, mate_first + 1, contig_start + numbers(table["end"]))
        left = np.where(is_reverse, far_left, own_first)
        right = np.where(is_reverse, own_first + 1, far_right)
        insert_start, insert_end = primers.inserts(left, right)
        start = np.where(insert_start > left, insert_start, start)
        end = np.where(insert_end < right, insert_end, end)
    start = start.clip(contig_start, contig_end)
    return start, end.clip(start, contig_end)


def oriented(table: pa.Table, rows: np.ndarray, turned: np.ndarray) -> pa.Table:
    """Return the bases and qualities of some rows, each turned to the other strand if asked."""
    rows = rows.astype(np.int64)
    sequence = kernels.take_oriented(to_native(table["sequence"]), rows, turned, True)
    qualities = kernels.take_oriented(to_native(table["qualities"]), rows, turned, False)
    return to_table({"sequence": sequence, "qualities": qualities})


def joined_samples(samples: Sequence[Reads]) -> Reads:
    """Return several samples' reads as one. A fragment's number modulo theirs tells its sample."""

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(reads, name) for reads in samples])

    def texts(name: str) -> NativeStrings:
        return to_native(pa.concat_arrays([from_native(getattr(reads, name)) for reads in samples]))

    steps_of_reads = np.concatenate([np.diff(reads.step_offsets) for reads in samples])
    sizes = [len(reads) for reads in samples]
    sample = np.repeat(np.arange(len(samples)), sizes)
    plain = ("locus", "end", "steps", "cut_before", "cut_after", "flag", "mapq", "group", "stray")
    columns: dict[str, Any] = {name: joined(name) for name in plain}
    return Reads(
        **columns,
        step_offsets=intervals.bounds(steps_of_reads).astype(np.int32),
        sequence=texts("sequence"),
        qualities=texts("qualities"),
        fragment=joined("fragment") * len(samples) + sample,
        sample_firsts=tuple(np.cumsum(sizes[:-1]).tolist()),
    )
