"""The stages of `siren align`, up to the alignment table."""

import logging
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import SHORT_READ, Model
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.sources import plan_shards
from siren_genomics.genomeio.alignments.table import AlignmentTable, Part, ReadGroup, loci_of
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.errors import SirenError
from siren_genomics.genomeio.reads.fragments import Split
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.commands import references as indexing
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages import scan_reads as reading
from siren_genomics.jobs.stages.scan_reads import FragmentRange, GroupedLane

log = logging.getLogger("siren")
TABLE = "alignments.parquet"
_FEW_MAPPED = 0.5
# A shard reads a whole row group of each file that spans it. Beyond so many, merging first costs less.
_MOST_OVERLAPPING = 100
_SATELLITE_COST = 25  # of such a read against a plain one, with the unmappable reads that come with it
_MAX_PROBES, _PROBE_FRAGMENTS = 256, 256


def align_reads(job: Job, index: Index, lanes: list[GroupedLane]) -> AlignmentTable:
    reads, sensitive = sum(each.lane.reads for each in lanes), job.options.sensitive
    if sensitive is None:
        sensitive = 0 < sum(each.lane.bases for each in lanes) < SHORT_READ * reads
    job.summary["sensitive"] = sensitive
    flat = Model.of(inserts.flat_density(), index.reference.bases)
    aligner = Aligner(index, flat, partitions=indexing.partitions_for(job, index))
    models = _learn_models(job, aligner, lanes)
    splits = _even_out(job, aligner, reading.plan_splits(lanes, job.options.split_reads, job.cores))
    aligner = replace(aligner, fm_index=indexing.fm_index_for(job, index) if sensitive else None)
    units = [split.for_task() for split in splits]
    directory = folder_for(job, TABLE, len(units))
    results = job.map("align", _AlignSplit(aligner, models, directory), list(enumerate(units)))
    counts: Counter[str] = Counter()
    for _, found in results:
        counts.update(found)
    check_count("align", reads, counts["reads"])
    job.counts |= counts
    if not reads:
        log.warning("there are no reads")
    elif counts["mapped_reads"] < _FEW_MAPPED * reads:
        log.warning("only %d of %d reads align; is this the right reference?", counts["mapped_reads"], reads)
    groups = list(dict.fromkeys(each.group for each in lanes))
    return finish(
        job, AlignmentTable(directory, index.reference, groups, [part for part, _ in results]), TABLE
    )


def folder_for(job: Job, name: str, parts: int) -> AnyPath:
    """Where tasks write a table's parts, each of which may span the whole reference."""
    return job.folder("aligned" if parts > _MOST_OVERLAPPING else f"results/{name}")


def finish(job: Job, table: AlignmentTable, name: str) -> AlignmentTable:
    if len(table.parts) > _MOST_OVERLAPPING:
        table = _merge(job, table, job.folder(f"results/{name}"))
    table.write_manifest()
    return table


def check_count(stage: str, went_in: int, came_out: int) -> None:
    if went_in != came_out:
        raise SirenError(
            f"{went_in} records went into '{stage}', but {came_out} came out; did a file change?"
        )


def _learn_models(job: Job, aligner: Aligner, lanes: list[GroupedLane]) -> dict[str, Model]:
    """One for each library that has pairs."""
    samples = [
        (each.group.library, each.lane.split(*span))
        for each in lanes
        if each.lane.paired
        for span in inserts.sample_ranges(each.lane.fragments)
    ]
    shares = min(len(samples), job.cores)
    found = job.map(
        "learn insert sizes", partial(_count_inserts, aligner), [samples[i::shares] for i in range(shares)]
    )
    sizes: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(inserts.LONGEST_INSERT + 1, np.int64))
    for library, counts in (entry for entries in found for entry in entries):
        sizes[library] += counts
    job.summary["insert_sizes"] = {library: inserts.describe(sizes[library]) for library in sorted(sizes)}
    bases = aligner.index.reference.bases
    return {library: Model.of(inserts.density(counts), bases) for library, counts in sizes.items()}


def _count_inserts(aligner: Aligner, samples: list[tuple[str, Split]]) -> list[tuple[str, np.ndarray]]:
    return [(library, inserts.count_sizes(aligner.align(split.read(), ""))) for library, split in samples]


def _even_out(job: Job, aligner: Aligner, splits: list[FragmentRange]) -> list[FragmentRange]:
    """Cut further the splits that are rich in satellite reads, as some are if reads are sorted."""
    if not aligner.index.repeats.satellites.bases or len(splits) <= job.cores:
        return splits
    probed = np.linspace(0, len(splits) - 1, min(len(splits), _MAX_PROBES)).round().astype(int)
    groups = [
        [splits[number].tail(_PROBE_FRAGMENTS) for number in group]
        for group in np.array_split(probed, min(len(probed), job.cores))
    ]
    shares = np.concatenate(job.map("weigh splits", partial(_satellite_shares, aligner), groups))
    costs = 1 + (_SATELLITE_COST - 1) * shares
    next_probe = np.searchsorted(probed, np.arange(len(splits)))
    highest = np.maximum(costs[next_probe], costs[(next_probe - 1).clip(0)])
    pieces = np.rint(highest / np.median(costs)).clip(1).astype(int).tolist()
    return [piece for split, count in zip(splits, pieces, strict=True) for piece in split.cut(count)]


def _satellite_shares(aligner: Aligner, probes: list[Split]) -> list[float]:
    shares = []
    for probe in probes:
        loci = loci_of(aligner.align(probe.read(), ""), aligner.index.reference)
        shares.append(aligner.index.repeats.satellites.holding(loci).sum() / max(1, len(loci)))
    return shares


@dataclass(frozen=True)
class _AlignSplit:
    aligner: Aligner
    models: dict[str, Model]
    directory: AnyPath

    def __call__(self, unit: tuple[int, tuple[Split, ReadGroup, int]]) -> tuple[Part, dict[str, int]]:
        number, (split, group, before) = unit
        aligner = replace(self.aligner, model=self.models.get(group.library, self.aligner.model))
        reads = aligner.align(replace(split.read(), first=before + split.first), group.id)
        part = alignments.write_part(
            reads, aligner.index.reference, self.directory / alignments.part_name(number)
        )
        flag = numbers(reads["flag"])
        primary = flag & flags.SUPPLEMENTARY == 0
        kinds = {
            "reads": primary,
            "mapped_reads": primary & (flag & flags.UNMAPPED == 0),
            "properly_paired_reads": primary & (flag & flags.PROPER_PAIR != 0),
            "reads_with_mapq_20": primary & (numbers(reads["mapq"]) >= 20),
        }
        return part, {kind: int(rows.sum()) for kind, rows in kinds.items()}


def _merge(job: Job, table: AlignmentTable, directory: AnyPath) -> AlignmentTable:
    """Make each √n consecutive files into as many that do not overlap. Then only √n span any locus."""
    fan_in = math.isqrt(len(table.parts) - 1) + 1
    units: list[tuple[AlignmentTable, tuple[int, int] | None]] = []
    for first in range(0, len(table.parts), fan_in):
        run = replace(table, parts=table.parts[first : first + fan_in])
        units += [(run.between(*span), span) for span in plan_shards(run, job.options.split_reads, 1)]
        units += [(unplaced, None) for unplaced in run.unplaced_shards(job.options.split_reads)]
    parts = job.map("merge alignments", partial(_merge_shard, directory), list(enumerate(units)))
    merged = replace(table, directory=directory, parts=parts)
    check_count("merge alignments", table.rows, merged.rows)
    return merged


def _merge_shard(directory: AnyPath, unit: tuple[int, tuple[AlignmentTable, tuple[int, int] | None]]) -> Part:
    """Merge the reads between two loci; or, given none, those that have no place."""
    number, (run, span) = unit
    reads = run.read(*span, alignments.SCHEMA.names).cast(alignments.SCHEMA) if span else run.read_unplaced()
    return alignments.write_part(reads, run.reference, directory / alignments.part_name(number))
