"""The first pass over a sample's reads, and their division into read groups and splits."""

import itertools
import logging
import re
from dataclasses import dataclass
from functools import partial

from siren_genomics.genomeio.alignments.table import ReadGroup
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.reads.fragments import Lane, Split
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.spark.session import available_cores

log = logging.getLogger("siren")
_WORTH_SHARING = 5000  # reads for each core
_MOST_THREADS = 8  # that inflate one file in its first pass; one more parses it, and cannot keep up with more
_ENDINGS = r"(\.(gz|bgz|bz2|xz|zst|fq|fastq|fa|fasta|txt|sam|bam|cram))+$"


@dataclass(frozen=True)
class GroupedLane:
    lane: Lane
    group: ReadGroup
    first: int  # the number of fragments in earlier lanes


def sample_name(path: AnyPath) -> str:
    """A file's name without its endings and its mate number, in letters that are safe in any header."""
    stem = "" if str(path).startswith("/dev/") else re.sub(_ENDINGS, "", path.name, flags=re.I)
    return re.sub(r"[^\w.+-]", "_", re.sub(r"[._]R?1(_001)?$", "", stem), flags=re.ASCII) or "sample"


def scan_reads(job: Job, sample: Sample) -> list[GroupedLane]:
    """On one machine the driver does it, while Spark starts."""
    files = [lane.paths for lane in sample.lanes]
    on_driver = job.session.is_local or any(storage.is_pipe(path) for paths in files for path in paths)
    encoding = None if job.options.phred is None else str(job.options.phred)
    scanned = job.map(
        "scan reads",
        partial(_scan, job.folder("reads"), encoding),
        list(enumerate(files)),
        on_driver=on_driver,
    )
    named = next((found.sample for each in scanned for found in each if found.sample), None)
    name = sample.name or job.options.sample or named or sample_name(files[0][0])
    lanes: list[GroupedLane] = []
    groups: dict[str, ReadGroup] = {}
    for given, each in zip(sample.lanes, scanned, strict=True):
        for found in each:
            for warning in found.warnings:
                log.warning(warning)
            if found.lane.interleaved:
                log.info("%s: read as interleaved pairs", given.paths[0])
            library = given.library or job.options.library or found.library or name
            label = ".".join(filter(None, (name, given.name, found.group)))
            while groups.setdefault(label, ReadGroup(label, name, library)).library != library:
                label += f".{library}"
            first = lanes[-1].first + lanes[-1].lane.fragments if lanes else 0
            lanes.append(GroupedLane(found.lane, groups[label], first))
    return lanes


def _scan(
    scratch: AnyPath, encoding: str | None, unit: tuple[int, tuple[AnyPath, ...]]
) -> list[read_files.Found]:
    number, paths = unit
    threads = min(_MOST_THREADS, max(1, available_cores() // 4))
    return read_files.open_lanes(paths, scratch / str(number), encoding, threads)


@dataclass(frozen=True)
class FragmentRange:
    """Consecutive fragments of one lane."""

    lane: GroupedLane
    start: int
    end: int

    def cut(self, pieces: int) -> list["FragmentRange"]:
        cuts = [self.start + (self.end - self.start) * piece // pieces for piece in range(pieces + 1)]
        return [FragmentRange(self.lane, *span) for span in itertools.pairwise(cuts)]

    def tail(self, fragments: int) -> Split:
        return self.lane.lane.split(max(self.start, self.end - fragments), self.end)

    def for_task(self) -> tuple[Split, ReadGroup, int]:
        """Return the split, its read group, and the number of fragments in earlier lanes."""
        return self.lane.lane.split(self.start, self.end), self.lane.group, self.lane.first


def plan_splits(lanes: list[GroupedLane], reads_per_split: int, cores: int) -> list[FragmentRange]:
    """Of about equal size, in a number that leaves no core idle at the end. There is always one."""
    reads = sum(each.lane.reads for each in lanes)
    count = max(1, -(-reads // reads_per_split))
    if reads >= _WORTH_SHARING * cores:
        count = -(-count // cores) * cores
    found = []
    for each in lanes:
        own = max(1, -(-count * each.lane.reads // max(1, reads)))
        found += FragmentRange(each, 0, each.lane.fragments).cut(own)
    return found
