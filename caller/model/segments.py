"""The pieces of reads that lie over an active region."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.active_regions import ActiveRegion
from siren_genomics.caller.model.clipped_tails import ClippedTail
from siren_genomics.caller.model.evidence import SiteFragments
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.columns import NativeStrings, from_native, from_strings, to_native


@dataclass(frozen=True)
class Segments:
    sequence: NativeStrings
    qualities: NativeStrings
    spelled: list[str]  # each one's bases for the region itself; empty unless it is aligned across
    origin: np.ndarray  # the locus of each one's first base
    order: np.ndarray  # that puts them as `fragments` has them
    fragments: SiteFragments
    sample_bounds: list[int]  # where each sample's begin, and where the last one's end

    def of_samples(self) -> Iterator[tuple[NativeStrings, NativeStrings, slice]]:
        """Yield each sample's bases, qualities and rows."""
        for first, last in itertools.pairwise(self.sample_bounds):
            bases = _slice(self.sequence, first, last)
            yield bases, _slice(self.qualities, first, last), slice(first, last)

    @cached_property
    def texts(self) -> list[str]:
        return from_native(self.sequence).to_pylist()

    def without_tails(self, junctions: list[ClippedTail]) -> "Segments":
        """Return the segments with N for what lies beyond some junctions."""
        texts = list(self.texts)
        spelled = list(self.spelled)
        for junction, (row, text) in itertools.product(junctions, enumerate(self.texts)):
            if tail := junction.tail_length(text):
                kept = texts[row][tail:] if junction.leftward else texts[row][:-tail]
                texts[row] = "N" * tail + kept if junction.leftward else kept + "N" * tail
                spelled[row] = ""
        return replace(self, sequence=to_native(from_strings(texts)), spelled=spelled)


def cut_segments(
    reads: Reads, regions: list[ActiveRegion]
) -> Iterator[tuple[ActiveRegion, Segments]]:
    """Yield each region that has reads, with their pieces."""
    starts = np.array([region.start for region in regions], np.int64)
    ends = np.array([region.end for region in regions], np.int64)
    flanks = np.array([region.flank for region in regions], np.int32)
    cut = kernels.cut_segments(reads, starts, ends, flanks)
    bounds = np.searchsorted(cut["region"], np.arange(len(regions) + 1)).tolist()
    spelled = from_native(cut["spelled"])
    for region, (first, last) in zip(regions, itertools.pairwise(bounds), strict=True):
        if first == last:
            continue
        rows = cut["row"][first:last]
        offsets = cut["offset"][first:last]
        order = np.argsort(reads.fragment[rows], kind="stable")
        segments = Segments(
            sequence=_slice(cut["sequence"], first, last),
            qualities=_slice(cut["qualities"], first, last),
            spelled=spelled[first:last].to_pylist(),
            origin=cut["origin"][first:last],
            order=order,
            fragments=SiteFragments.of(reads, rows[order], offsets[order]),
            sample_bounds=[0, *np.searchsorted(rows, reads.sample_firsts).tolist(), len(rows)],
        )
        yield region, segments


def _slice(strings: NativeStrings, first: int, last: int) -> NativeStrings:
    offsets, text = strings
    return offsets[first : last + 1], text
