"""One shard's final records, from its own calls and those that were made jointly."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.germline import gvcf
from siren_genomics.caller.germline.calls import Call, spans_of
from siren_genomics.caller.germline.shard import wanted_calls
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.variants.records import Blocks


@dataclass(frozen=True)
class JointResults:
    """What calling in families says of one shard and its padding."""

    calls: list[Call]
    tiles: np.ndarray  # that were called
    tandem_repeats: Spans  # which were not, though they may lie in those tiles
    changed: np.ndarray  # the tiles where the sample's copy number is not the reference's


def merge(own: list[Call], joint: JointResults, start: int, end: int, settings: Settings) -> list[Call]:
    """Return the records between two loci. Joint calls replace the shard's own; no allele is there twice."""
    inside = [call for call in joint.calls if start <= call.locus < end]
    alleles = {(call.locus, call.variant.ref, alt) for call in inside for alt in call.variant.alts}
    own_loci, _ = spans_of(own)
    replaced = intervals.among(own_loci // TILE, joint.tiles) & (joint.tandem_repeats.holding(own_loci) == 0)
    kept = [
        call
        for call, gone in zip(own, replaced, strict=True)
        if not gone and not any((call.locus, call.variant.ref, alt) in alleles for alt in call.variant.alts)
    ]
    ordered = sorted(inside, key=lambda call: call.variant.event or "")
    distinct = list(
        {(call.locus, call.variant.ref, *call.variant.alts): call for call in reversed(ordered)}.values()
    )
    calls = sorted(
        kept + wanted_calls(distinct, settings),
        key=lambda call: (call.locus, call.variant.ref, call.variant.alts),
    )
    for call, changed in zip(calls, intervals.among(spans_of(calls)[0] // TILE, joint.changed), strict=True):
        if changed and not call.variant.event:
            call.variant.filters.append("CopyNumber")
    return calls


def own_blocks(blocks: Blocks, joint: list[Call], start: int, end: int, settings: Settings) -> Blocks:
    """Cut the joint calls out of the blocks, and return the pieces that start between two loci.

    A piece may lie in a later shard than its block's start, so `blocks` are all that overlap the shard.
    """
    called = Spans(*intervals.merge(*spans_of(wanted_calls(joint, settings))))
    pieces = gvcf.around(blocks, called)
    return pieces[(pieces.start >= start) & (pieces.start < end)]
