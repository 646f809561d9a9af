"""A shard's part in joint calling: the fragments that may be of another copy, with all their placements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.inserts import LONGEST_INSERT
from siren_genomics.aligner.model import Effort, Model
from siren_genomics.caller import kernels
from siren_genomics.caller.paralogs import copy_number, tiles
from siren_genomics.caller.paralogs.survey import PlacementCounts, Survey, end_tiles
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.loading import Loaded
from siren_genomics.caller.reads.selection import MIN_MAPQ, downsample, is_usable
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.table import loci_of, rows_between
from siren_genomics.genomeio.columns import NativeColumns, from_native, numbers, to_native, to_table
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reads.fastq import LONGEST_READ
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.genomeio.store.parcels import Parcels, pack_table
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables

# Wider than the aligner's own: a converted stretch makes a fragment fit its own copy worse by several bases.
_EFFORT = Effort(doubt=1e-4, doubt_beside_rivals=3e-3, margin=150)
_MOST_PLACEMENTS = 40
_DOUBTFUL_MAPQ, _DOUBTFUL_READS = 40, 2  # in a tile; this finds copies that the similar regions leave out
_DOUBTFUL_SHARE = 0.04  # of the tile's reads; fewer would make no link that counts
_REGION_GAP, _SHORTEST_REGION = 300, 400  # in a shorter region a fragment's other end settles its place
_REACH = 3 * LONGEST_INSERT  # tiles this near a shard decide which of its fragments are taken
_LEAST_ALIGNED = 0.5  # of a read
_HASHED = 16  # bases
_KEPT = (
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
# Fragments that are placed at once, which bounds the memory for their placements; and that share a parcel.
_BATCH, _PARCEL = 8192, 512
_PARCEL_BITS = 20  # of a key, after the first locus of the shard


def long_similar_regions(index: Index) -> Spans:
    """Return the stretches whose fragments are gathered whatever their MAPQ."""
    regions = tables.read_regions(index.directory, index.reference)
    starts, ends = intervals.merge(regions.start, regions.end + _REGION_GAP)
    ends -= _REGION_GAP
    long = ends - starts >= _SHORTEST_REGION
    _, starts, ends = intervals.subtract(starts[long], ends[long], index.repeats.all)
    return Spans(starts, ends)


@dataclass(frozen=True)
class Gatherer:
    aligner: Aligner
    similar: Spans  # from `long_similar_regions`

    @classmethod
    def of(cls, index: Index, insert_density: np.ndarray, partitions: int) -> "Gatherer":
        model = Model.of(insert_density, index.reference.bases)
        wide = replace(model, effort=_EFFORT, most_alternatives=_MOST_PLACEMENTS - 1)
        return cls(Aligner(index, wide, partitions=partitions), long_similar_regions(index))

    def between(self, start: int, end: int) -> "Gatherer":
        """The same for the shard between two loci, without what its task need not be sent."""
        return replace(self, similar=self.similar.clipped(start - _REACH, end + _REACH))

    def gather(self, loaded: Loaded, settings: Settings, start: int, end: int, path: AnyPath) -> Survey:
        """Place the doubtful fragments whose first read starts between two loci, and store them."""
        reference, table = self.aligner.index.reference, loaded.table
        loci, length = loci_of(table, reference), np.diff(to_native(table["sequence"])[0])
        ends = loci + numbers(table["end"]) - numbers(table["start"])
        mapq = numbers(table["mapq"])
        usable = (
            is_usable(table)
            & (length > 0)
            & (length <= LONGEST_READ)
            & ~reference.is_alt[reference.contig_at(loci)]
        )
        # A tandem repeat is one locus: what lies wholly in it is not placed again.
        repeats = self.aligner.index.repeats.all
        repeat = repeats.enclosing(loci, ends)
        # Nor is what fits nowhere: a read that is mostly clipped is of no copy that the reference has.
        telling = (repeat < 0) & (ends - loci >= _LEAST_ALIGNED * _before_adapter(table, length))
        chosen = self._choose_tiles(loci[usable & telling], mapq[usable & telling], settings)
        touches = telling & (
            intervals.among(loci // TILE, chosen) | intervals.among((ends - 1) // TILE, chosen)
        )
        groups = _fragments(table, loci, np.flatnonzero(usable))
        for number, rows in enumerate(groups):
            rows = rows[touches[rows].any(axis=1)]
            if settings.joint_share < 1:
                rows = rows[_lots(table, rows) < settings.joint_share]
            rows = rows[np.argsort(loci[rows].min(axis=1), kind="stable")]
            first = loci[rows].min(axis=1)
            stays = downsample(first, numbers(table["fragment"])[rows[:, 0]])
            groups[number] = rows[stays & (first >= start) & (first < end)]

        counts: list[PlacementCounts] = []
        by_tile = [np.zeros((2, 0), np.int64)]

        def parcels() -> Iterator[tuple[int, tuple[bytes, bytes]]]:
            for number, (reads, placements) in enumerate(self._place_in_parcels(loaded, groups)):
                key = start << _PARCEL_BITS | number
                counts.append(PlacementCounts.of(placements, reference))
                touched = intervals.distinct(*end_tiles(placements, reference))
                by_tile.append(np.stack([touched, np.full_like(touched, key)]))
                yield key, (pack_table(reads), pack_table(placements))

        stored = Parcels.write(path, parcels())
        near = repeats.clipped(start - TILE, end + TILE)
        not_unique = intervals.distinct(chosen, tiles.covering(near.starts, near.ends))
        used = usable & ~loaded.duplicate
        unresolved = usable & (repeat >= 0) & (mapq < MIN_MAPQ) & (loci >= start) & (loci < end)
        return Survey(
            gathered=chosen[(chosen * TILE >= start) & (chosen * TILE < end)],
            counts=PlacementCounts.total(counts),
            parcels=stored,
            parcels_by_tile=np.hstack(by_tile),
            depths=copy_number.count_depths(reference, table, used, settings, not_unique, start, end),
            unresolved_repeats=np.unique(repeat[unresolved]),
        )

    def _choose_tiles(self, loci: np.ndarray, mapq: np.ndarray, settings: Settings) -> np.ndarray:
        """Return the tiles whose fragments are gathered, from the reads' loci, which are in order."""
        read_tiles = loci // TILE
        doubtful, reads = np.unique(read_tiles[mapq < _DOUBTFUL_MAPQ], return_counts=True)
        all_reads = np.searchsorted(read_tiles, doubtful, "right") - np.searchsorted(read_tiles, doubtful)
        is_enough = (reads * settings.joint_share >= _DOUBTFUL_READS) & (reads >= _DOUBTFUL_SHARE * all_reads)
        doubtful = doubtful[is_enough]
        similar = tiles.covering(self.similar.starts, self.similar.ends)
        chosen = tiles.with_neighbours(np.append(doubtful, similar))
        return chosen[self.aligner.index.repeats.all.enclosing(chosen * TILE, (chosen + 1) * TILE) < 0]

    def _place_in_parcels(
        self, loaded: Loaded, groups: list[np.ndarray]
    ) -> Iterator[tuple[pa.Table, pa.Table]]:
        """Yield the reads of a few neighbouring fragments, and their placements, which number those reads."""
        for group in groups:
            parcel_reads = _PARCEL * group.shape[1]
            for first_fragment in range(0, len(group), _BATCH):
                reads, placements = self._place(loaded, group[first_fragment : first_fragment + _BATCH])
                parcel = placements["read"] // parcel_reads
                placements["read"] %= parcel_reads
                placements["molecule"] %= parcel_reads
                table = to_table(placements)
                for number in np.unique(parcel).tolist():
                    own_reads = reads.slice(number * parcel_reads, parcel_reads)
                    yield own_reads, rows_between(table, parcel, number, number + 1)

    def _place(self, loaded: Loaded, group: np.ndarray) -> tuple[pa.Table, NativeColumns]:
        """Return some fragments' reads, and their placements as `Aligner.place` gives them.

        The reads are as sequenced, with their old places. They are `whole` if their fragment has no other.
        """
        rows, mate_count = group.ravel(), group.shape[1]
        flag = numbers(loaded.table["flag"])[rows]
        reads = oriented(loaded.table, rows, flag & flags.REVERSE != 0)
        mates = [reads.take(np.arange(mate, len(rows), mate_count)) for mate in range(mate_count)]
        placements = self.aligner.place(Fragments(0, loaded.table["name"].take(group[:, 0]), mates))
        kept = {name: loaded.table[name].take(rows) for name in _KEPT}
        whole = from_native((flag & flags.PAIRED == 0) | (mate_count == 2))
        text = {name: reads[name] for name in reads.column_names}
        return pa.table({**kept, "whole": whole, **text}), placements


def oriented(table: pa.Table, rows: np.ndarray, turned: np.ndarray) -> pa.Table:
    """The bases and qualities of some rows, each turned to the other strand if asked."""
    return to_table(
        {
            name: kernels.take_oriented(
                to_native(table[name]), rows.astype(np.int64), turned, name == "sequence"
            )
            for name in ("sequence", "qualities")
        }
    )


def _before_adapter(table: pa.Table, lengths: np.ndarray) -> np.ndarray:
    """Return how many of each read's bases lie within its fragment."""
    insert = np.abs(numbers(table["mate_five_prime"]) - numbers(table["five_prime"])) + 1
    return np.where(numbers(table["flag"]) & flags.PROPER_PAIR, np.minimum(lengths, insert), lengths)


def _fragments(table: pa.Table, loci: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """The rows of pairs that lie together, first mate first, and those of all other reads."""
    fragment, second = numbers(table["fragment"]), numbers(table["flag"]) & flags.SECOND_MATE != 0
    rows = rows[np.lexsort([second[rows], fragment[rows]])]
    one, other = rows[:-1], rows[1:]
    together = (fragment[one] == fragment[other]) & ~second[one] & second[other]
    together &= np.abs(loci[one] - loci[other]) <= LONGEST_INSERT
    paired = np.append(together, False) | np.append(False, together)
    return [np.stack([one[together], other[together]], axis=1), rows[~paired[: len(rows)], None]]


def _lots(table: pa.Table, rows: np.ndarray) -> np.ndarray:
    """From 0 to 1 for each fragment, by its reads' first bases: duplicates in any copy draw alike."""
    reads = oriented(table, rows.ravel(), numbers(table["flag"])[rows.ravel()] & flags.REVERSE != 0)
    offsets, text = to_native(reads["sequence"])
    codes = text[np.minimum(offsets[:-1, None] + np.arange(_HASHED), offsets[1:, None] - 1)] >> 1 & 3
    keys = (codes @ 4 ** np.arange(_HASHED, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (keys ^ keys >> 32) * np.uint64(0xD6E8FEB86659FD93)
    return mixed.reshape(rows.shape).sum(axis=1) / 2.0**64
