"""The stages of `siren call`."""

import functools
import logging
import operator
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from aligner.index import Index
from caller import learning, merging
from caller.joint.gathering import Gatherer, Survey
from caller.reads import PADDING
from caller.settings import Settings, even_ploidy, read_ploidy, read_targets
from caller.sex import ploidy_by_sex
from caller.shard import ShardCalls, call_shard, load_shard, wanted_calls
from evaluation.report import run
from evaluation.report.families import joint_calling
from evaluation.tally import VariantTally, passing_alleles
from genomeio import alignments, foreign, sites, storage, variants, vcf
from genomeio.alignments import AlignmentTable
from genomeio.errors import PathLike
from genomeio.foreign import ForeignAlignments
from genomeio.reference import Reference
from genomeio.repairs import Repairs
from genomeio.sources import AlignmentSource, plan_shards
from genomeio.storage import AnyPath
from genomeio.variants import Variant
from jobs import aligning, indexing, joint, reading
from jobs.job import Job
from jobs.joint import JointCalls
from jobs.options import Options
from jobs.session import available_cores
from jobs.tasks import load_object, save_object
from jobs.version import VERSION

log = logging.getLogger("siren")
VCF, GVCF = "variants.vcf.gz", "variants.g.vcf.gz"
TABLE = "variants.parquet"
_GROWTH = 8
_MANY_DUPLICATES = 0.5


def check_alignments(path: PathLike) -> AnyPath:
    """`siren align`'s directory, its table, or a SAM, BAM or CRAM file, with the checks that take no time."""
    found = storage.locate(path)
    if not found.is_dir():
        foreign.check_start(storage.readable_file(path, or_pipe=True))
        return found
    table = found / aligning.TABLE if (found / aligning.TABLE).is_dir() else found
    alignments.FORMAT.read(table)
    return table


def open_alignments(
    job: Job, path: AnyPath, reference: Reference, folder: str = "alignments"
) -> AlignmentSource:
    if path.is_dir():
        return AlignmentTable.open(path, reference)

    def checked() -> ForeignAlignments:
        source = ForeignAlignments.open(path, reference, job.folder(folder), available_cores())
        source.check_positions()
        return source

    return job.once("open alignments", checked)


def read_settings(options: Options, reference: Reference) -> Settings:
    """What the options say, before anything is learnt. A fault in their files shows before any alignment."""
    if options.known_sites is not None:
        sites.check_sites(storage.locate(options.known_sites), reference)
    ploidy = even_ploidy(options.ploidy)
    if options.ploidy_bed is not None:
        ploidy = read_ploidy(storage.locate(options.ploidy_bed), reference, options.ploidy)
    elif options.sex:
        ploidy = ploidy_by_sex(reference, options.sex, options.ploidy)
    return Settings(
        ploidy=ploidy,
        targets=None if options.regions is None else read_targets(storage.locate(options.regions), reference),
        mark_duplicates=options.mark_duplicates,
        gvcf=options.gvcf,
        sources=tuple(options.haplotypes.split(",")),
    )


def learn(
    job: Job, source: AlignmentSource, settings: Settings, shards: list[tuple[int, int]]
) -> learning.Counts:
    """From a sample that grows until it holds enough reads, as those of a panel lie in few places."""
    known = None if job.options.known_sites is None else storage.locate(job.options.known_sites)
    share = learning.WANTED_READS / max(1, source.placed)
    while True:
        spans = learning.sample_spans(source.reference, settings, share)
        pieces = [(max(a, c), min(b, d)) for a, b in spans for c, d in shards if max(a, c) < min(b, d)]
        tasks = min(len(pieces), job.cores)
        found = job.map(
            "learn errors",
            functools.partial(_count, source, settings, known),
            [pieces[i::tasks] for i in range(tasks)],
        )
        if share >= 1 or sum(counts.reads for counts in found) >= learning.WANTED_READS / _GROWTH:
            break
        share *= _GROWTH
    counts = sum(found[1:], found[0])
    job.summary["learnt"] = counts.describe()
    return counts


def _count(
    source: AlignmentSource, settings: Settings, known: AnyPath | None, spans: list[tuple[int, int]]
) -> learning.Counts:
    return functools.reduce(operator.add, (learning.count(source, settings, known, *span) for span in spans))


def call_variants(
    job: Job,
    source: AlignmentSource,
    index: Index | None,
    settings: Settings,
    fallback_name: AnyPath,
    *,
    thin: bool = True,
) -> Repairs | None:
    """Given the index, it also calls in families, and returns what that repairs.

    With `thin`, it takes only a share of a deep sample's fragments there.
    """
    shards, scratch = plan_shards(source, job.options.shard_reads, job.cores), job.folder("calls")
    learnt = learn(job, source, settings, shards)
    settings = learnt.settle(settings, job.options.recalibrate)
    if index and thin and (share := learnt.joint_share) < 1:
        settings = replace(settings, joint_share=share)
        log.warning(
            "at a depth of %d, duplications are called from %.0f%% of their fragments, and only those are "
            "repaired; `siren repair` takes all",
            learnt.usual_depth,
            100 * share,
        )
    gatherer = (
        Gatherer.of(index, settings.insert_density, indexing.partitions_for(job, index)) if index else None
    )
    results = job.map("call", _CallShard(source, settings, gatherer, scratch), list(enumerate(shards)))
    placed, duplicates = np.sum([counts for counts, _ in results], axis=0).tolist()
    if source.is_counted:
        aligning.check_count("call", source.placed, placed)
    job.counts |= {"placed_records": placed, "duplicate_reads": duplicates}
    if not placed:
        log.warning("no read is aligned, so the VCF has only its header")
    elif duplicates > _MANY_DUPLICATES * placed:
        log.warning(
            "%d of %d reads are duplicates, and were not used; for amplicons, give --no-mark-duplicates",
            duplicates,
            placed,
        )
    surveys = [survey for _, survey in results if survey]
    families = joint.call_families(job, index, source, settings, surveys, scratch) if index else None
    named = next((group.sample for group in source.read_groups if group.sample), None)
    sample = job.options.sample or named or reading.sample_name(fallback_name)
    tally = _write_variants(
        job,
        _WriteShard(source.reference, sample, settings, families, scratch, job.folder(f"results/{TABLE}")),
        shards,
    )
    job.summary |= {"sample": sample, "ti_tv": tally.ti_tv}
    job.report.append(lambda summary: run.sample(summary, learnt.depths, learnt.insert_sizes, tally))
    if index:
        files = index.directory, job.results / joint.COPY_NUMBER
        job.report.append(lambda summary: joint_calling(summary, source.reference, *files, tally))
    return families.repairs if families else None


def _write_variants(job: Job, task: "_WriteShard", shards: list[tuple[int, int]]) -> VariantTally:
    reference, counts, tally = task.reference, Counter[str](), VariantTally()
    for found, own in job.map("write records", task, list(enumerate(shards))):
        counts.update(found)
        tally.add(own)
    job.counts |= counts
    with job.step("write VCF"):
        parts = [task.part(number).name for number in range(len(shards))]
        content = {"sample": task.sample, "reference_checksum": reference.checksum, "parts": parts}
        variants.FORMAT.write(task.table, content)
        for name in [VCF, GVCF][: 1 + task.settings.gvcf]:
            header = vcf.header(reference, task.sample, VERSION, job.command_line, gvcf=name == GVCF)
            pieces = [task.piece(number, name) for number in range(len(shards))]
            vcf.join_shards(header, pieces, job.driver_results / name, reference)
    return tally


@dataclass(frozen=True)
class _CallShard:
    source: AlignmentSource
    settings: Settings
    gatherer: Gatherer | None
    scratch: AnyPath

    def __call__(self, unit: tuple[int, tuple[int, int]]) -> tuple[tuple[int, int], Survey | None]:
        """The numbers of records and of duplicates, and what it gathered."""
        number, span = unit
        loaded = load_shard(self.source, *span, self.settings)
        found = call_shard(self.source.reference, loaded, *span, self.settings)
        save_object(found, self.scratch / f"shard-{number}")
        gathered = self.gatherer and self.gatherer.gather(loaded, self.settings, *span)
        return (found.reads, found.duplicates), joint.keep_gathered(
            gathered, self.scratch, number
        ) if gathered else None


@dataclass(frozen=True)
class _WriteShard:
    reference: Reference
    sample: str
    settings: Settings
    families: JointCalls | None
    scratch: AnyPath
    table: AnyPath

    def part(self, number: int) -> AnyPath:
        return self.table / alignments.part_name(number)

    def piece(self, number: int, name: str) -> AnyPath:
        return self.scratch / f"{number}-{name}"

    def __call__(self, unit: tuple[int, tuple[int, int]]) -> tuple[dict[str, int], VariantTally]:
        number, (start, end) = unit
        own: ShardCalls = load_object(self.scratch / f"shard-{number}")
        calls, near, before = own.calls, [], passing_alleles([call.variant for call in own.calls])
        if self.families:
            near = self.families.between(start - PADDING, end + PADDING)
            calls = merging.merge(
                calls, [c for c in near if start <= c.locus < end], self.families.tiles, self.settings
            )
        found = [call.variant for call in calls]
        variants.write_part(found, self.reference, self.sample, self.part(number))
        vcf.write_shard(found, self.reference, self.piece(number, VCF))
        if self.settings.gvcf:
            records = merging.genomic(calls, own.blocks, wanted_calls(near, self.settings))
            vcf.write_shard(records, self.reference, self.piece(number, GVCF))
        return _counts(found), VariantTally.of(self.reference, found, before)


def _counts(found: list[Variant]) -> dict[str, int]:
    passing = [variant for variant in found if not variant.filters]
    indels = sum(any(len(alt) != len(variant.ref) for alt in variant.alts) for variant in passing)
    firsts = [v for v in found if v.event and v.event.startswith(f"{v.contig_index + 1}_{v.start + 1}_")]
    return {
        "variants": len(found),
        "passing_snps": len(passing) - indels,
        "passing_indels": indels,
        "passing_in_families": sum(variant.joint for variant in passing),
        "ambiguous_events": len({variant.event for variant in firsts}),
    }
