"""The stage that finds where each task's lines lie in each of many sorted files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from siren_genomics.genomeio.intervals import LocusRange, divide_up
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.sorted_text import TextRange, find_ranges
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.jobs.runtime.job import Job

_MAX_FILES = 100  # that one task reads
_DRIVER_BYTES = 1 << 25  # so few are read sooner than a stage starts


@dataclass(frozen=True)
class LocatedRange:
    """One range of loci in all files."""

    offsets: Parcels

    def pieces(self, paths: Sequence[AnyPath]) -> list[TextRange]:
        rows = [row for batch in self.offsets.read() for row in batch.tolist()]
        return [TextRange(path, *row) for path, row in zip(paths, rows, strict=True)]


def run(
    job: Job, name: str, reference: Reference, paths: list[AnyPath], ranges: list[LocusRange]
) -> list[LocatedRange]:
    folder = job.scratch_folder(name)
    size = max(1, min(_MAX_FILES, divide_up(len(paths), job.cores)))
    units = [
        (folder / str(first), paths[first : first + size]) for first in range(0, len(paths), size)
    ]
    is_small = len(paths) <= _MAX_FILES and sum(p.stat().st_size for p in paths) < _DRIVER_BYTES
    locate = partial(_locate, reference, ranges)
    parcels = Parcels.joined(job.map(f"scan {name}", locate, units, on_driver=is_small))
    return [LocatedRange(parcels.with_keys([number])) for number in range(len(ranges))]


def _locate(
    reference: Reference, ranges: list[LocusRange], unit: tuple[AnyPath, list[AnyPath]]
) -> Parcels:
    output, paths = unit
    offsets = np.stack([find_ranges(path, reference, ranges) for path in paths], axis=1)
    return Parcels.write(output, enumerate(offsets))
