"""The stage that joins a tumour's breakends, and writes them with its changed segments."""

import itertools
from functools import partial

from siren_genomics.aligner.index import Index
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.structural import segment_record, somatic_junctions
from siren_genomics.caller.sv.joining import join_breakends
from siren_genomics.caller.sv.merging import in_order
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.somatic import SOMATIC_STRUCTURAL_VCF, sample_lines
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.call_shards import ShardExtras
from siren_genomics.jobs.stages.fit_pair import FittedPair
from siren_genomics.jobs.stages.scan_pair import ScannedShard
from siren_genomics.jobs.version import VERSION

_VCF = "somatic_structural.vcf.gz"


def run(
    job: Job,
    names: list[str],
    shards: list[ScannedShard],
    extras: ShardExtras,
    fitted: FittedPair,
    settings: CallerSettings,
) -> None:
    """`extras` are the tumour's."""
    reference = extras.index.reference
    path = job.scratch_folder("somatic") / "structural"
    paths = [shard.junctions for shard in shards]
    write = partial(_write, extras.index, extras.sizes.reach, paths, fitted, settings, path)
    [junctions] = job.run_all("settle structural variants", [write])
    job.summary.counts["passing_junction_records"] = junctions
    job.summary.counts["changed_segments"] = len(fitted.profile.segments)

    dialect = SOMATIC_STRUCTURAL_VCF
    definitions = dialect.definitions() + sample_lines(*names)
    header = vcf.header_with(
        definitions, reference, names, VERSION, job.command_line, dialect.version
    )
    job.join("write VCF", partial(vcf.join_shards, header, [path], job.results / _VCF, reference))


def _write(
    index: Index,
    reach: int,
    breakend_paths: list[AnyPath],
    fitted: FittedPair,
    settings: CallerSettings,
    path: AnyPath,
) -> int:
    """Return how many records of junctions pass."""
    reference = index.reference
    by_shard = storage.map_side_by_side(path, load_object, breakend_paths)
    rearrangements = join_breakends(index, list(itertools.chain.from_iterable(by_shard)), reach)
    junctions = list(
        somatic_junctions(reference, settings, rearrangements, fitted.mixture.contamination)
    )
    segments = [segment_record(reference, segment) for segment in fitted.profile.segments]
    vcf.write_shard(in_order(junctions + segments), reference, path, dialect=SOMATIC_STRUCTURAL_VCF)
    return sum(not variant.site.filters for variant in junctions)
