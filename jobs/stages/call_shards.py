"""The stages of `siren call`."""

import functools
import logging
import operator
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.bqsr import counts as learning
from siren_genomics.caller.germline import gvcf
from siren_genomics.caller.germline.shard import FLANK, ShardCalls, call_shard, load_shard
from siren_genomics.caller.paralogs import merging
from siren_genomics.caller.paralogs.gathering import Gatherer
from siren_genomics.caller.ploidy import ploidy_by_sex
from siren_genomics.caller.reads import pile_ups, workload
from siren_genomics.caller.reads.loading import PADDING
from siren_genomics.caller.reads.pile_ups import ThinnedPiece
from siren_genomics.caller.settings import Settings, even_ploidy, read_ploidy, read_targets
from siren_genomics.evaluation.report import run
from siren_genomics.evaluation.report.similar_regions import joint_calling
from siren_genomics.evaluation.tally import VariantTally, passing_alleles
from siren_genomics.genomeio.alignments import external as foreign
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.external import ForeignAlignments
from siren_genomics.genomeio.alignments.realignments import Repairs
from siren_genomics.genomeio.alignments.sources import (
    AlignmentSource,
    cut_shards,
    plan_shards,
    resolution_for,
)
from siren_genomics.genomeio.alignments.table import AlignmentTable, Profile
from siren_genomics.genomeio.errors import PathLike
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites as sites
from siren_genomics.genomeio.variants import records as variants
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.records import Variant
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import available_cores
from siren_genomics.jobs.spark.tasks import load_object, save_object
from siren_genomics.jobs.stages import align_reads as aligning
from siren_genomics.jobs.stages import call_paralogs as joint
from siren_genomics.jobs.stages import scan_reads as reading
from siren_genomics.jobs.stages.call_paralogs import JointCalls
from siren_genomics.jobs.version import VERSION

log = logging.getLogger("siren")
VCF, GVCF = "variants.vcf.gz", "variants.g.vcf.gz"
TABLE = "variants.parquet"
_GROWTH = 8
_MANY_DUPLICATES = 0.5
_MEASURED_READS = 2_000_000  # by one task, which reads a few numbers of each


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


def thin_pile_ups(job: Job, source: AlignmentSource, mark_duplicates: bool) -> tuple[ThinnedPiece, ...]:
    """Thin, once for all shards, the stretches that have too many reads for one to load."""
    units = [
        (source.between(start - FLANK, end + FLANK), start, end)
        for start, end in pile_ups.plan_pieces(source)
    ]
    if not units:
        return ()
    return tuple(
        job.map("thin pile-ups", functools.partial(_thin, mark_duplicates, job.folder("pile-ups")), units)
    )


def _thin(mark_duplicates: bool, scratch: AnyPath, unit: tuple[AlignmentSource, int, int]) -> ThinnedPiece:
    source, start, end = unit
    return pile_ups.thin_piece(source, start, end, mark_duplicates, scratch / str(start))


def _measure_work(job: Job, source: AlignmentSource) -> Profile:
    """Return what calling will cost along the reference. A BAM file's index tells only its reads."""
    resolution = resolution_for(job.options.shard_reads)
    if not isinstance(source, AlignmentTable):
        return source.profile(resolution)
    units = [(source.between(*span), *span) for span in plan_shards(source, _MEASURED_READS, job.cores)]
    return workload.joined(job.map("weigh shards", functools.partial(_measure, resolution), units))


def _measure(resolution: int, unit: tuple[AlignmentTable, int, int]) -> tuple[np.ndarray, np.ndarray]:
    return workload.measure(*unit, resolution)


def _cut_shards(job: Job, reference: Reference, work: Profile) -> list[tuple[int, int]]:
    return cut_shards(work, reference, job.options.shard_reads, job.cores)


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
    settings = replace(settings, pile_ups=thin_pile_ups(job, source, settings.mark_duplicates))
    work = _measure_work(job, source)
    learnt = learn(
        job, source, settings, _cut_shards(job, source.reference, workload.weighted(work, settings.pile_ups))
    )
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
    shards = _cut_shards(
        job,
        source.reference,
        workload.weighted(work, settings.pile_ups, gatherer.similar if gatherer else None),
    )
    scratch = job.folder("calls")
    task = _CallShard(settings, scratch)
    units = [
        (
            number,
            (start, end),
            source.between(start - FLANK, end + FLANK),
            gatherer and gatherer.between(start, end),
        )
        for number, (start, end) in enumerate(shards)
    ]
    placed, duplicates = np.sum(job.map("call", task, units), axis=0).tolist()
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
    families = repairs = None
    if index:
        surveys = [task.survey(number) for number in range(len(shards))]
        families, repairs = joint.call_families(job, index, source.read_groups, settings, surveys)
    named = next((group.sample for group in source.read_groups if group.sample), None)
    sample = job.options.sample or named or reading.sample_name(fallback_name)
    tally = _write_variants(
        job,
        _WriteShard(source.reference, sample, settings, scratch, job.folder(f"results/{TABLE}")),
        shards,
        families,
    )
    job.summary |= {"sample": sample, "ti_tv": tally.ti_tv}
    job.report.append(lambda summary: run.sample(summary, learnt.depths, learnt.insert_sizes, tally))
    if index:
        files = index.directory, job.results / joint.COPY_NUMBER
        job.report.append(lambda summary: joint_calling(summary, source.reference, *files, tally))
    return repairs


def _write_variants(
    job: Job, task: "_WriteShard", shards: list[tuple[int, int]], families: JointCalls | None
) -> VariantTally:
    reference, counts, tally = task.reference, Counter[str](), VariantTally()
    units = [
        (number, (start, end), families and families.between(start - PADDING, end + PADDING))
        for number, (start, end) in enumerate(shards)
    ]
    for found, own in job.map("write records", task, units):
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
    settings: Settings
    scratch: AnyPath

    def survey(self, number: int) -> AnyPath:
        return self.scratch / f"survey-{number}"

    def __call__(
        self, unit: tuple[int, tuple[int, int], AlignmentSource, Gatherer | None]
    ) -> tuple[int, int]:
        """Return the numbers of the shard's records and of its duplicates."""
        number, span, source, gatherer = unit
        loaded = load_shard(source, *span, self.settings)
        found = call_shard(source.reference, loaded, *span, self.settings)
        save_object(found, self.scratch / f"shard-{number}")
        if gatherer:
            survey = gatherer.gather(loaded, self.settings, *span, self.scratch / f"gathered-{number}")
            save_object(survey, self.survey(number))
        return found.reads, found.duplicates


@dataclass(frozen=True)
class _WriteShard:
    reference: Reference
    sample: str
    settings: Settings
    scratch: AnyPath
    table: AnyPath

    def part(self, number: int) -> AnyPath:
        return self.table / alignments.part_name(number)

    def piece(self, number: int, name: str) -> AnyPath:
        return self.scratch / f"{number}-{name}"

    def __call__(
        self, unit: tuple[int, tuple[int, int], JointCalls | None]
    ) -> tuple[dict[str, int], VariantTally]:
        number, (start, end), families = unit
        own: ShardCalls = load_object(self.scratch / f"shard-{number}")
        before = passing_alleles(own.variants)
        calls, near = own.calls, []
        if families:
            results = families.load()
            calls = merging.merge(calls, results, start, end, self.settings)
            near = results.calls
        found = [call.variant for call in calls]
        variants.write_part(found, self.reference, self.sample, self.part(number))
        vcf.write_shard(found, self.reference, self.piece(number, VCF))
        if own.blocks is not None:
            blocks = merging.own_blocks(own.blocks, near, start, end, self.settings)
            records = [gvcf.with_any_other(call) for call in calls]
            vcf.write_shard(records, self.reference, self.piece(number, GVCF), blocks)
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
