"""The small variants that only a junction's misaligned reads make."""

import operator
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.germline.calls import Call, spans_of
from siren_genomics.caller.sv.junctions import End, reverse_complement
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.reference.packed import Reference

_REACH = 60  # bases from an end, within which its reads may be misaligned
_MIN_JUNCTION_SHARE = 0.5  # of a call's fragments
_MIN_IDENTITY = 0.8  # of its bases to the junction's
_MAX_PASSED_MISMATCHES = 6
_CHECKED_BASES = 4  # after an indel
_SAME_GAIN = 0.1  # the share by which an indel's length may differ from the junction's


class KnownEnd(NamedTuple):
    """An end of a junction that is believed."""

    end: End
    tail: str
    fragments: np.ndarray  # that cross it, in order
    gained: int  # bases, by the whole variant


def filter_misaligned(reference: Reference, calls: list[Call], ends: list[KnownEnd]) -> None:
    loci, _ = spans_of(calls)
    for known in ends:
        first, last = np.searchsorted(loci, known.end.locus + np.array([-_REACH, _REACH]))
        for call in calls[first:last]:
            if "Junction" not in call.site.filters and _is_misaligned(reference, call, known):
                call.site.filters.append("Junction")


def _is_misaligned(reference: Reference, call: Call, known: KnownEnd) -> bool:
    """Return whether a call only spells a junction's bases, in the junction's own reads."""
    site = call.site
    if site.event:
        return False
    shows_alt = call.likelihoods[:, 1:].max(axis=1) > call.likelihoods[:, 0]
    is_of_junction = intervals.among(call.fragments[shows_alt], known.fragments)
    if not is_of_junction.any() or is_of_junction.mean() < _MIN_JUNCTION_SHARE:
        return False
    return any(_spells_junction(reference, call, alt, known) for alt in site.alts if alt != "*")


def _spells_junction(reference: Reference, call: Call, alt: str, known: KnownEnd) -> bool:
    ref = call.site.ref
    gained = len(alt) - len(ref)
    if known.gained and abs(gained - known.gained) <= _SAME_GAIN * abs(known.gained):
        return False  # it is that variant itself
    step = known.end.step
    before = End(call.locus - 1 if step > 0 else call.locus + len(ref), step)
    after = before.moved(len(ref)).text(reference, 0, _CHECKED_BASES * bool(gained))
    spelled = (alt if step > 0 else reverse_complement(alt)) + after

    offset = (before.locus - known.end.locus) * step
    # No aligner lays a read far beyond the junction, unless it goes on much as the reference does.
    passed = known.end.text(reference, 0, max(0, offset))
    if sum(map(operator.ne, passed, known.tail)) > _MAX_PASSED_MISMATCHES:
        return False
    onward = known.end.text(reference, max(0, -offset)) + known.tail[max(0, offset) :]
    compared = min(len(spelled), len(onward))
    crosses = offset + len(spelled) > 0
    return crosses and sum(map(operator.eq, spelled, onward)) >= _MIN_IDENTITY * max(1, compared)
