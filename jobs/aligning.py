"""The stages of `siren align`, up to the alignment table."""

import itertools
import logging
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from aligner import inserts
from aligner.align import Aligner
from aligner.index import Index
from aligner.model import SHORT_READ, Model
from genomeio import alignments, flags
from genomeio.alignments import AlignmentTable, Part, ReadGroup
from genomeio.columns import numbers
from genomeio.errors import SirenError
from genomeio.fragments import Lane, Split, scan_lane
from jobs import indexing
from jobs.job import Job
from jobs.tasks import whole_file

log = logging.getLogger("siren")
TABLE = "alignments.parquet"
_WORTH_SHARING = 5000  # reads for each core
_FEW_MAPPED = 0.5


def sample_name(path: Path) -> str:
    """A file's name without its endings and its mate number, in letters that are safe in any header."""
    stem = re.sub(r"(\.(gz|bgz|fq|fastq|txt|sam|bam|cram))+$", "", path.name, flags=re.I)
    return re.sub(r"[^\w.+-]", "_", re.sub(r"[._]R?1(_001)?$", "", stem), flags=re.ASCII) or "sample"


def scan_reads(job: Job, paths: list[Path]) -> Lane:
    with job.step("scan reads"):
        lane = scan_lane(paths, job.folder("reads"), job.options.phred)
    for file in lane.files:
        if file.quality_offset == 64 and not job.options.phred:
            log.warning(
                "%s: qualities look like Phred+64, and are converted; --phred 33 overrides", file.file.path
            )
    if lane.interleaved:
        log.info("%s: read as interleaved pairs", paths[0])
    return lane


def align_reads(job: Job, index: Index, lane: Lane) -> AlignmentTable:
    sample = job.options.sample or sample_name(lane.files[0].file.path)
    group = ReadGroup(sample, sample, job.options.library or sample)
    directory = job.results / TABLE
    directory.mkdir()
    sensitive = job.options.sensitive
    if sensitive is None:
        sensitive = 0 < lane.mean_length < SHORT_READ
    job.summary["sensitive"] = sensitive
    model = _learn_model(job, index, lane)
    task = _AlignSplit(
        Aligner(index, model, indexing.fm_index_for(job, index) if sensitive else None), group.id, directory
    )
    results = job.map(
        "align", task, list(enumerate(_splits(lane, job.options.split_reads, job.session.cores())))
    )
    counts: Counter[str] = Counter()
    for _, found in results:
        counts.update(found)
    if counts["reads"] != lane.reads:
        raise SirenError(f"{lane.reads} reads went in, but {counts['reads']} came out; did the files change?")
    job.counts |= counts
    if not lane.reads:
        log.warning("there are no reads")
    elif counts["mapped_reads"] < _FEW_MAPPED * lane.reads:
        log.warning(
            "only %d of %d reads align; is this the right reference?", counts["mapped_reads"], lane.reads
        )
    table = AlignmentTable(directory, index.reference, [group], [part for part, _ in results])
    table.write_manifest()
    return table


def _splits(lane: Lane, reads_per_split: int, cores: int) -> list[Split]:
    """Equal splits, in a number that leaves no core idle at the end. There is always one."""
    count = max(1, -(-lane.reads // reads_per_split))
    if lane.reads >= _WORTH_SHARING * cores:
        count = -(-count // cores) * cores
    cuts = [lane.fragments * split // count for split in range(count + 1)]
    return [lane.split(start, end) for start, end in itertools.pairwise(cuts)]


def _learn_model(job: Job, index: Index, lane: Lane) -> Model:
    model = Model.of(inserts.flat_density(), index.reference.bases)
    if not lane.paired:
        return model
    samples = [lane.split(start, end) for start, end in inserts.sample_ranges(lane.fragments)]
    shares = min(len(samples), job.session.cores())
    counts = np.sum(
        job.map(
            "learn insert sizes",
            partial(_count_inserts, Aligner(index, model)),
            [samples[i::shares] for i in range(shares)],
        ),
        axis=0,
    )
    job.summary["insert_size"] = inserts.describe(counts)
    return Model.of(inserts.density(counts), index.reference.bases)


def _count_inserts(aligner: Aligner, splits: list[Split]) -> np.ndarray:
    return np.sum([inserts.count_sizes(aligner.align(split.read(), "")) for split in splits], axis=0)


@dataclass(frozen=True)
class _AlignSplit:
    aligner: Aligner
    read_group: str
    directory: Path

    def __call__(self, unit: tuple[int, Split]) -> tuple[Part, dict[str, int]]:
        number, split = unit
        reads = self.aligner.align(split.read(), self.read_group)
        path = self.directory / f"part-{number:05}.parquet"
        with whole_file(path) as partial_path:
            groups = alignments.write_part(reads, self.aligner.index.reference, partial_path)
        flag = numbers(reads["flag"])
        primary = flag & flags.SUPPLEMENTARY == 0
        kinds = {
            "reads": primary,
            "mapped_reads": primary & (flag & flags.UNMAPPED == 0),
            "properly_paired_reads": primary & (flag & flags.PROPER_PAIR != 0),
            "reads_with_mapq_20": primary & (numbers(reads["mapq"]) >= 20),
        }
        return Part(path.name, path.stat().st_size, groups), {
            kind: int(rows.sum()) for kind, rows in kinds.items()
        }
