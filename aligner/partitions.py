"""Alignment against an index that is larger than the memory allowed for it.

The reference's seeds are taken a partition at a time, in one sweep each. A batch of reads collects its
candidates, the hits of its seeds, from each partition. They are merged into a small index, on which the
search then pairs mates and weighs MAPQ as it would on the whole. So the alignments are the same.

Partitions are ranges of hashes, not of loci: any index can then be cut at any size, and each seed's number
of hits, on which effort and MAPQ depend, is known from one partition.
"""

import contextlib
import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner import kernels
from siren_genomics.aligner.index import KEY_BITS, Index, bucket_bits
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeStrings
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren.definition import Definition
from siren_genomics.siren.tandem import TandemRepeats

_MOST_PARTITIONS = 4096
_MOST_COPIED = 16  # a seed with more hits is seldom followed; if it is, they are read from the file then


@dataclass(frozen=True)
class Candidates:
    """What kernels take in place of an `Index`."""

    reference: Reference
    definition: Definition
    neighbourhood: Steps
    repeats: TandemRepeats
    buckets: np.ndarray
    entries: np.ndarray
    descriptor: int  # of the whole index's entries


def count(index: Index, most_bytes: float | None) -> int:
    size = index.buckets.nbytes + index.entries.nbytes
    return min(math.ceil(size / most_bytes), _MOST_PARTITIONS) if most_bytes else 1


@contextlib.contextmanager
def candidates(index: Index, partitions: int, reads: list[NativeStrings]) -> Iterator[Candidates]:
    hashes = intervals.distinct(*map(kernels.hash_seeds, reads))
    cuts = np.searchsorted(
        hashes, np.arange(1, partitions, dtype=np.uint64) * ((1 << KEY_BITS) // partitions)
    )
    entries, sizes = [], []
    for wanted in np.split(hashes, cuts):
        found, counts = kernels.take_hits(index, wanted, _MOST_COPIED)
        entries.append(found)
        sizes.append(counts)
        for array in (index.buckets, index.entries):
            _release(array)
    merged = np.concatenate(entries)
    bits = bucket_bits(len(merged))
    firsts = np.searchsorted(hashes, np.arange((1 << bits) + 1, dtype=np.uint64) << KEY_BITS - bits)
    buckets = intervals.bounds(np.concatenate(sizes))[firsts].view(np.uint64)
    del hashes, entries, sizes
    with index.files[1].open("rb") as file:
        yield Candidates(
            index.reference,
            index.definition,
            index.neighbourhood,
            index.repeats,
            buckets,
            merged,
            file.fileno(),
        )


def _release(mapped: np.ndarray) -> None:
    """Its pages no longer count as this process's, and the system may use them for other things."""
    if isinstance(mapped.base, memoryview) and isinstance(mapped.base.obj, mmap.mmap):
        mapped.base.obj.madvise(mmap.MADV_DONTNEED)
