"""Where several aligners put each read, against the truth or against each other.

Files are in the order of loci, so their reads are joined by a hash of the name. A *bucket*, a range
of those hashes, is compared at a time.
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
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.columns import numbers, to_table
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import LocusRange, divide_up
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren.families import Regions

PlacementTally = Counter[tuple[Any, ...]]
TOLERANCE = 100  # bases between 5' ends, as in Curtis (2015)
MAPQ_BANDS = {"0": 0, "1-9": 1, "10-19": 10, "20-29": 20, "30-39": 30, "40-59": 40, "60+": 60}
ERROR_KINDS = "inter_region", "intra_region", "extra_family", "outside_similar"
_ROW_GROUP = 8192
NOT_IN_TRUTH = ("not_in_truth",)


@dataclass(frozen=True)
class Placements:
    """The primary alignments of one file and bucket, in the order of their keys."""

    key: np.ndarray
    five_prime: np.ndarray  # a locus
    middle: np.ndarray  # likewise
    reverse: np.ndarray
    mapq: np.ndarray

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: np.ndarray) -> "Placements":
        return Placements(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class PlacementPiece:
    """One task's file of placements."""

    path: AnyPath
    bounds: np.ndarray  # the first row of each bucket, and the last one's end

    def read(self, bucket: int) -> pa.Table:
        first, end = self.bounds[bucket : bucket + 2].tolist()
        groups = range(first // _ROW_GROUP, divide_up(end, _ROW_GROUP))
        with storage.parquet_file(self.path) as file:
            return file.read_row_groups(groups).slice(first % _ROW_GROUP, end - first)


@dataclass(frozen=True)
class PlacementFile:
    """All the pieces of one aligner's file."""

    path: AnyPath  # as the user gave it
    buckets: int
    pieces: list[PlacementPiece]

    def read_bucket(self, reference: Reference, bucket: int) -> Placements:
        table = pa.concat_tables(piece.read(bucket) for piece in self.pieces).sort_by("key")
        reads = Placements(**{name: table[name].to_numpy() for name in table.column_names})
        repeated = np.flatnonzero(np.diff(reads.key) == 0)
        if len(repeated):
            place = reference.describe_locus(reads.middle[repeated[0]])
            raise InputError(self.path, f"a read over {place} has the name of another")
        return reads


def write_piece(
    source: AlignmentSource, loci: LocusRange, buckets: int, path: AnyPath
) -> PlacementPiece:
    """Store the primary alignments that start in a range."""
    rows = source.read(*loci, ["name", "five_prime", "mapq", "end"])
    rows = rows.filter(~flags.has(numbers(rows["flag"]), flags.UNMAPPED | flags.NOT_PRIMARY))
    flag = numbers(rows["flag"])
    offset = source.reference.starts[numbers(rows["contig_index"])]
    names = pc.replace_substring_regex(rows["name"], "/[12]$", "").cast(pa.binary()).to_pylist()
    digests = b"".join(hashlib.blake2b(name, digest_size=8).digest() for name in names)
    hashes = np.frombuffer(digests, np.uint64) >> 2
    key = pack_pair(hashes, flags.has(flag, flags.SECOND_MATE), 1)
    columns = {
        "key": key,
        "five_prime": offset + numbers(rows["five_prime"]),
        "middle": loci_of(rows, source.reference) + aligned_lengths(rows) // 2,
        "reverse": flags.has(flag, flags.REVERSE),
        "mapq": numbers(rows["mapq"]).astype(np.uint8),
    }
    with storage.whole_file(path) as partial:
        pq.write_table(to_table(columns).sort_by("key"), partial, _ROW_GROUP, use_dictionary=False)
    bucket = ((key >> 32) * buckets) >> 31  # the top 31 bits of 63, scaled
    return PlacementPiece(path, intervals.bounds(np.bincount(bucket, minlength=buckets)))


def against_truth(truth: Placements, found: Placements, strata: Strata) -> PlacementTally:
    """Count the reads that are wrong, by the stratum of their true place, by MAPQ and by kind."""
    true_rows, rows = _shared(truth, found)
    expected = truth[true_rows]
    mapped = found[rows]
    is_wrong = _are_apart(expected, mapped)
    counts: PlacementTally = Counter({NOT_IN_TRUTH: len(found) - len(mapped)})
    for stratum, is_inside in strata.of(truth.middle).items():
        is_own = is_inside[true_rows]
        counts[stratum, "reads"] = int(is_inside.sum())
        counts[stratum, "mapped"] = int(is_own.sum())
        counts[stratum, "wrong"] = int(is_wrong[is_own].sum())
    band = np.searchsorted(list(MAPQ_BANDS.values()), mapped.mapq, "right") - 1
    for number, name in enumerate(MAPQ_BANDS):
        is_own = band == number
        counts["mapq", name, "reads"] = int(is_own.sum())
        counts["mapq", name, "wrong"] = int(is_wrong[is_own].sum())
    kinds = _error_kinds(strata.regions, expected.middle[is_wrong], mapped.middle[is_wrong])
    for number, name in enumerate(ERROR_KINDS):
        counts["kind", name] = int(np.count_nonzero(kinds == number))
    return counts


def agreement(files: list[Placements], strata: Strata) -> PlacementTally:
    """Count the reads that each two files put apart.

    A read is in a stratum if either puts it there. It is unique only if both say so.
    """
    counts: PlacementTally = Counter()
    for (first, one), (second, other) in itertools.combinations(enumerate(files), 2):
        one_rows, other_rows = _shared(one, other)
        is_apart = _are_apart(one[one_rows], other[other_rows])
        by_one = strata.of(one.middle[one_rows])
        by_other = strata.of(other.middle[other_rows])
        inside = {stratum: by_one[stratum] | by_other[stratum] for stratum in by_one}
        inside[UNIQUE] = ~inside[SIMILAR]
        for stratum, is_inside in inside.items():
            counts[first, second, stratum, "reads"] = int(is_inside.sum())
            counts[first, second, stratum, "apart"] = int(is_apart[is_inside].sum())
        counts[first, second, "alone"] = len(one) + len(other) - 2 * len(is_apart)
    return counts


def describe_errors(counts: PlacementTally, strata: list[str]) -> dict[str, Any]:
    """Return what the summary says of one file against the truth."""
    by_stratum = {}
    for stratum in strata:
        reads = counts[stratum, "reads"]
        mapped = counts[stratum, "mapped"]
        wrong = counts[stratum, "wrong"]
        by_stratum[stratum] = {
            "reads": reads,
            "unmapped": reads - mapped,
            "wrong": wrong,
            "error_rate": share(wrong, mapped),
        }
    by_mapq = {
        band: {what: counts["mapq", band, what] for what in ("reads", "wrong")}
        for band in MAPQ_BANDS
    }
    return {
        "strata": by_stratum,
        "mapq": by_mapq,
        "errors": {kind: counts["kind", kind] for kind in ERROR_KINDS},
        "not_in_truth": counts[NOT_IN_TRUTH],
    }


def describe_agreement(
    counts: PlacementTally, labels: list[str], strata: list[str]
) -> list[dict[str, Any]]:
    """Return what the summary says of each two files."""
    pairs = []
    for first, second in itertools.combinations(range(len(labels)), 2):
        by_stratum = {
            stratum: {what: counts[first, second, stratum, what] for what in ("reads", "apart")}
            for stratum in strata
        }
        pair = {
            "files": [labels[first], labels[second]],
            "mapped_by_one": counts[first, second, "alone"],
            "strata": by_stratum,
        }
        pairs.append(pair)
    return pairs


def _shared(one: Placements, other: Placements) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows, in each, of the reads that both have."""
    _, rows, other_rows = np.intersect1d(
        one.key, other.key, assume_unique=True, return_indices=True
    )
    return rows, other_rows


def _are_apart(one: Placements, other: Placements) -> np.ndarray:
    is_far = np.abs(one.five_prime - other.five_prime) > TOLERANCE
    return is_far | (one.reverse != other.reverse)


def _error_kinds(regions: Regions, true: np.ndarray, aligned: np.ndarray) -> np.ndarray:
    """Return indexes into ERROR_KINDS, by the region where each read was put."""
    source = regions.at(true)
    target = regions.at(aligned)
    family = np.append(regions.family, -1)
    conditions = [target < 0, family[source] != family[target], source == target]
    return np.select(conditions, [3, 2, 1], default=0)
