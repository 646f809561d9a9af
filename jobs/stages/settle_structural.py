"""The stage that settles a sample's large changes: rearrangements, copy numbers and conversions."""

import functools
import itertools
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from siren_genomics.caller.conversion.tracts import Tract, likeliest_tracts
from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.track import DepthTrack
from siren_genomics.caller.germline.calls import Call, spans_of
from siren_genomics.caller.germline.copies import CopyZones
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.merging import changed_loci, site_of
from siren_genomics.caller.sv.settling import Converted, StructuralEvidence, settle
from siren_genomics.caller.sv.small_variants import KnownEnd
from siren_genomics.evaluation.report.structural import (
    MAX_PICTURES,
    DepthProfile,
    Picture,
    StructuralTally,
    count_records,
    structural_sections,
)
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.conversions import ListedTract
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    INSERTION,
    STRUCTURAL_TABLE,
    STRUCTURAL_VCF,
    StructuralGenotype,
)
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.call_shards import CalledShard
from siren_genomics.jobs.stages.join_evidence import JoinedJunctions
from siren_genomics.jobs.stages.segment_depth import SegmentedDepth
from siren_genomics.jobs.version import VERSION

STRUCTURAL_FILE = "structural.vcf.gz"
STRUCTURAL_FOLDER = "structural.parquet"
_GENOME_POINTS = 600
_PICTURE_POINTS = 80
_MIN_PICTURE_FLANK = 2000
_MAX_TRACT = 8000  # bases


@dataclass(frozen=True)
class LargeChanges:
    """What small variants must agree with."""

    zones: CopyZones
    ends: Parcels  # by locus
    tracts: Parcels  # by the loci of both acceptor and donor
    tract_fragments: AnyPath
    listed_tracts: list[ListedTract]

    def between(self, start: int, end: int) -> "LargeChanges":
        """Return only what a task needs that looks between two loci."""
        return LargeChanges(
            self.zones.between(start, end),
            self.ends.between(start, end),
            self.tracts.between(start - _MAX_TRACT, end),
            self.tract_fragments,
            listed_tracts=[],
        )

    def load_ends(self) -> list[KnownEnd]:
        return [end for parcel in self.ends.read() for end in parcel]

    def load_tracts(self) -> list[Tract]:
        tracts = {tract.acceptor: tract for parcel in self.tracts.read() for tract in parcel}
        return [tracts[acceptor] for acceptor in sorted(tracts)]


@dataclass(frozen=True)
class Findings:
    """Where the earlier stages left theirs."""

    shards: list[CalledShard]
    depth: SegmentedDepth | None
    junctions: JoinedJunctions | None  # with them, the structural variants are written
    tracts: list[AnyPath]


def run(
    job: Job, reference: Reference, sample: str, findings: Findings, settings: CallerSettings
) -> LargeChanges:
    scratch = job.scratch_folder("structural")
    table = job.result_folder(STRUCTURAL_FOLDER) if findings.junctions else None
    settler = _Settler(reference, sample, findings, settings, scratch, table)
    [(large, tally)] = job.run_all("settle structural variants", [settler])
    if not (table and tally):
        return large

    STRUCTURAL_TABLE.write_manifest(table, reference, sample, [table_part_name(0)])
    definitions = STRUCTURAL_VCF.definitions()
    header = vcf.header_with(
        definitions, reference, [sample], VERSION, job.command_line, STRUCTURAL_VCF.version
    )
    job.join(
        "write VCF",
        partial(
            vcf.join_shards, header, [scratch / "records"], job.results / STRUCTURAL_FILE, reference
        ),
    )
    job.summary.counts["passing_structural_variants"] = tally.sizes.total()
    job.summary.counts["ambiguous_structural_events"] = tally.events.total()
    job.summary.facts["structural_depth"] = _use_of_depth(findings.depth, settings)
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
    findings: Findings
    settings: CallerSettings
    scratch: AnyPath
    table: AnyPath | None

    def __call__(self) -> tuple[LargeChanges, StructuralTally | None]:
        reference = self.reference
        scratch = self.scratch
        tracts = likeliest_tracts(
            [each for path in self.findings.tracts for each in load_object(path)]
        )
        variants, ends, zones, is_true = settle(
            reference, self.settings, self._load_evidence(tracts)
        )
        tracts = list(itertools.compress(tracts, is_true))

        end_loci = np.array([known.end.locus for known in ends], np.int64)
        large = LargeChanges(
            zones=zones,
            ends=Parcels.write_by_locus(scratch / "ends", end_loci, ends.__getitem__),
            tracts=_store_tracts(tracts, scratch / "tracts"),
            tract_fragments=scratch / "tract-fragments",
            listed_tracts=[each.listed for each in tracts if each.calls],
        )
        fragments = intervals.distinct(np.zeros(0, np.int64), *(each.fragments for each in tracts))
        save_object(fragments, large.tract_fragments)
        if not self.table:
            return large, None
        part = self.table / table_part_name(0)
        STRUCTURAL_TABLE.write_part(variants, reference, [self.sample], part)
        vcf.write_shard(variants, reference, scratch / "records", dialect=STRUCTURAL_VCF)
        return large, self._tally(variants)

    def _load_evidence(self, tracts: list[Tract]) -> StructuralEvidence:
        findings = self.findings
        by_run = [load_object(path) for path in findings.depth.segments] if findings.depth else []

        heterozygous_of = functools.cache(_heterozygous_loci)

        def count_heterozygous(start: int, end: int) -> int:
            shards = (each for each in findings.shards if each.start < end and each.end > start)
            by_shard = (heterozygous_of(shard.calls) for shard in shards)
            return sum(int(((loci >= start) & (loci < end)).sum()) for loci in by_shard)

        return StructuralEvidence(
            rearrangements=load_object(findings.junctions.path) if findings.junctions else [],
            depths={number: depth for _, within in by_run for number, depth in within.items()},
            scans=[scan for scan, _ in by_run],
            converted=[
                Converted(each.acceptor, each.donor, each.haplotypes, each.hybrids)
                for each in tracts
            ],
            count_heterozygous=count_heterozygous,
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
        whole = (
            self._profile(0, self.reference.size, _GENOME_POINTS) if self.findings.depth else None
        )
        return StructuralTally(*count_records(list(map(site_of, variants))), whole, pictures)

    def _profile(self, start: int, end: int, points: int) -> DepthProfile:
        depth = self.findings.depth
        track = depth.load_track(start, end) if depth else DepthTrack.joined([])
        starts, ends, copies = track.windows(max(2 * DEPTH_BIN, (end - start) // points))
        return DepthProfile((starts + ends) // 2, copies)


def _store_tracts(tracts: list[Tract], path: AnyPath) -> Parcels:
    starts = np.array([each.acceptor[0] for each in tracts] + [each.donor[0] for each in tracts])
    order = np.argsort(starts, kind="stable")
    in_order = [tracts[number % len(tracts)] for number in order.tolist()]
    return Parcels.write_by_locus(path, starts[order].astype(np.int64), in_order.__getitem__)


def _heterozygous_loci(shard_calls: AnyPath) -> np.ndarray:
    calls: list[Call] = load_object(shard_calls).calls
    return spans_of([call for call in calls if 0 in call.genotype.alleles])[0]
