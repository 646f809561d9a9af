"""Alignment against an index that is larger than the memory allowed for it.

The reference's seeds are taken a partition at a time, in one sweep each. A batch of reads collects
the hits of its seeds from each partition. They are merged into an *excerpt*, a small index on which
the search pairs mates and weighs MAPQ as it would on the whole. So the alignments are the same.

Partitions are ranges of hashes, not of loci. Any index can then be cut at any size, and each seed's
number of hits, on which effort and MAPQ depend, is known from one partition.
"""

import contextlib
import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner import kernels
from siren_genomics.aligner.alt_map import AltMap
from siren_genomics.aligner.index import KEY_BITS, Index, bucket_bits
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeStrings
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren.definition import Definition
from siren_genomics.siren.tandem import TandemRepeats

_MAX_PARTITIONS = 4096
_MAX_COPIED_HITS = 16  # a seed with more is seldom followed; if it is, they are read from the file


@dataclass(frozen=True)
class IndexExcerpt:
    """What kernels take in place of an `Index`."""

    reference: Reference
    definition: Definition
    neighbourhood: Steps
    repeats: TandemRepeats
    alt_map: AltMap
    buckets: np.ndarray
    entries: np.ndarray
    descriptor: int  # of the whole index's entries


def count(index: Index, max_bytes: float | None) -> int:
    """Return how many partitions keep each within a budget, if there is one."""
    if not max_bytes:
        return 1
    size = index.seed_bytes
    return min(math.ceil(size / max_bytes), _MAX_PARTITIONS)


@contextlib.contextmanager
def excerpt_for(
    index: Index, partitions: int, reads: list[NativeStrings]
) -> Iterator[IndexExcerpt]:
    """Yield what the index has for the seeds of some reads."""
    buckets, entries = _collect_hits(index, partitions, reads)
    with index.entries_file.open("rb") as file:
        yield IndexExcerpt(
            reference=index.reference,
            definition=index.definition,
            neighbourhood=index.neighbourhood,
            repeats=index.repeats,
            alt_map=index.alt_map,
            buckets=buckets,
            entries=entries,
            descriptor=file.fileno(),
        )


def _collect_hits(
    index: Index, partitions: int, reads: list[NativeStrings]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the buckets and the entries of an excerpt."""
    hashes = intervals.distinct(*map(kernels.hash_seeds, reads))
    first_hashes = np.arange(1, partitions, dtype=np.uint64) * ((1 << KEY_BITS) // partitions)
    entry_pieces = []
    size_pieces = []
    for wanted in np.split(hashes, np.searchsorted(hashes, first_hashes)):
        entries, sizes = kernels.take_hits(index, wanted, _MAX_COPIED_HITS)
        entry_pieces.append(entries)
        size_pieces.append(sizes)
        _release(index.buckets)
        _release(index.entries)
    entries = np.concatenate(entry_pieces)
    bits = bucket_bits(len(entries))
    bucket_hashes = np.arange((1 << bits) + 1, dtype=np.uint64) << (KEY_BITS - bits)
    first_entries = intervals.bounds(np.concatenate(size_pieces))  # of each hash
    buckets = first_entries[np.searchsorted(hashes, bucket_hashes)]
    return buckets.view(np.uint64), entries


def _release(mapped: np.ndarray) -> None:
    """Give back a mapped array's pages, so that the system may use them for other things."""
    if isinstance(mapped.base, memoryview) and isinstance(mapped.base.obj, mmap.mmap):
        mapped.base.obj.madvise(mmap.MADV_DONTNEED)
