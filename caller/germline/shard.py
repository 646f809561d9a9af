"""The calls of one shard of the reference."""

from dataclasses import dataclass

from siren_genomics.caller import kernels
from siren_genomics.caller.germline import annotations, gvcf, phasing
from siren_genomics.caller.germline.calls import Call, calls_of, spans_of
from siren_genomics.caller.model import evidence, haplotypes
from siren_genomics.caller.model.candidates import LONGEST_WINDOW, find_windows
from siren_genomics.caller.reads.loading import PADDING, Loaded, Reads, load_reads
from siren_genomics.caller.reads.selection import LONGEST_SPAN
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.columns import NativeColumns, numbers
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Blocks, Variant

_REACH = 2 * phasing.TILE + 3 * LONGEST_WINDOW  # records this near a shard bear on its phase sets and blocks
FLANK = _REACH + PADDING + LONGEST_SPAN  # no shard reads further beyond its ends


@dataclass(frozen=True)
class ShardCalls:
    calls: list[Call]
    blocks: Blocks | None  # for a gVCF: all that overlap the shard
    reads: int
    duplicates: int

    @property
    def variants(self) -> list[Variant]:
        return [call.variant for call in self.calls]


def load_shard(source: AlignmentSource, start: int, end: int, settings: Settings) -> Loaded:
    flank = _REACH + PADDING
    return load_reads(source, start - flank, end + flank, settings.mark_duplicates, settings.pile_ups)


def call_shard(reference: Reference, loaded: Loaded, start: int, end: int, settings: Settings) -> ShardCalls:
    """The records that start between two loci, and counts of the reads that do."""
    reads = settings.recalibration.apply(loaded.reads) if settings.recalibration else loaded.reads
    events = kernels.find_events(reference, reads)
    calls = _find_calls(reference, reads, events, settings, start - _REACH, end + _REACH)
    _annotate_depths(calls, loaded, settings)
    phasing.phase(calls)
    blocks = None
    if settings.gvcf:
        blocks = gvcf.find_blocks(reference, reads, events, settings, Spans.of(*spans_of(calls)))
        blocks = blocks[(blocks.end > start) & (blocks.start < end)]
    own = loaded.thinned.between(reference, start, end)
    return ShardCalls(
        [call for call in calls if start <= call.locus < end],
        blocks,
        len(own.table) + int(numbers(own.excess["reads"]).sum()),
        int(own.table["duplicate"].to_numpy().sum() + numbers(own.excess["duplicates"]).sum()),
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
    # An indel that slides further left than this lies in a repeat whose length no read can tell.
    calls = [
        call
        for site in found
        for call in calls_of(site, reference)
        if call.locus >= site.stretch.start - LONGEST_WINDOW
    ]
    return wanted_calls(sorted(calls, key=lambda call: call.locus), settings)


def _annotate_depths(calls: list[Call], loaded: Loaded, settings: Settings) -> None:
    loci, _ = spans_of(calls)
    usual = settings.usual_depth if settings.targets is None else None  # capture makes depth uneven
    for call, depth, dropped in zip(calls, *loaded.depth_before_downsampling(loci), strict=True):
        annotations.annotate_depth(call.variant, int(depth), bool(dropped), usual)


def wanted_calls(calls: list[Call], settings: Settings) -> list[Call]:
    starts, ends = spans_of(calls)
    wanted = settings.is_target(starts, ends) & (settings.ploidy.at(starts) > 0)
    return [call for call, kept in zip(calls, wanted, strict=True) if kept]
