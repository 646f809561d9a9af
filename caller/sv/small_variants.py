"""Making small variants agree with structural ones."""

import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.germline.calls import MAX_GQ, Call, as_pl, spans_of
from siren_genomics.caller.model.genotypes import enumerate_genotypes
from siren_genomics.caller.sv.junctions import End, reverse_complement
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference

COPY_NUMBER = "CopyNumber"
JUNCTION_REACH = 60  # bases from an end, within which its reads may be misaligned
_MIN_JUNCTION_SHARE = 0.5  # of a call's fragments
_MIN_IDENTITY = 0.8  # of its bases to the junction's
_MAX_PASSED_MISMATCHES = 6
_CHECKED_BASES = 4  # after an indel
_SAME_GAIN = 0.1  # the share by which an indel's length may differ from the junction's
_MAX_LOST_NATS = 7.0  # that a call may fit worse with fewer haplotypes


class KnownEnd(NamedTuple):
    """An end of a junction that is believed."""

    end: End
    tail: str
    fragments: np.ndarray  # that cross it, in order
    gained: int  # bases, by the whole variant


@dataclass(frozen=True)
class LargeVariants:
    ends: list[KnownEnd]  # in locus order
    lost: Steps  # the haplotypes that deletions take

    def reconcile(self, reference: Reference, calls: list[Call]) -> None:
        """Filter the calls that junctions explain, and genotype those under deletions anew."""
        loci, call_ends = spans_of(calls)
        lost = np.minimum(self.lost.at(loci), self.lost.at(call_ends - 1))
        for number in np.flatnonzero(lost).tolist():
            _with_fewer_haplotypes(calls[number], int(lost[number]))
        for known in self.ends:
            locus = known.end.locus
            for call in calls[
                slice(*np.searchsorted(loci, [locus - JUNCTION_REACH, locus + JUNCTION_REACH]))
            ]:
                if "Junction" not in call.site.filters and _is_misaligned(reference, call, known):
                    call.site.filters.append("Junction")


def lost_haplotypes(changes: list[tuple[int, int, int]]) -> Steps:
    """Return how many haplotypes some changes, of two loci and a gain each, take at each place."""
    starts, ends, gains = np.array([(0, 0, 0), *changes], np.int64).T
    losses = (-gains).clip(0)
    edges = np.append(starts, ends)
    order = np.argsort(edges, kind="stable")
    return Steps(edges[order], np.cumsum(np.append(losses, -losses)[order]))


def _with_fewer_haplotypes(call: Call, lost: int) -> None:
    site = call.site
    genotype = call.genotype
    if site.event or "*" in site.alts:  # the record knows of the deletion already
        return
    ploidy = len(genotype.alleles) - lost
    if ploidy > 0:
        as_called = np.log(call.likelihoods[:, genotype.alleles].mean(axis=1)).sum()
        members, dosage = enumerate_genotypes(call.likelihoods.shape[1], ploidy)
        log_likelihoods = np.log(call.likelihoods @ dosage.T / ploidy).sum(axis=0)
        best = int(log_likelihoods.argmax())
        if best and log_likelihoods[best] >= as_called - _MAX_LOST_NATS:
            genotype.alleles = members[best].tolist()
            genotype.likelihoods = as_pl(log_likelihoods)
            genotype.quality = min(MAX_GQ, sorted(genotype.likelihoods)[1])
            genotype.phase_set = None
            return
    if COPY_NUMBER not in site.filters:
        site.filters.append(COPY_NUMBER)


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
