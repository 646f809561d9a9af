"""A user's VCF, shared out among tasks that each take some whole contigs."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.external_vcf import Record
from siren_genomics.jobs.spark.tasks import load_object, save_object

Span = tuple[int, int]
_LEAST_LOCI = 1 << 24
_HELD = 100_000  # records in the driver's memory


def contig_runs(reference: Reference) -> list[Span]:
    """Ranges of loci. They depend on the reference alone, as each has its own random numbers."""
    cuts = [0]
    for start in reference.starts[1:].tolist():
        if start - cuts[-1] >= _LEAST_LOCI:
            cuts.append(start)
    return list(itertools.pairwise([*cuts, reference.size]))


def share_out(records: Iterable[Record], runs: list[Span], folder: AnyPath) -> list[list[AnyPath]]:
    """The files of each run. The records may come in any order."""
    files: list[list[AnyPath]] = [[] for _ in runs]
    ends, remaining = [end for _, end in runs], iter(records)
    while batch := list(itertools.islice(remaining, _HELD)):
        by_run = defaultdict(list)
        for record in batch:
            by_run[bisect.bisect_right(ends, record.start)].append(record)
        for run, own in by_run.items():
            files[run].append(folder / f"{run}-{len(files[run])}")
            save_object(own, files[run][-1])
    return files


def load(files: list[AnyPath]) -> list[Record]:
    return [record for path in files for record in load_object(path)]
