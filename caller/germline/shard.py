"""The calls of one shard of the reference."""

from dataclasses import dataclass

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.germline import annotations, gvcf, phasing
from siren_genomics.caller.germline.calls import Call, calls_of, spans_of, wanted_calls
from siren_genomics.caller.germline.phasing import PHASING_TILE
from siren_genomics.caller.model.active_regions import (
    MAX_REGION_LENGTH,
    ActiveRegion,
    find_active_regions,
)
from siren_genomics.caller.model.artefacts import allow_for_artefacts
from siren_genomics.caller.model.evidence import evidence_from_pileup
from siren_genomics.caller.model.genotypes import infer_genotypes
from siren_genomics.caller.model.haplotypes import evidence_from_haplotypes
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.loading import PADDING, LoadedReads, ReadSource
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.caller.reads.selection import MAX_SPAN
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Blocks, Variant

_REACH = 2 * PHASING_TILE + 3 * MAX_REGION_LENGTH  # calls so near bear on its phase sets and blocks
SHARD_FLANK = _REACH + PADDING + MAX_SPAN  # no shard reads further beyond its ends


@dataclass(frozen=True)
class ShardCalls:
    calls: list[Call]
    blocks: Blocks | None  # for a gVCF: all that overlap the shard
    reads: int
    duplicates: int

    @property
    def variants(self) -> list[Variant]:
        return [call.variant for call in self.calls]


def load_shard(source: ReadSource, start: int, end: int) -> LoadedReads:
    flank = _REACH + PADDING
    return source.load(start - flank, end + flank)


def call_shard(
    reference: Reference,
    loaded: LoadedReads,
    start: int,
    end: int,
    settings: CallerSettings,
    model: SampleModel,
) -> tuple[ShardCalls, list[Call]]:
    """Return the calls that start between two loci; and those with the calls beside them."""
    reads = model.recalibrated(loaded.reads)
    differences = Differences.find(reference, reads)
    reads = differences.mark_strays(reads)
    regions = [
        region
        for region in find_active_regions(reference, reads, differences, settings.ploidy)
        if region.end > start - _REACH
        and region.start < end + _REACH
        and settings.is_target(region.start - MAX_REGION_LENGTH, region.end)
    ]
    calls = _call_regions(reference, reads, regions, settings, model)
    _annotate_depths(calls, loaded, settings, model)
    phasing.phase(calls)

    blocks = None
    if settings.gvcf:
        called = Spans.of(*spans_of(calls))
        blocks = gvcf.find_blocks(reference, reads, differences, settings, called)
        blocks = blocks[(blocks.end > start) & (blocks.start < end)]
    own_calls = [call for call in calls if start <= call.locus < end]
    own_reads = loaded.thinned.between(reference, start, end)
    own = ShardCalls(own_calls, blocks, own_reads.count_reads(), own_reads.count_duplicates())
    return own, calls


def _call_regions(
    reference: Reference,
    reads: Reads,
    regions: list[ActiveRegion],
    settings: CallerSettings,
    model: SampleModel,
) -> list[Call]:
    plain = [region for region in regions if region.is_plain]
    others = [region for region in regions if not region.is_plain]
    by_region = list(evidence_from_pileup(reference, reads, plain, settings.ploidy))
    for _, evidence in evidence_from_haplotypes(
        reference, reads, others, settings, [model.gaps], model.priors
    ):
        by_region.append(evidence)

    calls = []
    for evidence in by_region:
        posterior = infer_genotypes(evidence, model.priors)
        posterior = allow_for_artefacts(
            evidence, posterior, reference, model.artefacts, model.priors
        )
        for call in calls_of(evidence, reference, posterior):
            # An indel that slides further left lies in a repeat whose length no read can tell.
            if call.locus >= evidence.stretch.start - MAX_REGION_LENGTH:
                calls.append(call)
    calls.sort(key=lambda call: call.locus)
    return wanted_calls(calls, settings)


def _annotate_depths(
    calls: list[Call], loaded: LoadedReads, settings: CallerSettings, model: SampleModel
) -> None:
    loci, _ = spans_of(calls)
    depths, downsampled = loaded.depth_before_downsampling(loci)
    median = model.median_depth if settings.has_even_depth else None
    for call, depth, is_downsampled in zip(
        calls, depths.tolist(), downsampled.tolist(), strict=True
    ):
        annotations.annotate_depth(call.site, depth, is_downsampled, median)
