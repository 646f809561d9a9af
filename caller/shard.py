"""The calls of one shard of the reference."""

from dataclasses import dataclass

import numpy as np

from caller import annotations, evidence, gvcf, haplotypes, kernels, phasing
from caller.candidates import LONGEST_WINDOW, find_windows
from caller.reads import PADDING, Loaded, Reads, load_reads
from caller.records import Call, calls_of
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
    variants: list[Variant]
    gvcf: list[Variant | Block]
    reads: int
    duplicates: int


def call_shard(source: AlignmentSource, start: int, end: int, settings: Settings) -> ShardCalls:
    """The records that start between two loci, and counts of the reads that do."""
    reference = source.reference
    loaded = load_reads(source, start - _REACH - PADDING, end + _REACH + PADDING, settings.mark_duplicates)
    reads = settings.recalibration.apply(loaded.reads) if settings.recalibration else loaded.reads
    events = kernels.find_events(reference, reads)
    calls = _find_calls(reference, reads, events, settings, start - _REACH, end + _REACH)
    _annotate_depths(calls, loaded, settings)
    phasing.phase(calls)
    own = [call for call in calls if start <= call.locus < end]
    genomic: list[tuple[int, Variant | Block]] = []
    if settings.gvcf:
        blocks = gvcf.find_blocks(reference, reads, events, settings, Spans.of(*_spans(calls)))
        genomic += [(call.locus, gvcf.with_any_other(call)) for call in own]
        genomic += [(block.start, block) for block in blocks if start <= block.start < end]
    loci = loci_of(loaded.table, reference)
    inside = (loci >= start) & (loci < end)
    return ShardCalls(
        [call.variant for call in own],
        [record for _, record in sorted(genomic, key=lambda entry: entry[0])],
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
    starts, ends = _spans(calls)
    wanted = settings.is_target(starts, ends) & (settings.ploidy.at(starts) > 0)
    return [call for call, kept in zip(calls, wanted, strict=True) if kept]


def _annotate_depths(calls: list[Call], loaded: Loaded, settings: Settings) -> None:
    loci, _ = _spans(calls)
    usual = settings.usual_depth if settings.targets is None else None  # capture makes depth uneven
    for call, depth, dropped in zip(
        calls, loaded.offered.holding(loci), loaded.dropped.holding(loci), strict=True
    ):
        annotations.annotate_depth(call.variant, int(depth), bool(dropped), usual)


def _spans(calls: list[Call]) -> tuple[np.ndarray, np.ndarray]:
    starts = np.array([call.locus for call in calls], np.int64)
    return starts, starts + np.array([len(call.variant.ref) for call in calls], np.int64)
