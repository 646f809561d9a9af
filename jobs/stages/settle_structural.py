"""The stage that genotypes rearrangements, settles changes of copy number, and writes both."""

import logging
from dataclasses import dataclass

from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.settling import StructuralEvidence, settle
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.structural import STRUCTURAL_TABLE, STRUCTURAL_VCF
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.join_evidence import JoinedJunctions
from siren_genomics.jobs.stages.segment_depth import SegmentedDepth
from siren_genomics.jobs.version import VERSION

log = logging.getLogger("siren")

STRUCTURAL_VCF_FILE = "structural.vcf.gz"
_TABLE = "structural.parquet"


def run(
    job: Job,
    reference: Reference,
    sample: str,
    depth: SegmentedDepth | None,
    junctions: JoinedJunctions | None,
    settings: CallerSettings,
) -> None:
    scratch = job.scratch_folder("structural")
    table = job.result_folder(_TABLE) if junctions else None
    settler = _Settler(reference, sample, depth, junctions, settings, scratch, table)
    [counts] = job.run_all("settle structural variants", [settler])
    if table:
        job.summary.counts |= counts
        with job.step("write VCF"):
            STRUCTURAL_TABLE.write_manifest(table, reference, sample, [table_part_name(0)])
            header = vcf.header_with(
                STRUCTURAL_VCF.definitions(),
                reference,
                [sample],
                VERSION,
                job.command_line,
                STRUCTURAL_VCF.version,
            )
            path = job.driver_results / STRUCTURAL_VCF_FILE
            vcf.join_shards(header, [scratch / "records"], path, reference)


@dataclass(frozen=True)
class _Settler:
    reference: Reference
    sample: str
    depth: SegmentedDepth | None
    junctions: JoinedJunctions | None
    settings: CallerSettings
    scratch: AnyPath
    table: AnyPath | None

    def __call__(self) -> dict[str, int]:
        reference = self.reference
        variants = settle(reference, self.settings.ploidy, self._load_evidence())
        if self.table:
            part = self.table / table_part_name(0)
            STRUCTURAL_TABLE.write_part(variants, reference, [self.sample], part)
            vcf.write_shard(variants, reference, self.scratch / "records", dialect=STRUCTURAL_VCF)
        return {}

    def _load_evidence(self) -> StructuralEvidence:
        rearrangements = load_object(self.junctions.path) if self.junctions else []
        by_run = [load_object(path) for path in self.depth.segments] if self.depth else []
        depths = {number: depth for _, within in by_run for number, depth in within.items()}
        return StructuralEvidence(rearrangements, depths, [scan for scan, _ in by_run])
