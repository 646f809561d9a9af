"""One shard's final records, from its own calls and those that were made jointly."""

from dataclasses import dataclass

import numpy as np

from caller import gvcf
from caller.joint import tiles
from caller.joint.tiles import TILE
from caller.records import Call, spans_of
from caller.settings import Settings
from caller.shard import wanted_calls
from genomeio.variants import Block, Variant
from siren import intervals
from siren.intervals import Spans


@dataclass(frozen=True)
class JointTiles:
    called: np.ndarray
    changed: np.ndarray  # where the sample's copy number is not the reference's


def merge(own: list[Call], joint: list[Call], where: JointTiles, settings: Settings) -> list[Call]:
    """Joint calls replace the shard's in their tiles; and nowhere is an allele of theirs listed twice."""
    alleles = {(call.locus, call.variant.ref, alt) for call in joint for alt in call.variant.alts}
    replaced = tiles.among(spans_of(own)[0] // TILE, where.called)
    kept = [
        call
        for call, gone in zip(own, replaced, strict=True)
        if not gone and not any((call.locus, call.variant.ref, alt) in alleles for alt in call.variant.alts)
    ]
    ordered = sorted(joint, key=lambda call: call.variant.event or "")
    distinct = list(
        {(call.locus, call.variant.ref, *call.variant.alts): call for call in reversed(ordered)}.values()
    )
    calls = sorted(
        kept + wanted_calls(distinct, settings),
        key=lambda call: (call.locus, call.variant.ref, call.variant.alts),
    )
    for call, changed in zip(calls, tiles.among(spans_of(calls)[0] // TILE, where.changed), strict=True):
        if changed and not call.variant.event:
            call.variant.filters.append("CopyNumber")
    return calls


def genomic(calls: list[Call], blocks: list[Block], near: list[Call]) -> list[Variant | Block]:
    """A gVCF's records. No block overlaps one of the `near` calls."""
    records: list[tuple[int, Variant | Block]] = [(call.locus, gvcf.with_any_other(call)) for call in calls]
    records += [
        (block.start, block) for block in gvcf.around(blocks, Spans(*intervals.merge(*spans_of(near))))
    ]
    return [record for _, record in sorted(records, key=lambda entry: entry[0])]
