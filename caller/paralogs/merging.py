"""One shard's final records, from its own calls and the paralog-aware ones."""

import itertools
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.germline import gvcf
from siren_genomics.caller.germline.calls import Call, spans_of, wanted_calls
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.variants.records import Blocks


@dataclass(frozen=True)
class ParalogCalls:
    """What paralog-aware calling says of one shard and its padding."""

    calls: list[Call]
    tiles: np.ndarray  # that were called
    tandem_repeats: Spans  # which were not, though they may lie in those tiles


def merge(
    own: list[Call], paralogs: ParalogCalls, start: int, end: int, settings: CallerSettings
) -> list[Call]:
    """Return the calls between two loci. Paralog-aware ones replace the shard's own."""
    inside = [call for call in paralogs.calls if start <= call.locus < end]
    taken_alleles = {allele for call in inside for allele in _alleles_of(call)}
    own_loci, _ = spans_of(own)
    is_replaced = intervals.among(own_loci // TILE, paralogs.tiles)
    is_replaced &= paralogs.tandem_repeats.holding(own_loci) == 0
    calls = [
        call
        for call in itertools.compress(own, ~is_replaced)
        if taken_alleles.isdisjoint(_alleles_of(call))
    ]
    calls += wanted_calls(_without_repeats(inside), settings)
    calls.sort(key=lambda call: (call.locus, call.site.ref, call.site.alts))

    return calls


def own_blocks(
    blocks: Blocks, paralog_calls: list[Call], start: int, end: int, settings: CallerSettings
) -> Blocks:
    """Cut the paralog-aware calls out of the blocks, and return the pieces that start in a shard.

    A piece may lie in a later shard than its block's start, so `blocks` are all that overlap it.
    """
    called = Spans.merged(*spans_of(wanted_calls(paralog_calls, settings)))
    pieces = gvcf.around(blocks, called)
    return pieces[(pieces.start >= start) & (pieces.start < end)]


def _alleles_of(call: Call) -> list[tuple[int, str, str]]:
    return [(call.locus, call.site.ref, alt) for alt in call.site.alts]


def _without_repeats(calls: list[Call]) -> list[Call]:
    """Keep one of the calls that have the same alleles: an ordinary one, or the first event."""
    distinct: dict[tuple, Call] = {}
    for call in sorted(calls, key=lambda call: call.site.event or ""):
        distinct.setdefault((call.locus, call.site.ref, *call.site.alts), call)
    return list(distinct.values())
