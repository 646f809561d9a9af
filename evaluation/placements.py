"""Where several aligners put each read, against the truth or against each other.

Files are in the order of loci, so their reads are joined by a hash of the name, a range of hashes at a time.
"""

import hashlib
import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from siren_genomics.evaluation.scores import share
from siren_genomics.evaluation.strata import SIMILAR, UNIQUE, Strata
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.columns import numbers, to_table
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren.families import Regions

Reads = dict[str, np.ndarray]  # key, end (the 5' one), middle, reverse and mapq; in the order of their keys
Counts = Counter[tuple[Any, ...]]
TOLERANCE = 100  # bases between 5' ends, as in Curtis (2015)
MAPQ_BANDS = {"0": 0, "1-9": 1, "10-19": 10, "20-29": 20, "30-39": 30, "40-59": 40, "60+": 60}
ERROR_KINDS = "inter_region", "intra_region", "extra_family", "outside_similar"
_ROW_GROUP = 8192


@dataclass(frozen=True)
class Piece:
    path: AnyPath
    bounds: np.ndarray  # the first row of each range of keys, and the last one's end

    def read(self, bucket: int) -> pa.Table:
        first, end = self.bounds[bucket : bucket + 2].tolist()
        with storage.parquet_file(self.path) as file:
            groups = range(first // _ROW_GROUP, -(-end // _ROW_GROUP))
            return file.read_row_groups(groups).slice(first % _ROW_GROUP, end - first)


def write_piece(source: AlignmentSource, span: tuple[int, int], buckets: int, path: AnyPath) -> Piece:
    """The primary alignments that start between two loci."""
    rows = source.read(*span, ["name", "five_prime", "mapq", "end"])
    rows = rows.filter(numbers(rows["flag"]) & (flags.UNMAPPED | flags.SECONDARY | flags.SUPPLEMENTARY) == 0)
    names = pc.replace_substring_regex(rows["name"], "/[12]$", "").cast(pa.binary()).to_pylist()
    hashes = np.frombuffer(
        b"".join(hashlib.blake2b(name, digest_size=8).digest() for name in names), np.uint64
    )
    flag, offset = numbers(rows["flag"]), source.reference.starts[numbers(rows["contig_index"])]
    key = (hashes >> 2 << 1).astype(np.int64) | (flag & flags.SECOND_MATE != 0)
    columns = {
        "key": key,
        "end": offset + numbers(rows["five_prime"]),
        "middle": offset + (numbers(rows["start"]).astype(np.int64) + numbers(rows["end"])) // 2,
        "reverse": flag & flags.REVERSE != 0,
        "mapq": numbers(rows["mapq"]).astype(np.uint8),
    }
    with storage.whole_file(path) as partial:
        pq.write_table(to_table(columns).sort_by("key"), partial, _ROW_GROUP, use_dictionary=False)
    return Piece(path, intervals.bounds(np.bincount((key >> 32) * buckets >> 31, minlength=buckets)))


def read_bucket(name: object, reference: Reference, pieces: list[Piece], bucket: int) -> Reads:
    table = pa.concat_tables(piece.read(bucket) for piece in pieces).sort_by("key")
    reads = {column: table[column].to_numpy() for column in table.column_names}
    if len(twice := np.flatnonzero(np.diff(reads["key"]) == 0)):
        contig = reference.contig_at(locus := reads["middle"][twice[0]])
        place = f"{reference.names[contig]}:{locus - reference.starts[contig] + 1}"
        raise InputError(name, f"a read over {place} has the name of another")
    return reads


def against_truth(truth: Reads, found: Reads, strata: Strata) -> Counts:
    """A read's stratum is that of its true place."""
    true_rows, rows = _shared(truth, found)
    wrong = ~_agree(truth, true_rows, found, rows)
    band = np.searchsorted(list(MAPQ_BANDS.values()), found["mapq"][rows], "right") - 1
    counts: Counts = Counter({("not_in_truth",): len(found["key"]) - len(rows)})
    for name, inside in strata.of(truth["middle"]).items():
        own = inside[true_rows]
        counts.update(
            {
                (name, "reads"): int(inside.sum()),
                (name, "mapped"): int(own.sum()),
                (name, "wrong"): int(wrong[own].sum()),
            }
        )
    for number, name in enumerate(MAPQ_BANDS):
        own = band == number
        counts.update(
            {("mapq", name, "reads"): int(own.sum()), ("mapq", name, "wrong"): int(wrong[own].sum())}
        )
    kinds = _error_kinds(strata.regions, truth["middle"][true_rows[wrong]], found["middle"][rows[wrong]])
    counts.update(
        {("kind", name): int(np.count_nonzero(kinds == number)) for number, name in enumerate(ERROR_KINDS)}
    )
    return counts


def agreement(files: list[Reads], strata: Strata) -> Counts:
    """For each two files. A read is in a stratum if either puts it there; it is unique if both say so."""
    counts: Counts = Counter()
    for (i, one), (j, other) in itertools.combinations(enumerate(files), 2):
        rows = _shared(one, other)
        apart = ~_agree(one, rows[0], other, rows[1])
        first, second = strata.of(one["middle"][rows[0]]), strata.of(other["middle"][rows[1]])
        inside = {name: first[name] | second[name] for name in first}
        for name, own in (inside | {UNIQUE: ~inside[SIMILAR]}).items():
            counts.update(
                {(i, j, name, "reads"): int(own.sum()), (i, j, name, "apart"): int(apart[own].sum())}
            )
        counts[i, j, "alone"] += len(one["key"]) + len(other["key"]) - 2 * len(apart)
    return counts


def describe_errors(counts: Counts, strata: list[str]) -> dict[str, Any]:
    return {
        "strata": {
            name: {
                "reads": counts[name, "reads"],
                "unmapped": counts[name, "reads"] - counts[name, "mapped"],
                "wrong": counts[name, "wrong"],
                "error_rate": share(counts[name, "wrong"], counts[name, "mapped"]),
            }
            for name in strata
        },
        "mapq": {
            band: {what: counts["mapq", band, what] for what in ("reads", "wrong")} for band in MAPQ_BANDS
        },
        "errors": {kind: counts["kind", kind] for kind in ERROR_KINDS},
        "not_in_truth": counts["not_in_truth",],
    }


def describe_agreement(counts: Counts, labels: list[str], strata: list[str]) -> list[dict[str, Any]]:
    return [
        {
            "files": [labels[i], labels[j]],
            "mapped_by_one": counts[i, j, "alone"],
            "strata": {
                name: {what: counts[i, j, name, what] for what in ("reads", "apart")} for name in strata
            },
        }
        for i, j in itertools.combinations(range(len(labels)), 2)
    ]


def _shared(one: Reads, other: Reads) -> tuple[np.ndarray, np.ndarray]:
    return np.intersect1d(one["key"], other["key"], assume_unique=True, return_indices=True)[1:]


def _agree(one: Reads, rows: np.ndarray, other: Reads, other_rows: np.ndarray) -> np.ndarray:
    near = np.abs(one["end"][rows] - other["end"][other_rows]) <= TOLERANCE
    return near & (one["reverse"][rows] == other["reverse"][other_rows])


def _error_kinds(regions: Regions, true: np.ndarray, aligned: np.ndarray) -> np.ndarray:
    """Indexes into ERROR_KINDS, by the region where each read was put."""
    source, target, family = regions.at(true), regions.at(aligned), np.append(regions.family, -1)
    return np.select([target < 0, family[source] != family[target], source == target], [3, 2, 1], 0)
