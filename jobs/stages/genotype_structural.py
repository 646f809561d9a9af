"""The stage that merges the samples' structural variants, and genotypes each in all."""

from functools import partial
from typing import NamedTuple

from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import Member
from siren_genomics.caller.cohort.structural import DEPTH_REACH, genotype_tile
from siren_genomics.caller.sv.merging import in_order
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.cohort import COHORT_STRUCTURAL_VCF
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import locate_ranges
from siren_genomics.jobs.stages.locate_ranges import LocatedRange
from siren_genomics.jobs.version import VERSION

_VCF = "cohort_structural.vcf.gz"
_TILE = 1 << 21  # fixed, so that no option decides which calls are merged


class _TileUnit(NamedTuple):
    start: int
    tracks: LocatedRange
    path: AnyPath


def run(job: Job, reference: Reference, members: list[Member], model: CohortModel) -> None:
    has_calls = any(member.structural for member in members)
    starts = list(range(0, reference.size, _TILE)) if has_calls else []
    tracks = [member.depth_track for member in members if member.depth_track and has_calls]
    ranges = [(start - DEPTH_REACH, start + _TILE + DEPTH_REACH) for start in starts]
    located = locate_ranges.run(job, "depth tracks", reference, tracks, ranges)
    folder = job.scratch_folder("structural")
    units = [
        _TileUnit(start, own, folder / str(start))
        for start, own in zip(starts, located, strict=True)
    ]
    genotype = partial(_genotype, reference, members, model)
    passing = job.map("genotype structural variants", genotype, units)
    job.summary.counts["passing_structural"] = sum(passing)

    dialect = COHORT_STRUCTURAL_VCF
    names = [member.name for member in members]
    header = vcf.header_with(
        dialect.definitions(), reference, names, VERSION, job.command_line, dialect.version
    )
    job.join(
        "write VCF",
        partial(
            vcf.join_shards, header, [unit.path for unit in units], job.results / _VCF, reference
        ),
    )


def _genotype(
    reference: Reference, members: list[Member], model: CohortModel, unit: _TileUnit
) -> int:
    """Return how many records pass."""
    pieces = iter(unit.tracks.pieces([each.depth_track for each in members if each.depth_track]))
    tracks = [next(pieces) if member.depth_track else None for member in members]
    variants = genotype_tile(reference, members, model, tracks, unit.start, unit.start + _TILE)
    vcf.write_shard(in_order(variants), reference, unit.path, dialect=COHORT_STRUCTURAL_VCF)
    return sum(not variant.site.filters for variant in variants)
