"""The seed index: built as a distributed sort, used through memory maps.

Each partition of the reference gives a sorted *run* of its seeds. Each range of hashes is then merged from
all runs into a *part*, and the parts are joined end to end. native/aligner/seeds.hpp has the layout.
"""

import functools
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aligner import kernels
from genomeio.errors import InputError
from genomeio.manifest import Format
from genomeio.mapped import map_array
from genomeio.reference import MARGIN, Reference
from siren.neighbourhood import read_neighbourhood

FORMAT = Format("siren index", 1, "index.json", "make it with `siren index`")
PARTITION_BASES = 1 << 23  # a run's entry has 23 bits for the offset in its partition
_KEY_BITS = 40
_RUN_PLACE_BITS = 64 - _KEY_BITS
_PLACE_BITS = 40
_SEEDS_PER_BUCKET = 8  # at most, on average: one or two cache lines
_SEEDS_PER_PART = 1 << 23  # about 300 MB while it is merged


class Index:
    def __init__(self, directory: Path) -> None:
        manifest = FORMAT.read(directory)
        self.directory = directory
        self.reference = Reference(directory)
        if manifest["reference_checksum"] != self.reference.checksum:
            raise InputError(
                directory, f"its seeds are of another reference than its sequence; {FORMAT.remedy}"
            )
        self.buckets = map_array(
            directory / "buckets.bin", np.uint64, (1 << manifest["bucket_bits"]) + 1, FORMAT
        )
        self.definition, self.neighbourhood = read_neighbourhood(directory)
        self.entries = map_array(directory / "seeds.bin", np.uint64, manifest["seeds"], FORMAT)

    def __reduce__(self) -> tuple:
        """A task is sent the path, and maps the files once per worker."""
        return _open_index, (self.directory, self.reference.checksum)


@functools.lru_cache(maxsize=1)
def _open_index(directory: Path, checksum: str) -> Index:
    index = Index(directory)
    if index.reference.checksum != checksum:
        raise InputError(directory, "changed while it was being read")
    return index


@dataclass(frozen=True)
class Run:
    path: Path
    start: int  # the partition's first locus
    seeds: int


@dataclass(frozen=True)
class Layout:
    """How hashes are divided among buckets and parts."""

    bucket_bits: int
    part_bits: int

    @classmethod
    def of(cls, runs: list[Run], seeds_per_part: int = _SEEDS_PER_PART) -> "Layout":
        seeds = sum(run.seeds for run in runs)
        # A bucket and an entry's 24 bits of hash must together tell the whole hash.
        bucket_bits = max(_KEY_BITS + _PLACE_BITS - 64, (seeds // _SEEDS_PER_BUCKET).bit_length())
        return cls(bucket_bits, min(bucket_bits, (seeds // seeds_per_part).bit_length()))


def partitions(reference: Reference, bases: int = PARTITION_BASES) -> list[tuple[int, int]]:
    end = reference.size - MARGIN
    return [(start, min(start + bases, end)) for start in range(MARGIN, end, bases)]


def sorted_seeds(reference: Reference, start: int, end: int) -> np.ndarray:
    seeds = kernels.collect_seeds(reference, start, end)
    seeds.sort()
    return seeds


def merge_part(runs: list[Run], layout: Layout, part: int) -> tuple[np.ndarray, np.ndarray]:
    """One range of hashes: its entries, and how many fall in each of its buckets."""
    first = part << 64 - layout.part_bits
    last = np.uint64(first + (1 << 64 - layout.part_bits) - 1)
    hashes, places = [np.zeros(0, np.uint64)], [np.zeros(0, np.uint64)]
    for run in runs:
        stored = map_array(run.path, np.uint64, run.seeds, FORMAT)
        seeds = stored[np.searchsorted(stored, np.uint64(first)) : np.searchsorted(stored, last, "right")]
        hashes.append(seeds >> _RUN_PLACE_BITS)
        places.append((seeds & (1 << _RUN_PLACE_BITS) - 1) + (run.start << 1))
    keys = np.concatenate(hashes)
    order = np.argsort(keys, kind="stable")  # runs are in locus order, so each seed's hits are too
    buckets = 1 << layout.bucket_bits - layout.part_bits
    sizes = np.bincount(
        (keys >> _KEY_BITS - layout.bucket_bits).view(np.int64) - part * buckets, minlength=buckets
    )
    return (keys << _PLACE_BITS | np.concatenate(places))[order], sizes


def join_parts(reference: Reference, layout: Layout, parts: list[tuple[Path, Path]]) -> Index:
    """Finish the index in the reference's directory, from each part's files of entries and bucket sizes."""
    directory, seeds = reference.directory, 0
    with (directory / "seeds.bin").open("wb") as entries, (directory / "buckets.bin").open("wb") as buckets:
        buckets.write(bytes(8))
        for entries_path, sizes_path in parts:
            with entries_path.open("rb") as part:
                shutil.copyfileobj(part, entries, 1 << 24)
            ends = seeds + np.cumsum(np.fromfile(sizes_path, np.int64))
            buckets.write(ends.tobytes())
            seeds = int(ends[-1])
    content = {"reference_checksum": reference.checksum, "seeds": seeds, "bucket_bits": layout.bucket_bits}
    FORMAT.write(directory, content)
    return Index(directory)
