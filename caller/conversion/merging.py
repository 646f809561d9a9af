"""Putting the variants of converted tracts in the place of what their reads gave one by one."""

import itertools

import numpy as np

from siren_genomics.caller.conversion.tracts import Tract
from siren_genomics.caller.germline.calls import Call, spans_of
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans

REACH = 1000  # from a tract or its donor, of the calls that its hybrids may have made
_MIN_NATS = 7.0  # for a call to stand without them
_MARGIN = 100
_MIN_OTHER_VARIANTS = 3
_USUAL_RATE = 0.003  # of variants, generously


def with_tracts(calls: list[Call], tracts: list[Tract], start: int, end: int) -> list[Call]:
    """Return a shard's calls, with those of the tracts that start between its two loci."""
    if not tracts:
        return calls
    for tract in tracts:
        converted = Spans.merged(*spans_of(tract.calls))
        calls = [call for call in calls if _stands(call, tract, converted)]
    entangled = _entangled(calls, tracts)
    added = [call for tract in tracts for call in tract.calls if start <= call.locus < end]
    calls = sorted(calls + added, key=lambda call: call.locus)

    for call in itertools.compress(calls, entangled.holding(spans_of(calls)[0])):
        if not call.site.event:
            call.site.filters.append("MixedTracts")
    return calls


def _entangled(calls: list[Call], tracts: list[Tract]) -> Spans:
    """Return the tracts that have far more other variants than mutation gives, with margins.

    Those are of further tracts, whose reads lie at further donors, so no genotype there is sure.
    """
    loci, _ = spans_of([call for call in calls if not call.site.event])
    acceptors = np.array([tract.acceptor for tract in tracts])
    starts = acceptors[:, 0] - _MARGIN
    ends = acceptors[:, 1] + _MARGIN
    others = np.searchsorted(loci, ends) - np.searchsorted(loci, starts)
    is_entangled = others >= _MIN_OTHER_VARIANTS + _USUAL_RATE * (ends - starts)
    return Spans.merged(starts[is_entangled], ends[is_entangled])


def _stands(call: Call, tract: Tract, converted: Spans) -> bool:
    """Return whether a call is more than the tract's doing. Its genotype may need mending."""
    is_beside_acceptor, is_beside_donor = (
        low - REACH <= call.locus < high + REACH for low, high in (tract.acceptor, tract.donor)
    )
    if not (is_beside_acceptor or is_beside_donor):
        return True
    if converted.overlapping(call.locus, call.locus + len(call.site.ref)):
        return False
    is_inside = tract.acceptor[0] <= call.locus < tract.acceptor[1]
    if call.site.event or (is_beside_acceptor and not is_inside):
        return True
    alleles = call.genotype.alleles
    if is_inside:  # the converted haplotypes have the donor's bases, and their reads lie there
        unconverted = sorted(alleles)[tract.haplotypes :]
        call.genotype.alleles = [0] * tract.haplotypes + unconverted
        call.genotype.phase_set = None
        if not unconverted:
            return False
    if call.site.paralog_aware:  # the tract's fragments were left out of it
        return True
    others = call.likelihoods[~intervals.among(call.fragments, tract.hybrids)]
    return bool(np.log(others[:, alleles].mean(axis=1) / others[:, 0]).sum() >= _MIN_NATS)
