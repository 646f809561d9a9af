"""The stage that finds where depth changes along whole contigs, and writes the depth track."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.depth.bins import DEPTH_BIN, SharedReads
from siren_genomics.caller.depth.curve import DepthCurve
from siren_genomics.caller.depth.scan import scan_depth
from siren_genomics.caller.depth.track import BEDGRAPH_HEADING, DepthTrack
from siren_genomics.caller.sv.genotyping import measure_depth
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, storage
from siren_genomics.genomeio.store.compression import BGZF_END
from siren_genomics.genomeio.store.joining import Piece, join_pieces
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.fit_depth import CountedRun, FittedDepth
from siren_genomics.jobs.stages.join_evidence import JoinedJunctions

DEPTH_TRACK = "copy_number.bedgraph.gz"
_LOADED_LOCI = 1 << 22  # whose depth a task holds at once


@dataclass(frozen=True)
class SegmentedDepth:
    segments: list[AnyPath]  # of each run's, and of the depth within junctions, by their number
    track: Parcels  # by locus: pieces of a DepthTrack
    shared: Parcels  # likewise of SharedReads
    dispersion: float

    def within(self, spans: list[LocusRange]) -> "SegmentedDepth":
        """Return only what a task needs that looks at some stretches."""
        return SegmentedDepth(
            [], self.track.within(spans), self.shared.within(spans), self.dispersion
        )

    def load_track(self, start: int, end: int) -> DepthTrack:
        return DepthTrack.joined(self.track.between(start, end).read()).between(start, end)

    def load_each(self, spans: list[LocusRange]) -> Iterator[tuple[DepthTrack, SharedReads]]:
        """Yield the bins of each of some stretches that are in order, and their shared reads."""
        for _, group in itertools.groupby(spans, key=lambda span: span[0] // _LOADED_LOCI):
            near = list(group)
            track = DepthTrack.joined(self.track.within(near).read())
            shared = SharedReads.joined(self.shared.within(near).read())
            for start, end in near:
                bins = np.arange(*np.searchsorted(track.loci, [start, end - DEPTH_BIN + 1]))
                rows = np.arange(
                    *np.searchsorted(shared.bin, [start // DEPTH_BIN, end // DEPTH_BIN])
                )
                yield track[bins], shared[rows]  # copies, which hold nothing else in memory


class _RunUnit(NamedTuple):
    number: int
    counted: CountedRun
    spans: Parcels | None


def run(
    job: Job, reference: Reference, depth: FittedDepth, junctions: JoinedJunctions | None
) -> SegmentedDepth:
    scratch = job.scratch_folder("structural")
    units = [
        _RunUnit(number, each, junctions.spans.between(each.start, each.end) if junctions else None)
        for number, each in enumerate(depth.runs)
    ]
    tracks = job.map("segment depth", partial(_segment, reference, depth.curve, scratch), units)
    pieces = [Piece(scratch / f"bedgraph-{unit.number}") for unit in units]
    job.join(
        "write depth track", partial(join_pieces, [*pieces, BGZF_END], job.results / DEPTH_TRACK)
    )
    segments = [scratch / f"segments-{unit.number}" for unit in units]
    return SegmentedDepth(segments, Parcels.joined(tracks), depth.shared, depth.curve.dispersion)


def _segment(reference: Reference, curve: DepthCurve, scratch: AnyPath, unit: _RunUnit) -> Parcels:
    number, counted, spans = unit
    coverage = counted.load(curve)
    within_junctions = {
        variant: measure_depth(coverage, start, end)
        for parcel in (spans.read() if spans else [])
        for variant, start, end in parcel
        if counted.start <= start < counted.end
    }
    save_object((scan_depth(reference, coverage), within_junctions), scratch / f"segments-{number}")

    track = DepthTrack.of(coverage)
    heading = BEDGRAPH_HEADING if number == 0 else b""
    blocks = bgzf.blocks(heading + track.as_bedgraph(reference), level=6)
    storage.write_bytes(scratch / f"bedgraph-{number}", b"".join(blocks))
    return Parcels.write_by_locus(scratch / f"track-{number}", track.loci, track.__getitem__)
