"""A sample's structural records, from all that its shards and contigs showed."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.depth.changes import CopyNumberChange, find_changes
from siren_genomics.caller.depth.pooled import pools_of
from siren_genomics.caller.depth.scan import DepthScan
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.germline.copies import CopyZone, CopyZones
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.describing import depth_records, junction_records
from siren_genomics.caller.sv.genotyping import DepthEvidence, infer_junction
from siren_genomics.caller.sv.joining import Places
from siren_genomics.caller.sv.merging import (
    changed_loci,
    in_order,
    is_believed,
    junction_zones,
    site_of,
    without_known,
)
from siren_genomics.caller.sv.rearrangements import Rearrangement
from siren_genomics.caller.sv.small_variants import KnownEnd
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    StructuralSite,
)

_MIN_WRITTEN_QUAL = 3  # a variant that is less likely than not gets no record
_MAX_EXPLAINED_SHARE = 0.4  # of a junction's fragments that may be a tract's, and the other way
_TRACT_REACH = 400
# An extra copy has diverged if a gain has so many times the usual heterozygous SNPs, and more.
_DIVERGED_RATIO = 2.5
_DIVERGED_EXCESS = 4
_USUAL_HETEROZYGOSITY = 1e-3
_EXTRA_COPY_MARGIN = 300  # its ends have fewer reads, so depth makes it too short


class Converted(NamedTuple):
    """A tract, whose reads look like those of junctions, of a loss and of a gain."""

    acceptor: LocusRange
    donor: LocusRange
    haplotypes: int
    hybrids: np.ndarray  # in order


@dataclass(frozen=True)
class StructuralEvidence:
    rearrangements: list[Places]
    depths: dict[int, DepthEvidence | None]  # within some of those, by their numbers
    scans: list[DepthScan]
    converted: list[Converted]
    count_heterozygous: Callable[[int, int], int]  # SNPs between two loci


class Settled(NamedTuple):
    variants: list[Variant]  # a record for each change, in order
    ends: list[KnownEnd]  # in order
    zones: CopyZones
    true_tracts: list[bool]  # whether no junction explains each one's reads


def settle(reference: Reference, settings: CallerSettings, evidence: StructuralEvidence) -> Settled:
    variants = []
    ends = []
    genotyped = list(_genotyped(reference, settings, evidence))
    local = [
        places[0] for places, records in genotyped if _is_local(places[0], site_of(records[0]))
    ]
    true_tracts = [
        not any(_explains(each, tract) for each in local) for tract in evidence.converted
    ]
    tracts = list(itertools.compress(evidence.converted, true_tracts))
    hybrids = intervals.distinct(np.zeros(0, np.int64), *(tract.hybrids for tract in tracts))
    for places, records in genotyped:
        if intervals.among(places[0].fragments, hybrids).mean() > _MAX_EXPLAINED_SHARE:
            continue
        if any(_is_on_target(reference, settings, site_of(each)) for each in records):
            variants += records
        if is_believed(site_of(records[0])):
            ends += [known for place in places for known in _known_ends(place)]
    zones = list(junction_zones(reference, variants))

    known = [zone[:3] for zone in zones if zone.is_assumed]
    known += [(*tract.acceptor, -tract.haplotypes) for tract in tracts]
    known += [(*tract.donor, tract.haplotypes) for tract in tracts]
    changes = [CopyNumberChange.of([each]) for scan in evidence.scans for each in scan.segments]
    for pool in pools_of([each for scan in evidence.scans for each in scan.stretches]):
        changes += find_changes(pool, known)
    for change in without_known(changes, known):
        records = depth_records(reference, change)
        variants += records
        if is_believed(site_of(records[0])):
            zones += _depth_zones(change, evidence.count_heterozygous)
    ends.sort(key=lambda each: each.end)
    return Settled(in_order(variants), ends, CopyZones(sorted(zones)), true_tracts)


def _genotyped(
    reference: Reference, settings: CallerSettings, evidence: StructuralEvidence
) -> Iterator[tuple[Places, list[Variant]]]:
    for number, places in enumerate(evidence.rearrangements):
        ploidy = sum(int(settings.ploidy.at(place.sides[0].end.locus)) for place in places)
        depth = evidence.depths.get(number)
        posterior = infer_junction(places, max(1, ploidy), depth)
        if PHRED * posterior.log_posteriors[0] >= _MIN_WRITTEN_QUAL:
            yield places, junction_records(reference, places, posterior, depth)


def _is_local(place: Rearrangement, site: StructuralSite) -> bool:
    """Return whether a variant was assembled from both sides, and needs no other copy."""
    is_whole = place.is_precise and len(place.sides) >= 2 and is_believed(site)
    return is_whole and site.kind != BREAKEND


def _explains(place: Rearrangement, tract: Converted) -> bool:
    """Return whether a tract is only the reads of a variant beside it, laid on a repeat."""

    def is_at(locus: int, span: LocusRange) -> bool:
        return span[0] - _TRACT_REACH <= locus <= span[1] + _TRACT_REACH

    ends = place.start, place.end
    if not any(is_at(locus, tract.acceptor) for locus in ends):
        return False
    if any(is_at(locus, tract.donor) and not is_at(locus, tract.acceptor) for locus in ends):
        return False  # it leads to the donor, as the tract's own reads would
    return bool(intervals.among(tract.hybrids, place.fragments).mean() > _MAX_EXPLAINED_SHARE)


def _is_on_target(reference: Reference, settings: CallerSettings, site: StructuralSite) -> bool:
    start, end = changed_loci(reference, site)
    return bool(settings.is_target(start - 1, end + 1))


def _known_ends(place: Rearrangement) -> Iterator[KnownEnd]:
    sign = {DELETION: -1, INSERTION: 1, DUPLICATION: 1}.get(place.kind, 0)
    for side in place.sides:
        if side.is_precise:
            yield KnownEnd(side.end, side.tail, side.supporters, sign * place.length)


def _depth_zones(
    change: CopyNumberChange, count_heterozygous: Callable[[int, int], int]
) -> Iterator[CopyZone]:
    for number, place in enumerate(change.places[: 1 if change.is_placed else None]):
        start = place.start.locus
        end = place.end.locus
        rough = max((bound.high - bound.low) // 2 for bound in (place.start, place.end))
        zone = CopyZone(start, end, place.change, change.is_placed, number == 0, rough)
        if place.change > 0 and change.is_placed:
            usual = _USUAL_HETEROZYGOSITY * (end - start)
            found = count_heterozygous(start, end)
            if found >= _DIVERGED_RATIO * usual + _DIVERGED_EXCESS:
                divergence = (found - usual) / (end - start)
                zone = zone._replace(rough=rough + _EXTRA_COPY_MARGIN, divergence=divergence)
        yield zone
