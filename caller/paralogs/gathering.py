"""A shard's part in paralog-aware calling: the fragments that may be of another copy.

Each is placed anew, and stored with all its placements.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.duplicates import with_umi_column
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.inserts import MAX_INSERT
from siren_genomics.aligner.model import Effort, Model
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.depth.bins import PlacedReads
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.read_places import ReadPlaces
from siren_genomics.caller.paralogs.survey import PlacementCounts, Survey
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.loading import LoadedReads
from siren_genomics.caller.reads.prepared import oriented
from siren_genomics.caller.reads.selection import MIN_MAPQ, downsample, is_usable
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of, rows_between
from siren_genomics.genomeio.columns import (
    NativeColumns,
    from_native,
    numbers,
    string_lengths,
    to_native,
    to_table,
)
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import base_codes, order_by, scramble
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.store.parcels import Parcels, pack_table
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables

# Wider than the aligner's own: gene conversion makes a fragment fit its own copy far worse.
_EFFORT = Effort(doubt=1e-4, doubt_beside_others=3e-3, margin=150)
_MAX_PLACEMENTS = 40

# Doubtful reads show the copies that the similar regions leave out.
_DOUBTFUL_MAPQ = 40
_MIN_DOUBTFUL_READS = 2  # in a tile
_MIN_DOUBTFUL_SHARE = 0.04  # of the tile's reads; fewer would make no link that counts

_MAX_REGION_GAP = 300  # within one stretch of similar regions
_MIN_REGION_LENGTH = 400  # in a shorter one, a fragment's other end settles its place
_REACH = 3 * MAX_INSERT  # tiles this near a shard decide which of its fragments are taken
_MIN_ALIGNED_SHARE = 0.5  # of a read
_HASHED_BASES = 16

_BATCH_FRAGMENTS = 8192  # that are placed at once, which bounds the memory for their placements
_PARCEL_FRAGMENTS = 512
_PARCEL_BITS = 20  # of a parcel's key, after the first locus of its shard
_KEPT_COLUMNS = (
    "name",
    "fragment",
    "read_group",
    "flag",
    "contig_index",
    "start",
    "mapq",
    "cigar",
    "quality_sum",
    "duplicate",
)


def wide_aligner(index: Index, sample: SampleModel, partitions: int) -> Aligner:
    """Return an aligner that finds all of a fragment's placements among paralogs."""
    model = Model.of(sample.insert_density, index.reference.bases)
    wide_model = replace(model, effort=_EFFORT, max_alternatives=_MAX_PLACEMENTS - 1)
    return Aligner(index, wide_model, partitions=partitions)


@dataclass(frozen=True)
class Gatherer:
    aligner: Aligner
    similar: Spans  # the stretches whose fragments are gathered whatever their MAPQ
    share: float  # of the fragments, that are taken

    @classmethod
    def of(cls, aligner: Aligner, sample: SampleModel) -> "Gatherer":
        return cls(aligner, _long_similar_regions(aligner.index), sample.paralog_share)

    def between(self, start: int, end: int) -> "Gatherer":
        """Return only what the task needs whose shard lies between two loci."""
        return replace(self, similar=self.similar.clipped(start - _REACH, end + _REACH))

    def gather(
        self,
        loaded: LoadedReads,
        start: int,
        end: int,
        path: AnyPath,
        chosen: np.ndarray | None = None,
    ) -> tuple[Survey, PlacedReads]:
        """Place the doubtful fragments whose first read starts between two loci, and store them.

        They are those of the `chosen` tiles, or else of those that `choose_tiles` gives.
        """
        reference = self.aligner.index.reference
        table = loaded.table
        loci, mapq, usable, is_placeable, repeat = reads = _ShardReads.of(self.aligner.index, table)
        if chosen is None:
            chosen = self._choose_tiles(reads)
        first_tile, last_tile = tiles.of_read_ends(table, reference)
        touches_chosen = intervals.among(first_tile, chosen) | intervals.among(last_tile, chosen)
        is_wanted = is_placeable & touches_chosen
        taken = []
        is_searched = np.zeros(len(table), bool)
        for fragments in _group_mates(table, loci, np.flatnonzero(usable)):
            wanted = fragments[is_wanted[fragments].any(axis=1)]
            is_searched[wanted] = True
            taken.append(self._take(table, loci, wanted, start, end))
        places = ReadPlaces(reference)
        parcels, counts, parcels_by_tile = self._store(table, taken, start, path, places)

        is_own = (loci >= start) & (loci < end)
        is_unresolved = usable & is_own & (repeat >= 0) & (mapq < MIN_MAPQ)
        survey = Survey(
            gathered=chosen[(chosen * TILE >= start) & (chosen * TILE < end)],
            counts=counts,
            parcels=parcels,
            parcels_by_tile=parcels_by_tile,
            unresolved_repeats=np.unique(repeat[is_unresolved]),
        )
        return survey, places.collected(is_searched)

    def choose_tiles(self, loaded: LoadedReads) -> np.ndarray:
        """Return the tiles whose fragments a sample's reads ask to be gathered."""
        return self._choose_tiles(_ShardReads.of(self.aligner.index, loaded.table))

    def _choose_tiles(self, reads: "_ShardReads") -> np.ndarray:
        is_counted = reads.is_usable & reads.is_placeable
        mapq = reads.mapq[is_counted]
        read_tiles = reads.loci[is_counted] // TILE
        doubtful, doubtful_reads = np.unique(read_tiles[mapq < _DOUBTFUL_MAPQ], return_counts=True)
        first_read = np.searchsorted(read_tiles, doubtful)
        all_reads = np.searchsorted(read_tiles, doubtful, "right") - first_read
        is_enough = doubtful_reads * self.share >= _MIN_DOUBTFUL_READS
        is_enough &= doubtful_reads >= _MIN_DOUBTFUL_SHARE * all_reads
        similar = tiles.covering(self.similar.starts, self.similar.ends)
        chosen = tiles.with_neighbours(np.append(doubtful[is_enough], similar))
        repeat = self.aligner.index.repeats.all.enclosing(chosen * TILE, (chosen + 1) * TILE)
        return chosen[repeat < 0]

    def _take(
        self, table: pa.Table, loci: np.ndarray, fragments: np.ndarray, start: int, end: int
    ) -> np.ndarray:
        """Downsample fragments, given by their reads' rows, and return the shard's own."""
        if self.share < 1:
            fragments = fragments[_draw_lots(table, fragments) < self.share]
        fragments = fragments[np.argsort(loci[fragments].min(axis=1), kind="stable")]
        first_loci = loci[fragments].min(axis=1)
        stays = downsample(first_loci, numbers(table["fragment"])[fragments[:, 0]])
        return fragments[stays & (first_loci >= start) & (first_loci < end)]

    def _store(
        self,
        table: pa.Table,
        taken: list[np.ndarray],
        shard_start: int,
        path: AnyPath,
        places: ReadPlaces,
    ) -> tuple[Parcels, PlacementCounts, np.ndarray]:
        """Place fragments and store them. Return what `Survey` says of that."""
        reference = self.aligner.index.reference
        counts = []
        parcels_by_tile = [np.zeros((2, 0), np.int64)]

        def keyed_parcels() -> Iterator[tuple[int, tuple[bytes, bytes]]]:
            placed = self._place_in_parcels(table, taken, places)
            for number, (reads, placements) in enumerate(placed):
                key = shard_start << _PARCEL_BITS | number
                counts.append(PlacementCounts.of(placements, reference))
                touched = intervals.distinct(*tiles.of_read_ends(placements, reference))
                parcels_by_tile.append(np.stack([touched, np.full_like(touched, key)]))
                yield key, (pack_table(reads), pack_table(placements))

        parcels = Parcels.write(path, keyed_parcels())
        return parcels, PlacementCounts.total(counts), np.hstack(parcels_by_tile)

    def _place_in_parcels(
        self, table: pa.Table, taken: list[np.ndarray], places: ReadPlaces
    ) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Yield the reads of a few neighbouring fragments, and placements that number those."""
        for fragments in taken:
            parcel_reads = _PARCEL_FRAGMENTS * fragments.shape[1]
            for first in range(0, len(fragments), _BATCH_FRAGMENTS):
                batch = fragments[first : first + _BATCH_FRAGMENTS]
                reads, columns = self._place(table, batch)
                places.add(batch.ravel(), columns)
                parcel = columns["read"] // parcel_reads
                columns["read"] %= parcel_reads
                columns["molecule"] %= parcel_reads
                placements = to_table(columns)
                for number in np.unique(parcel).tolist():
                    own_reads = reads.slice(number * parcel_reads, parcel_reads)
                    yield own_reads, rows_between(placements, parcel, number, number + 1)

    def _place(self, table: pa.Table, fragments: np.ndarray) -> tuple[pa.Table, NativeColumns]:
        """Return some fragments' reads, and their placements as `Aligner.place` gives them.

        The reads are as sequenced, with their old places. They are `whole` if their fragment has
        no other, and their records lie at those places.
        """
        rows = fragments.ravel()
        mate_count = fragments.shape[1]
        flag = numbers(table["flag"])[rows]
        sequenced = oriented(table, rows, flags.has(flag, flags.REVERSE))
        mates = [
            sequenced.take(np.arange(mate, len(rows), mate_count)) for mate in range(mate_count)
        ]
        names = table["name"].take(fragments[:, 0])
        placements = self.aligner.place(Fragments(0, names, mates))

        columns = {name: table[name].take(rows) for name in with_umi_column(_KEPT_COLUMNS, table)}
        is_whole = ~flags.has(flag, flags.PAIRED) | (mate_count == 2)
        columns["whole"] = from_native(is_whole & ~table["lifted"].to_numpy()[rows])
        columns["sequence"] = sequenced["sequence"]
        columns["qualities"] = sequenced["qualities"]
        return pa.table(columns), placements


def _long_similar_regions(index: Index) -> Spans:
    regions = tables.read_regions(index.directory, index.reference)
    starts, ends = intervals.merge(regions.start, regions.end + _MAX_REGION_GAP)
    ends -= _MAX_REGION_GAP
    is_long = ends - starts >= _MIN_REGION_LENGTH
    return Spans(starts[is_long], ends[is_long]).without(index.repeats.all)


def _bases_before_adapter(table: pa.Table, lengths: np.ndarray) -> np.ndarray:
    """Return how many of each read's bases lie within its fragment."""
    insert = np.abs(numbers(table["mate_five_prime"]) - numbers(table["five_prime"])) + 1
    is_proper = flags.has(numbers(table["flag"]), flags.PROPER_PAIR)
    return np.where(is_proper, np.minimum(lengths, insert), lengths)


def _group_mates(table: pa.Table, loci: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Return the rows of pairs that lie together, in two columns; and of other reads, in one."""
    fragment = numbers(table["fragment"])
    is_second = flags.has(numbers(table["flag"]), flags.SECOND_MATE)
    rows = rows[order_by(fragment[rows], is_second[rows])]
    one = rows[:-1]
    other = rows[1:]
    together = fragment[one] == fragment[other]
    together &= ~is_second[one] & is_second[other]
    together &= np.abs(loci[one] - loci[other]) <= MAX_INSERT
    pairs = np.stack([one[together], other[together]], axis=1)
    is_paired = np.append(together, False) | np.append(False, together)
    alone = rows[~is_paired[: len(rows)]]
    return [pairs, alone[:, None]]


def _draw_lots(table: pa.Table, fragments: np.ndarray) -> np.ndarray:
    """Return 0 to 1 for each fragment, by its reads' first bases, so that duplicates draw alike."""
    rows = fragments.ravel()
    sequenced = oriented(table, rows, flags.has(numbers(table["flag"])[rows], flags.REVERSE))
    offsets, text = to_native(sequenced["sequence"])
    last_letters = offsets[1:, None] - 1
    letters = text[np.minimum(offsets[:-1, None] + np.arange(_HASHED_BASES), last_letters)]
    place_values = 4 ** np.arange(_HASHED_BASES, dtype=np.uint64)
    hashes = scramble(base_codes(letters) @ place_values)
    hashes = (hashes ^ hashes >> 32) * np.uint64(0xD6E8FEB86659FD93)
    return hashes.reshape(fragments.shape).sum(axis=1) / 2.0**64


class _ShardReads(NamedTuple):
    """By row of a shard's table."""

    loci: np.ndarray
    mapq: np.ndarray
    is_usable: np.ndarray
    is_placeable: np.ndarray
    repeat: np.ndarray  # the tandem repeat that holds it, or -1

    @classmethod
    def of(cls, index: Index, table: pa.Table) -> "_ShardReads":
        reference = index.reference
        loci = loci_of(table, reference)
        spans = aligned_lengths(table)
        lengths = string_lengths(to_native(table["sequence"]))
        usable = is_usable(table) & (lengths > 0) & (lengths <= MAX_READ_LENGTH)
        usable &= ~reference.is_alt[reference.contig_at(loci)]

        # A tandem repeat is one locus: what lies wholly in it is not placed again.
        repeat = index.repeats.all.enclosing(loci, loci + spans)
        is_placeable = repeat < 0
        # Nor is what fits nowhere: a mostly clipped read is of no copy that the reference has.
        is_placeable &= spans >= _MIN_ALIGNED_SHARE * _bases_before_adapter(table, lengths)
        return cls(loci, numbers(table["mapq"]), usable, is_placeable, repeat)
