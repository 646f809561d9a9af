"""A sample's structural records, from all that its shards and contigs showed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from siren_genomics.caller.depth.changes import CopyNumberChange, find_changes
from siren_genomics.caller.depth.pooled import pools_of
from siren_genomics.caller.depth.scan import DepthScan
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.describing import depth_records, junction_records
from siren_genomics.caller.sv.genotyping import DepthEvidence, infer_junction
from siren_genomics.caller.sv.joining import Places
from siren_genomics.caller.sv.merging import (
    changed_loci,
    in_order,
    is_believed,
    known_changes,
    site_of,
    without_known,
)
from siren_genomics.caller.sv.rearrangements import Rearrangement
from siren_genomics.caller.sv.small_variants import KnownEnd, LargeVariants, lost_haplotypes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.structural import (
    DELETION,
    DUPLICATION,
    INSERTION,
    StructuralSite,
)

_MIN_WRITTEN_QUAL = 3  # a variant that is less likely than not gets no record


@dataclass(frozen=True)
class StructuralEvidence:
    rearrangements: list[Places]
    depths: dict[int, DepthEvidence | None]  # within some of those, by their numbers

    scans: list[DepthScan]


class Settled(NamedTuple):
    variants: list[Variant]  # a record for each change, in order
    large: LargeVariants


def settle(reference: Reference, settings: CallerSettings, evidence: StructuralEvidence) -> Settled:
    variants = []
    ends = []
    for number, places in enumerate(evidence.rearrangements):
        ploidy = sum(int(settings.ploidy.at(place.sides[0].end.locus)) for place in places)
        depth = evidence.depths.get(number)
        posterior = infer_junction(places, max(1, ploidy), depth)
        if PHRED * posterior.log_posteriors[0] < _MIN_WRITTEN_QUAL:
            continue
        records = junction_records(reference, places, posterior, depth)
        if any(_is_on_target(reference, settings, site_of(each)) for each in records):
            variants += records
        if is_believed(site_of(records[0])):
            ends += [known for place in places for known in _known_ends(place)]

    known = known_changes(reference, variants)
    changes = [CopyNumberChange.of([each]) for scan in evidence.scans for each in scan.segments]
    for pool in pools_of([each for scan in evidence.scans for each in scan.stretches]):
        changes += find_changes(pool, known)
    for change in without_known(changes, known):
        variants += depth_records(reference, change)

    sure = [variant for variant in variants if not variant.site.filters]
    lost = lost_haplotypes(known_changes(reference, sure, inner=True))
    return Settled(in_order(variants), LargeVariants(sorted(ends, key=lambda each: each.end), lost))


def _is_on_target(reference: Reference, settings: CallerSettings, site: StructuralSite) -> bool:
    start, end = changed_loci(reference, site)
    return bool(settings.is_target(start - 1, end + 1))


def _known_ends(place: Rearrangement) -> Iterator[KnownEnd]:
    sign = {DELETION: -1, INSERTION: 1, DUPLICATION: 1}.get(place.kind, 0)

    for side in place.sides:
        if side.is_precise:
            yield KnownEnd(side.end, side.tail, side.supporters, sign * place.length)
