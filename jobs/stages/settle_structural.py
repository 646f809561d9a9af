"""The stage that genotypes rearrangements, settles changes of copy number, and writes both."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.track import DepthTrack
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.merging import changed_loci, site_of
from siren_genomics.caller.sv.settling import StructuralEvidence, settle
from siren_genomics.caller.sv.small_variants import LargeVariants
from siren_genomics.evaluation.report.structural import (
    MAX_PICTURES,
    DepthProfile,
    Picture,
    StructuralTally,
    count_records,
    structural_sections,
)
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    INSERTION,
    STRUCTURAL_TABLE,
    STRUCTURAL_VCF,
    StructuralGenotype,
)
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.join_evidence import JoinedJunctions
from siren_genomics.jobs.stages.segment_depth import SegmentedDepth
from siren_genomics.jobs.version import VERSION

_VCF = "structural.vcf.gz"
_TABLE = "structural.parquet"
_GENOME_POINTS = 600
_PICTURE_POINTS = 80
_MIN_PICTURE_FLANK = 2000


@dataclass(frozen=True)
class StoredLargeVariants:
    ends: Parcels  # by locus
    lost: Steps

    def between(self, start: int, end: int) -> "StoredLargeVariants":
        """Return only what a task needs that looks between two loci."""
        return StoredLargeVariants(self.ends.between(start, end), self.lost.between(start, end))

    def load(self) -> LargeVariants:
        return LargeVariants([end for parcel in self.ends.read() for end in parcel], self.lost)


def run(
    job: Job,
    reference: Reference,
    sample: str,
    depth: SegmentedDepth | None,
    junctions: JoinedJunctions,
    settings: CallerSettings,
) -> StoredLargeVariants:
    scratch = job.scratch_folder("structural")
    table = job.result_folder(_TABLE)
    settler = _Settler(reference, sample, depth, junctions, settings, scratch, table)
    [(large, tally)] = job.run_all("settle structural variants", [settler])
    with job.step("write VCF"):
        STRUCTURAL_TABLE.write_manifest(table, reference, sample, [table_part_name(0)])
        definitions = STRUCTURAL_VCF.definitions()
        header = vcf.header_with(
            definitions, reference, [sample], VERSION, job.command_line, STRUCTURAL_VCF.version
        )
        vcf.join_shards(header, [scratch / "records"], job.driver_results / _VCF, reference)

    job.summary.counts["passing_structural_variants"] = tally.sizes.total()
    job.summary.counts["ambiguous_structural_events"] = tally.events.total()
    job.summary.facts["structural_depth"] = _use_of_depth(depth, settings)
    job.summary.report_parts.append(partial(structural_sections, reference, tally))
    return large


def _use_of_depth(depth: SegmentedDepth | None, settings: CallerSettings) -> str:
    if depth:
        return "used"
    if settings.has_even_depth:
        return "it is too thin or uneven, or the reference is too short"
    return "panels and amplicons are not covered evenly"


@dataclass(frozen=True)
class _Settler:
    reference: Reference
    sample: str
    depth: SegmentedDepth | None
    junctions: JoinedJunctions
    settings: CallerSettings
    scratch: AnyPath
    table: AnyPath

    def __call__(self) -> tuple[StoredLargeVariants, StructuralTally]:
        reference = self.reference
        variants, large = settle(reference, self.settings, self._load_evidence())
        part = self.table / table_part_name(0)
        STRUCTURAL_TABLE.write_part(variants, reference, [self.sample], part)
        vcf.write_shard(variants, reference, self.scratch / "records", dialect=STRUCTURAL_VCF)
        loci = np.array([known.end.locus for known in large.ends], np.int64)
        ends = Parcels.write_by_locus(self.scratch / "ends", loci, large.ends.__getitem__)
        return StoredLargeVariants(ends, large.lost), self._tally(variants)

    def _load_evidence(self) -> StructuralEvidence:
        by_run = [load_object(path) for path in self.depth.segments] if self.depth else []
        return StructuralEvidence(
            rearrangements=load_object(self.junctions.path),
            depths={number: depth for _, within in by_run for number, depth in within.items()},
            scans=[scan for scan, _ in by_run],
        )

    def _tally(self, variants: list[Variant]) -> StructuralTally:
        spanning = [
            variant
            for variant in variants
            if site_of(variant).kind not in (INSERTION, BREAKEND) and not variant.site.filters
        ]
        spanning.sort(key=lambda variant: -(site_of(variant).length or 0))
        pictures = []
        for variant in spanning[:MAX_PICTURES]:
            site = site_of(variant)
            start, end = changed_loci(self.reference, site)
            flank = max(_MIN_PICTURE_FLANK, (end - start) // 2)
            low = max(start - flank, int(self.reference.starts[site.contig_index]))
            high = min(end + flank, int(self.reference.ends[site.contig_index]))
            genotype = cast(StructuralGenotype, variant.genotypes[0])
            pictures.append(Picture(site, genotype, self._profile(low, high, _PICTURE_POINTS)))
        whole = self._profile(0, self.reference.size, _GENOME_POINTS) if self.depth else None
        return StructuralTally(*count_records(list(map(site_of, variants))), whole, pictures)

    def _profile(self, start: int, end: int, points: int) -> DepthProfile:
        track = self.depth.load_track(start, end) if self.depth else DepthTrack.joined([])
        starts, ends, copies = track.windows(max(2 * DEPTH_BIN, (end - start) // points))
        return DepthProfile((starts + ends) // 2, copies)
