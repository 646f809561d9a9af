"""The seed index: built as a distributed sort, used through memory maps.

Each partition of the reference gives a sorted *run* of its seeds. Each range of hashes is then merged from
all runs into a *part*, and the parts are joined end to end. native/aligner/seeds.hpp has the layout.
"""

import functools
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner import kernels
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import MARGIN, Reference
from siren_genomics.genomeio.store.manifest import Files, Format, map_array, writing_listed
from siren_genomics.genomeio.store.storage import AnyPath, map_side_by_side, writing
from siren_genomics.siren import tandem
from siren_genomics.siren.neighbourhood import read_neighbourhood

FORMAT = Format("siren index", 1, "index.json", "make it with `siren index`")
PARTITION_BASES = 1 << 23  # a run's entry has 23 bits for the offset in its partition
KEY_BITS = 40
_RUN_PLACE_BITS = 64 - KEY_BITS
_PLACE_BITS = 40
_SEEDS_PER_BUCKET = 8  # at most, on average: one or two cache lines
_BASES_PER_PART = 1 << 25  # a quarter of them are seeds: about 300 MB while it is merged
_MOST_PART_BITS = 16


class Index:
    def __init__(self, directory: AnyPath, repeats_directory: AnyPath | None = None) -> None:
        """Open an index. Siren 0.1.0 stored no tandem repeats in it, so they may lie elsewhere."""
        manifest = FORMAT.read(directory)
        self.directory = directory
        self.reference = Reference(directory)
        if manifest["reference_checksum"] != self.reference.checksum:
            raise InputError(
                directory, f"its seeds are of another reference than its sequence; {FORMAT.remedy}"
            )
        self.definition, self.neighbourhood = read_neighbourhood(directory, self.reference)
        self._repeats_directory = repeats_directory or directory
        self.repeats = tandem.read(self._repeats_directory, self.reference)
        self.files = [FORMAT.local_file(directory / name, manifest) for name in ("buckets.bin", "seeds.bin")]
        self.buckets, self.entries = (map_array(path, np.uint64) for path in self.files)

    def __reduce__(self) -> tuple:
        """A task is sent the path, and maps the files once per worker."""
        return _open_index, (self.directory, self._repeats_directory, self.reference.checksum)


@functools.lru_cache(maxsize=1)
def _open_index(directory: AnyPath, repeats_directory: AnyPath, checksum: str) -> Index:
    index = Index(directory, repeats_directory)
    if index.reference.checksum != checksum:
        raise InputError(directory, "changed while it was being read")
    return index


@dataclass(frozen=True)
class Run:
    path: AnyPath
    start: int  # the partition's first locus
    cuts: np.ndarray  # where each part's seeds begin, and where the last's end


def bucket_bits(seeds: int) -> int:
    """A bucket and an entry's 24 bits of hash must together tell the whole hash."""
    return max(KEY_BITS + _PLACE_BITS - 64, (seeds // _SEEDS_PER_BUCKET).bit_length())


def part_bits(reference: Reference, bases_per_part: int = _BASES_PER_PART) -> int:
    return min(_MOST_PART_BITS, (reference.bases // bases_per_part).bit_length())


def partitions(reference: Reference, bases: int = PARTITION_BASES) -> list[tuple[int, int]]:
    end = reference.size - MARGIN
    return [(start, min(start + bases, end)) for start in range(MARGIN, end, bases)]


def write_run(reference: Reference, bits: int, folder: AnyPath, partition: tuple[int, int]) -> Run:
    seeds, path = kernels.collect_seeds(reference, *partition), folder / f"run-{partition[0]}"
    seeds.sort()
    with writing(path) as file:
        file.write(seeds.data)
    firsts = np.array([part << 64 - bits for part in range(1 << bits)], np.uint64)
    return Run(path, partition[0], np.append(np.searchsorted(seeds, firsts), len(seeds)))


def write_part(runs: list[Run], folder: AnyPath, part: int) -> tuple[AnyPath, AnyPath]:
    """One range of hashes: files of its entries, and of how many fall in each of its buckets."""

    def read(run: Run) -> np.ndarray:
        with run.path.open("rb", buffering=1 << 12) as file:
            file.seek(8 * int(run.cuts[part]))
            return np.frombuffer(file.read(8 * int(run.cuts[part + 1] - run.cuts[part])), np.uint64)

    pieces = map_side_by_side(folder, read, runs)
    keys = np.concatenate(pieces) >> _RUN_PLACE_BITS
    places = [
        (seeds & (1 << _RUN_PLACE_BITS) - 1) + (run.start << 1)
        for seeds, run in zip(pieces, runs, strict=True)
    ]
    order = np.argsort(keys, kind="stable")  # runs are in locus order, so each seed's hits are too
    bits = bucket_bits(sum(int(run.cuts[-1]) for run in runs))
    buckets = (1 << bits) // (len(runs[0].cuts) - 1)
    sizes = np.bincount((keys >> KEY_BITS - bits).view(np.int64) - part * buckets, minlength=buckets)
    paths = folder / f"entries-{part}", folder / f"sizes-{part}"
    for array, path in zip(
        ((keys << _PLACE_BITS | np.concatenate(places))[order], sizes), paths, strict=True
    ):
        with writing(path) as file:
            file.write(array.data)
    return paths


def join_parts(reference: Reference, parts: list[tuple[AnyPath, AnyPath]]) -> int:
    """Finish the index in the reference's directory. Returns the number of seeds."""
    directory, seeds = reference.directory, 0
    files: Files = {}
    with (
        writing_listed(directory / "seeds.bin", files) as entries,
        writing_listed(directory / "buckets.bin", files) as buckets,
    ):
        buckets.write(bytes(8))
        for entries_path, sizes_path in parts:
            entries.write(entries_path.read_bytes())
            ends = seeds + np.cumsum(np.frombuffer(sizes_path.read_bytes(), np.int64))
            buckets.write(ends.data)
            seeds = int(ends[-1])
    FORMAT.write(directory, {"reference_checksum": reference.checksum, "files": files})
    return seeds
