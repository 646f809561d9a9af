"""The calls of one shard of the reference."""

from dataclasses import dataclass

from caller import annotations, evidence, gvcf, haplotypes, kernels, phasing
from caller.candidates import LONGEST_WINDOW, find_windows
from caller.reads import PADDING, Loaded, Reads, load_reads
from caller.records import Call, calls_of, spans_of
from caller.settings import Settings
from genomeio.alignments import loci_of
from genomeio.columns import NativeColumns
from genomeio.reference import Reference
from genomeio.sources import AlignmentSource
from genomeio.variants import Block, Variant
from siren.intervals import Spans

_REACH = 2 * phasing.TILE + LONGEST_WINDOW  # records this near a shard bear on its phase sets and blocks


@dataclass(frozen=True)
class ShardCalls:
    calls: list[Call]
    blocks: list[Block]  # for a gVCF
    reads: int
    duplicates: int

    @property
    def variants(self) -> list[Variant]:
        return [call.variant for call in self.calls]


def load_shard(source: AlignmentSource, start: int, end: int, settings: Settings) -> Loaded:
    return load_reads(source, start - _REACH - PADDING, end + _REACH + PADDING, settings.mark_duplicates)


def call_shard(reference: Reference, loaded: Loaded, start: int, end: int, settings: Settings) -> ShardCalls:
    """The records that start between two loci, and counts of the reads that do."""
    reads = settings.recalibration.apply(loaded.reads) if settings.recalibration else loaded.reads
    events = kernels.find_events(reference, reads)
    calls = _find_calls(reference, reads, events, settings, start - _REACH, end + _REACH)
    _annotate_depths(calls, loaded, settings)
    phasing.phase(calls)
    blocks = (
        gvcf.find_blocks(reference, reads, events, settings, Spans.of(*spans_of(calls)))
        if settings.gvcf
        else []
    )
    loci = loci_of(loaded.table, reference)
    inside = (loci >= start) & (loci < end)
    return ShardCalls(
        [call for call in calls if start <= call.locus < end],
        [block for block in blocks if start <= block.start < end],
        int(inside.sum()),
        int((loaded.duplicate & inside).sum()),
    )


def _find_calls(
    reference: Reference, reads: Reads, events: NativeColumns, settings: Settings, start: int, end: int
) -> list[Call]:
    windows = [
        window
        for window in find_windows(reference, reads, events, settings.ploidy.at)
        if window.end > start
        and window.start < end
        and settings.is_target(window.start - LONGEST_WINDOW, window.end)
    ]
    found = [
        *evidence.at_plain_sites(reference, reads, [w for w in windows if w.is_plain], settings.ploidy),
        *haplotypes.in_windows(reference, reads, [w for w in windows if not w.is_plain], settings),
    ]
    calls = sorted(
        (call for site in found for call in calls_of(site, reference)), key=lambda call: call.locus
    )
    return wanted_calls(calls, settings)


def _annotate_depths(calls: list[Call], loaded: Loaded, settings: Settings) -> None:
    loci, _ = spans_of(calls)
    usual = settings.usual_depth if settings.targets is None else None  # capture makes depth uneven
    for call, depth, dropped in zip(
        calls, loaded.offered.holding(loci), loaded.dropped.holding(loci), strict=True
    ):
        annotations.annotate_depth(call.variant, int(depth), bool(dropped), usual)


def wanted_calls(calls: list[Call], settings: Settings) -> list[Call]:
    starts, ends = spans_of(calls)
    wanted = settings.is_target(starts, ends) & (settings.ploidy.at(starts) > 0)
    return [call for call, kept in zip(calls, wanted, strict=True) if kept]
