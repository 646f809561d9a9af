"""The stage that shares out a user's VCF among tasks that each take some whole contigs."""

import itertools
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from siren_genomics.evaluation.scoring import MAX_EVENT_PLACES
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.scratch import load_object, save_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import external_vcf
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.jobs.runtime.job import Job

_MIN_LOCI_PER_RUN = 1 << 24
_MAX_HELD_RECORDS = 100_000  # in the driver's memory


@dataclass(frozen=True)
class SharedVariants:
    path: AnyPath
    files: list[list[AnyPath]]  # for each of `contig_runs`, those that `load_records` takes
    vague_events: frozenset[str]  # which have too many places to count as detected


def contig_runs(reference: Reference) -> list[LocusRange]:
    """Return ranges of whole contigs. Each has its own random numbers, so cores have no say."""
    cuts = [0]
    for start in reference.starts[1:].tolist():
        if start - cuts[-1] >= _MIN_LOCI_PER_RUN:
            cuts.append(start)
    return list(itertools.pairwise([*cuts, reference.size]))


def run(
    job: Job,
    role: str,
    path: AnyPath,
    reference: Reference,
    *,
    sample: str | None,
    check: Callable[[GenotypedRecord], None] | None = None,
) -> SharedVariants:
    """Read a VCF whose records may come in any order. `role` says which of a job's files it is."""
    folder = job.scratch_folder(f"given-{role}")
    return job.once(f"read {role}", partial(_share_out, path, reference, sample, check, folder))


def load_records(files: list[AnyPath]) -> list[GenotypedRecord]:
    return [record for path in files for record in load_object(path)]


def _share_out(
    path: AnyPath,
    reference: Reference,
    sample: str | None,
    check: Callable[[GenotypedRecord], None] | None,
    folder: AnyPath,
) -> SharedVariants:
    run_ends = [end for _, end in contig_runs(reference)]
    files: list[list[AnyPath]] = [[] for _ in run_ends]
    event_places = Counter[str]()
    records = external_vcf.read_records(path, reference, sample)
    while batch := list(itertools.islice(records, _MAX_HELD_RECORDS)):
        by_run = defaultdict(list)
        for record in batch:
            if check:
                check(record)
            if record.event:
                event_places[record.event] += len(record.alts)
            by_run[bisect_right(run_ends, record.start)].append(record)
        for number, own_records in by_run.items():
            file = folder / f"{number}-{len(files[number])}"
            save_object(own_records, file)
            files[number].append(file)
    vague = frozenset(event for event, places in event_places.items() if places > MAX_EVENT_PLACES)
    return SharedVariants(path, files, vague)
