"""A sample's structural records, from all that its shards and contigs showed."""

from dataclasses import dataclass

from siren_genomics.caller.depth.changes import CopyNumberChange, find_changes
from siren_genomics.caller.depth.pooled import pools_of
from siren_genomics.caller.depth.scan import DepthScan
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.sv.describing import depth_records, junction_records
from siren_genomics.caller.sv.genotyping import DepthEvidence, infer_junction
from siren_genomics.caller.sv.joining import Places
from siren_genomics.caller.sv.merging import in_order, known_changes, without_known
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant

_MIN_WRITTEN_QUAL = 3  # a variant that is less likely than not gets no record


@dataclass(frozen=True)
class StructuralEvidence:
    rearrangements: list[Places]
    depths: dict[int, DepthEvidence | None]  # within some of those, by their numbers

    scans: list[DepthScan]


def settle(reference: Reference, ploidy: Steps, evidence: StructuralEvidence) -> list[Variant]:
    """Return a record for each change, in order."""
    variants = []
    for number, places in enumerate(evidence.rearrangements):
        haplotypes = sum(int(ploidy.at(place.sides[0].end.locus)) for place in places)
        depth = evidence.depths.get(number)
        posterior = infer_junction(places, max(1, haplotypes), depth)
        if PHRED * posterior.log_posteriors[0] >= _MIN_WRITTEN_QUAL:
            variants += junction_records(reference, places, posterior, depth)

    known = known_changes(reference, variants)
    changes = [CopyNumberChange.of([each]) for scan in evidence.scans for each in scan.segments]
    for pool in pools_of([each for scan in evidence.scans for each in scan.stretches]):
        changes += find_changes(pool, known)
    for change in without_known(changes, known):
        variants += depth_records(reference, change)
    return in_order(variants)
