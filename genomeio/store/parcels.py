"""Parcels: the pieces of scratch files by which one stage hands data to a later one.

A task writes one file, and returns only where its parcels lie. A later task is told which parcels
are its own, and reads those byte ranges. So the work follows the data, not the numbers of writers
and readers.
"""

import itertools
import pickle
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath

_BUCKET = 1 << 20  # loci that share a parcel: about a shard of a 30x sample
_ENTRY = np.dtype([("key", np.int64), ("file", np.int32), ("offset", np.int64), ("size", np.int64)])


@dataclass(frozen=True)
class Parcels:
    """Where some parcels lie, by their keys."""

    paths: list[AnyPath]
    entries: np.ndarray  # of _ENTRY, in the order of their keys

    @classmethod
    def write(cls, path: AnyPath, keyed: Iterable[tuple[int, object]]) -> "Parcels":
        """Store values, which come in the order of their keys. Tables need `pack_table`."""
        entries = []
        with storage.writing(path) as file:
            for key, value in keyed:
                offset = file.tell()
                pickle.dump(value, file)
                entries.append((key, 0, offset, file.tell() - offset))
        return cls([path], np.array(entries, _ENTRY))

    @classmethod
    def write_by_locus(
        cls, path: AnyPath, loci: np.ndarray, rows_of: Callable[[slice], object]
    ) -> "Parcels":
        """Store rows, whose loci are in order, for `between`."""
        buckets, firsts = np.unique(loci // _BUCKET, return_index=True)
        slices = itertools.starmap(slice, itertools.pairwise([*firsts, len(loci)]))
        return cls.write(path, zip(buckets, map(rows_of, slices), strict=True))

    @classmethod
    def joined(cls, parts: Sequence["Parcels"]) -> "Parcels":
        """Return the parcels of all parts. Those with equal keys stay in the parts' order."""
        paths: list[AnyPath] = []
        pieces = [np.zeros(0, _ENTRY)]
        for part in parts:
            pieces.append(part.entries.copy())
            pieces[-1]["file"] += len(paths)
            paths += part.paths
        entries = np.concatenate(pieces)
        return cls(paths, entries[np.argsort(entries["key"], kind="stable")])

    def with_keys(self, keys: Iterable[int]) -> "Parcels":
        """Return the parcels that have one of some keys, which are in order."""
        known = self.entries["key"]
        found = [self.entries[bisect_left(known, key) : bisect_right(known, key)] for key in keys]
        entries = np.concatenate([self.entries[:0], *found])
        files, entries["file"] = np.unique(entries["file"], return_inverse=True)
        return Parcels([self.paths[file] for file in files], entries)

    def between(self, start: int, end: int) -> "Parcels":
        """Return the parcels of `write_by_locus` that may hold rows between two loci."""
        return self.within([(start, end)])

    def within(self, spans: Iterable[tuple[int, int]]) -> "Parcels":
        """Return those that may hold rows in any of some stretches."""
        by_span = (range(start // _BUCKET, (end - 1) // _BUCKET + 1) for start, end in spans)
        return self.with_keys(sorted(set(itertools.chain.from_iterable(by_span))))

    def each(self) -> Iterator[Any]:
        """Yield the values one at a time, in the order of their keys."""
        return map(self._read_one, self.entries.tolist())

    def read(self) -> list[Any]:
        """Return the values, in the order of their keys."""
        if not self.paths:
            return []
        return storage.map_side_by_side(self.paths[0], self._read_one, self.entries.tolist())

    def _read_one(self, entry: tuple[int, int, int, int]) -> Any:
        _, file_number, offset, size = entry
        path = self.paths[file_number]
        with path.open("rb", buffering=1 << 12) as file:
            file.seek(offset)
            data = file.read(size)
        if len(data) != size:
            raise InputError(path, "changed while it was being read")
        return pickle.loads(data)


def pack_table(table: pa.Table) -> bytes:
    """Serialise only a table's own rows. Pickling a slice would take all that it is cut from."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def unpack_table(packed: bytes) -> pa.Table:
    return pa.ipc.open_stream(packed).read_all()
