"""The stages of `siren call`."""

import functools
import logging
import operator
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from caller import learning
from caller.settings import Settings, even_ploidy, read_ploidy, read_targets
from caller.shard import call_shard
from genomeio import alignments, foreign, sites, variants, vcf
from genomeio.alignments import AlignmentTable
from genomeio.errors import PathLike, local_path, readable_file
from genomeio.foreign import ForeignAlignments
from genomeio.reference import Reference
from genomeio.sources import AlignmentSource, plan_shards
from genomeio.variants import Variant
from jobs import aligning
from jobs.job import Job
from jobs.options import Options
from jobs.tasks import whole_file
from jobs.version import VERSION

log = logging.getLogger("siren")
VCF, GVCF = "variants.vcf.gz", "variants.g.vcf.gz"
_GROWTH = 8
_MANY_DUPLICATES = 0.5


def check_alignments(path: PathLike) -> Path:
    """`siren align`'s directory, its table, or a SAM, BAM or CRAM file, with the checks that take no time."""
    found = local_path(path)
    if not found.is_dir():
        foreign.read_header(readable_file(path))
        return found
    table = found / aligning.TABLE if (found / aligning.TABLE).is_dir() else found
    alignments.FORMAT.read(table)
    return table


def open_alignments(job: Job, path: Path, reference: Reference) -> AlignmentSource:
    if path.is_dir():
        return AlignmentTable.open(path, reference)
    with job.step("open alignments"):
        return ForeignAlignments.open(path, reference, job.folder("alignments"), job.session.cores())


def read_settings(options: Options, reference: Reference) -> Settings:
    """What the options say, before anything is learnt. A fault in their files shows before any alignment."""
    if options.known_sites is not None:
        sites.check_sites(local_path(options.known_sites), reference)
    return Settings(
        ploidy=even_ploidy(options.ploidy)
        if options.ploidy_bed is None
        else read_ploidy(local_path(options.ploidy_bed), reference, options.ploidy),
        targets=None if options.regions is None else read_targets(local_path(options.regions), reference),
        mark_duplicates=options.mark_duplicates,
        gvcf=options.gvcf,
        sources=tuple(options.haplotypes.split(",")),
    )


def learn(job: Job, source: AlignmentSource, settings: Settings) -> Settings:
    """From a sample that grows until it holds enough reads, as those of a panel lie in few places."""
    known = None if job.options.known_sites is None else local_path(job.options.known_sites)
    shards = plan_shards(source, job.options.shard_reads, job.session.cores())
    share = learning.WANTED_READS / max(1, source.placed)
    while True:
        spans = learning.sample_spans(source.reference, settings, share)
        pieces = [(max(a, c), min(b, d)) for a, b in spans for c, d in shards if max(a, c) < min(b, d)]
        tasks = min(len(pieces), job.session.cores())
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
    return counts.settle(settings, job.options.recalibrate)


def _count(
    source: AlignmentSource, settings: Settings, known: Path | None, spans: list[tuple[int, int]]
) -> learning.Counts:
    return functools.reduce(operator.add, (learning.count(source, settings, known, *span) for span in spans))


def call_variants(job: Job, source: AlignmentSource, settings: Settings, fallback_name: Path) -> None:
    named = next((group.sample for group in source.read_groups if group.sample), None)
    sample = job.options.sample or named or aligning.sample_name(fallback_name)
    table, reference = job.results / "variants.parquet", source.reference
    table.mkdir()
    shards = plan_shards(source, job.options.shard_reads, job.session.cores())
    task = _CallShard(source, sample, learn(job, source, settings), table, job.folder("vcf"))
    counts: Counter[str] = Counter()
    for found in job.map("call", task, list(enumerate(shards))):
        counts.update(found)
    with job.step("write VCF"):
        parts = [task.part(number).name for number in range(len(shards))]
        variants.FORMAT.write(
            table, {"sample": sample, "reference_checksum": reference.checksum, "parts": parts}
        )
        for name in [VCF, GVCF][: 1 + settings.gvcf]:
            header = vcf.header(reference, sample, VERSION, job.command_line, gvcf=name == GVCF)
            pieces = [task.piece(number, name) for number in range(len(shards))]
            vcf.join_shards(header, pieces, job.results / name, reference)
    placed = counts.pop("placed_records")
    job.counts |= counts
    if not placed:
        log.warning("no read is aligned, so the VCF has only its header")
    elif counts["duplicate_reads"] > _MANY_DUPLICATES * placed:
        log.warning(
            "%d of %d reads are duplicates, and were not used; for amplicons, give --no-mark-duplicates",
            counts["duplicate_reads"],
            placed,
        )


@dataclass(frozen=True)
class _CallShard:
    source: AlignmentSource
    sample: str
    settings: Settings
    table: Path
    pieces: Path

    def part(self, number: int) -> Path:
        return self.table / f"part-{number:05}.parquet"

    def piece(self, number: int, name: str) -> Path:
        return self.pieces / f"{number}-{name}"

    def __call__(self, unit: tuple[int, tuple[int, int]]) -> dict[str, int]:
        number, (start, end) = unit
        calls, reference = call_shard(self.source, start, end, self.settings), self.source.reference
        with whole_file(self.part(number)) as path:
            variants.write_part(calls.variants, reference, self.sample, path)
        for name, records in ((VCF, calls.variants), (GVCF, calls.gvcf)):
            with whole_file(self.piece(number, name)) as path:
                vcf.write_shard(records, reference, path)
        return {"placed_records": calls.reads, "duplicate_reads": calls.duplicates, **_tally(calls.variants)}


def _tally(found: list[Variant]) -> dict[str, int]:
    passing = [variant for variant in found if not variant.filters]
    indels = sum(any(len(alt) != len(variant.ref) for alt in variant.alts) for variant in passing)
    return {"variants": len(found), "passing_snps": len(passing) - indels, "passing_indels": indels}
