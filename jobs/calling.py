"""The stages of `siren call`."""

import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from caller.shard import call_shard
from genomeio import alignments, foreign, variants, vcf
from genomeio.alignments import AlignmentTable
from genomeio.errors import PathLike, local_path, readable_file
from genomeio.foreign import ForeignAlignments
from genomeio.reference import Reference
from genomeio.sources import AlignmentSource, plan_shards
from genomeio.variants import Variant
from jobs import aligning
from jobs.job import Job
from jobs.tasks import whole_file
from jobs.version import VERSION

log = logging.getLogger("siren")
VCF = "variants.vcf.gz"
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


def call_variants(job: Job, source: AlignmentSource, fallback_name: Path) -> None:
    named = next((group.sample for group in source.read_groups if group.sample), None)
    sample = job.options.sample or named or aligning.sample_name(fallback_name)
    table, pieces = job.results / "variants.parquet", job.folder("vcf")
    table.mkdir()
    shards = plan_shards(source, job.options.shard_reads, job.session.cores())
    task = _CallShard(source, sample, job.options.ploidy, table, pieces)
    counts: Counter[str] = Counter()
    for found in job.map("call", task, list(enumerate(shards))):
        counts.update(found)
    with job.step("write VCF"):
        parts = [task.part(number).name for number in range(len(shards))]
        variants.FORMAT.write(
            table, {"sample": sample, "reference_checksum": source.reference.checksum, "parts": parts}
        )
        header = vcf.header(source.reference, sample, VERSION, job.command_line)
        vcf.join_shards(
            header, [task.piece(number) for number in range(len(shards))], job.results / VCF, source.reference
        )
    placed = counts.pop("placed_records")
    job.counts |= counts
    if not placed:
        log.warning("no read is aligned, so the VCF has only its header")
    elif counts["duplicate_reads"] > _MANY_DUPLICATES * placed:
        log.warning("%d of %d reads are duplicates, and were not used", counts["duplicate_reads"], placed)


@dataclass(frozen=True)
class _CallShard:
    source: AlignmentSource
    sample: str
    ploidy: int
    table: Path
    pieces: Path

    def part(self, number: int) -> Path:
        return self.table / f"part-{number:05}.parquet"

    def piece(self, number: int) -> Path:
        return self.pieces / f"{number}.gz"

    def __call__(self, unit: tuple[int, tuple[int, int]]) -> dict[str, int]:
        number, (start, end) = unit
        calls, reference = call_shard(self.source, start, end, self.ploidy), self.source.reference
        with whole_file(self.part(number)) as path:
            variants.write_part(calls.variants, reference, self.sample, path)
        with whole_file(self.piece(number)) as path:
            vcf.write_shard(calls.variants, reference, path)
        return {"placed_records": calls.reads, "duplicate_reads": calls.duplicates, **_tally(calls.variants)}


def _tally(found: list[Variant]) -> dict[str, int]:
    passing = [variant for variant in found if not variant.filters]
    indels = sum(any(len(alt) != len(variant.ref) for alt in variant.alts) for variant in passing)
    return {"variants": len(found), "passing_snps": len(passing) - indels, "passing_indels": indels}
