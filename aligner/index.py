"""The seed index: built as a distributed sort, and used through memory maps.

Each partition of the reference gives a sorted *run* of its seeds. Each range of hashes is then
merged from all runs into a *part*, and the parts are joined end to end. native/aligner/seeds.hpp
has the layout.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner import alt_map, kernels
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Files, Format, map_array, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tandem
from siren_genomics.siren.neighbourhood import read_neighbourhood

FORMAT = Format("siren index", 1, "index.json", "make it with `siren index`")
PARTITION_BASES = 1 << 23  # a run's entry has 23 bits for the offset in its partition
KEY_BITS = 40
_RUN_PLACE_BITS = 64 - KEY_BITS
PLACE_BITS = 40
_SEEDS_PER_BUCKET = 8  # at most, on average: one or two cache lines
_BASES_PER_PART = 1 << 25  # a quarter of them are seeds: about 300 MB while it is merged
_MAX_PART_BITS = 16
_SEED_FILES = ("buckets.bin", "seeds.bin")


class Index:
    def __init__(self, directory: AnyPath, supplement: AnyPath | None = None) -> None:
        """Open an index.

        An older one lacks the tandem repeats or the ALT map, so those may lie in a supplement.
        """
        manifest = FORMAT.read(directory)
        self.directory = directory
        self.reference = Reference(directory)
        if manifest["reference_checksum"] != self.reference.checksum:
            raise InputError(
                directory, f"its seeds are of another reference than its sequence; {FORMAT.remedy}"
            )
        self.definition, self.neighbourhood = read_neighbourhood(directory, self.reference)
        self._supplement = supplement

        def home_of(stored: Format) -> AnyPath:
            return supplement if supplement and not stored.is_in(directory) else directory

        self.repeats = tandem.read(home_of(tandem.FORMAT), self.reference)
        self.alt_map = alt_map.read(home_of(alt_map.FORMAT), self.reference)
        self._manifest = manifest
        self.seed_bytes = sum(manifest["files"][name]["size"] for name in _SEED_FILES)
        if isinstance(directory, Path):  # remote seeds are fetched only where they are used
            for name in _SEED_FILES:
                FORMAT.local_file(directory / name, manifest)

    @functools.cached_property
    def buckets(self) -> np.ndarray:
        return FORMAT.map(self.directory / "buckets.bin", self._manifest, np.uint64)

    @functools.cached_property
    def entries_file(self) -> Path:
        return FORMAT.local_file(self.directory / "seeds.bin", self._manifest)

    @functools.cached_property
    def entries(self) -> np.ndarray:
        return map_array(self.entries_file, np.uint64)

    def __reduce__(self) -> tuple:
        """Send a task only the path. Each worker maps the files once."""
        state = self.reference.checksum, len(self.alt_map.loci)
        return _open_index, (self.directory, self._supplement, *state)


@functools.lru_cache(maxsize=1)
def _open_index(
    directory: AnyPath, supplement: AnyPath | None, checksum: str, _anchors: int
) -> Index:
    """The number of anchors keeps a worker from using the index as it was before its ALT map."""
    index = Index(directory, supplement)
    if index.reference.checksum != checksum:
        raise InputError(directory, "changed while it was being read")
    return index


@dataclass(frozen=True)
class SeedRun:
    path: AnyPath
    start: int  # the partition's first locus
    cuts: np.ndarray  # where each part's seeds begin, and where the last's end

    def read(self, part: int) -> np.ndarray:
        first, last = self.cuts[part : part + 2].tolist()
        with self.path.open("rb", buffering=1 << 12) as file:
            file.seek(8 * first)
            return np.frombuffer(file.read(8 * (last - first)), np.uint64)


class SeedPart(NamedTuple):
    """The files of one range of hashes."""

    entries: AnyPath
    bucket_sizes: AnyPath


def bucket_bits(seeds: int) -> int:
    """Return the bits that number the buckets. With an entry's 24, they tell the whole hash."""
    return max(KEY_BITS + PLACE_BITS - 64, (seeds // _SEEDS_PER_BUCKET).bit_length())


def part_bits(reference: Reference, bases_per_part: int = _BASES_PER_PART) -> int:
    """Return the bits of a hash that choose its part."""
    return min(_MAX_PART_BITS, (reference.bases // bases_per_part).bit_length())


def partitions(reference: Reference, bases: int = PARTITION_BASES) -> list[tuple[int, int]]:
    end = reference.size - MARGIN
    return [(start, min(start + bases, end)) for start in range(MARGIN, end, bases)]


def write_run(reference: Reference, bits: int, folder: AnyPath, partition: LocusRange) -> SeedRun:
    """Sort the seeds of one partition, for 2^bits parts."""
    start, end = partition
    seeds = kernels.collect_seeds(reference, start, end)
    seeds.sort()
    path = folder / f"run-{start}"
    storage.write_bytes(path, seeds.data)
    first_seeds = np.array([part << (64 - bits) for part in range(1 << bits)], np.uint64)
    return SeedRun(path, start, np.append(np.searchsorted(seeds, first_seeds), len(seeds)))


def write_part(runs: list[SeedRun], folder: AnyPath, part: int) -> SeedPart:
    """Merge one range of hashes from all runs."""
    by_run = storage.map_side_by_side(folder, lambda run: run.read(part), runs)
    keys = np.concatenate(by_run) >> _RUN_PLACE_BITS
    place_mask = (1 << _RUN_PLACE_BITS) - 1
    places = np.concatenate(
        [(seeds & place_mask) + (run.start << 1) for seeds, run in zip(by_run, runs, strict=True)]
    )
    order = np.argsort(keys, kind="stable")  # runs are in locus order, so each seed's hits are too
    entries = (keys << PLACE_BITS | places)[order]

    bits = bucket_bits(sum(int(run.cuts[-1]) for run in runs))
    part_count = len(runs[0].cuts) - 1
    buckets_per_part = (1 << bits) // part_count
    bucket = (keys >> (KEY_BITS - bits)).view(np.int64) - part * buckets_per_part
    sizes = np.bincount(bucket, minlength=buckets_per_part)

    written = SeedPart(folder / f"entries-{part}", folder / f"sizes-{part}")
    storage.write_bytes(written.entries, entries.data)
    storage.write_bytes(written.bucket_sizes, sizes.data)
    return written


def join_parts(reference: Reference, parts: list[SeedPart]) -> int:
    """Finish the index in the reference's directory, and return the number of seeds."""
    directory = reference.directory
    seeds = 0
    files: Files = {}
    with (
        writing_listed(directory / "seeds.bin", files) as entries,
        writing_listed(directory / "buckets.bin", files) as buckets,
    ):
        buckets.write(bytes(8))  # where the first one begins
        for part in parts:
            entries.write(part.entries.read_bytes())
            sizes = np.frombuffer(part.bucket_sizes.read_bytes(), np.int64)
            ends = seeds + np.cumsum(sizes)
            buckets.write(ends.data)
            seeds = int(ends[-1])
    FORMAT.write(directory, {"reference_checksum": reference.checksum, "files": files})
    return seeds
