"""A shard's part in joint calling: the fragments that may be of another copy, with all their placements."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from aligner.align import Aligner
from aligner.index import Index
from aligner.inserts import LONGEST_INSERT
from aligner.model import Effort, Model
from caller import kernels
from caller.joint import copy_number, tiles
from caller.joint.tiles import TILE
from caller.reads import Loaded, downsample, is_usable
from caller.settings import Settings
from genomeio import flags
from genomeio.alignments import loci_of
from genomeio.columns import from_native, numbers, to_native, to_table
from genomeio.fastq import LONGEST_READ
from genomeio.fragments import Fragments
from siren import intervals, tables
from siren.intervals import Spans

# Wider than the aligner's own: a converted stretch makes a fragment fit its own copy worse by several bases.
_EFFORT = Effort(doubt=1e-4, doubt_beside_rivals=3e-3, margin=150)
_MOST_PLACEMENTS = 40
_CONFUSABLE = 110  # a placement with no higher penalty ties its tile to that of the best
_CROWDED = 0.05  # the odds of unlisted placements, from which a fragment has too many to weigh
_DOUBTFUL_MAPQ, _DOUBTFUL_READS = 40, 2  # in a tile; this finds copies that the similar regions leave out
_REGION_GAP, _SHORTEST_REGION = 300, 400  # in a shorter region a fragment's other end settles its place
_REACH = 3 * LONGEST_INSERT  # tiles this near a shard decide which of its fragments are taken
_HASHED = 16  # bases
_KEPT = ("name", "fragment", "read_group", "flag", "contig_index", "start", "mapq", "cigar", "quality_sum")


@dataclass(frozen=True)
class Survey:
    """What the driver learns of a shard. The first row of each array is tiles, in order."""

    gathered: np.ndarray  # the shard's tiles whose fragments were all taken
    # Rows of reads in all placements, in best placements, and in those of crowded fragments.
    placed: np.ndarray
    links: np.ndarray  # the tile of another placement, and how many reads are confusable between the two
    depths: np.ndarray  # of the other tiles, for `copy_number.DepthModel`


@dataclass(frozen=True)
class Gathered:
    reads: pa.Table  # as sequenced, with their old places; `whole` if their fragment has no other read
    placements: pa.Table  # as `Aligner.place` gives them
    survey: Survey


@dataclass(frozen=True)
class Gatherer:
    aligner: Aligner
    similar: Spans

    @classmethod
    def of(cls, index: Index, insert_density: np.ndarray, partitions: int) -> "Gatherer":
        model = Model.of(insert_density, index.reference.bases)
        wide = replace(model, effort=_EFFORT, most_alternatives=_MOST_PLACEMENTS - 1)
        regions = tables.read_regions(index.directory, index.reference)
        starts, ends = intervals.merge(regions.start, regions.end + _REGION_GAP)
        long = ends - _REGION_GAP - starts >= _SHORTEST_REGION
        return cls(Aligner(index, wide, partitions=partitions), Spans(starts[long], ends[long] - _REGION_GAP))

    def gather(self, loaded: Loaded, settings: Settings, start: int, end: int) -> Gathered:
        """The fragments whose first read starts between two loci."""
        reference, table = self.aligner.index.reference, loaded.table
        loci, length = loci_of(table, reference), np.diff(to_native(table["sequence"])[0])
        ends = loci + numbers(table["end"]) - numbers(table["start"])
        usable = (
            is_usable(table)
            & (length > 0)
            & (length <= LONGEST_READ)
            & ~reference.is_alt[reference.contig_at(loci)]
        )
        doubtful, counts = np.unique(
            loci[usable & (numbers(table["mapq"]) < _DOUBTFUL_MAPQ)] // TILE, return_counts=True
        )
        near = (self.similar.ends > start - _REACH) & (self.similar.starts < end + _REACH)
        similar = tiles.covering(self.similar.starts[near], self.similar.ends[near])
        doubtful = doubtful[counts * settings.joint_share >= _DOUBTFUL_READS]
        chosen = tiles.with_neighbours(np.append(doubtful, similar))
        touches = tiles.among(loci // TILE, chosen) | tiles.among((ends - 1) // TILE, chosen)
        groups = _fragments(table, loci, np.flatnonzero(usable))
        for number, rows in enumerate(groups):
            rows = rows[touches[rows].any(axis=1)]
            if settings.joint_share < 1:
                rows = rows[_lots(table, rows) < settings.joint_share]
            rows = rows[np.argsort(loci[rows].min(axis=1), kind="stable")]
            first = loci[rows].min(axis=1)
            stays = downsample(first, numbers(table["fragment"])[rows[:, 0]])
            groups[number] = rows[stays & (first >= start) & (first < end)]
        reads, placements = self._place(loaded, groups)
        own = chosen[(chosen * TILE >= start) & (chosen * TILE < end)]
        depths = copy_number.count_depths(
            reference, table, usable & ~loaded.duplicate, settings, chosen, start, end
        )
        return Gathered(reads, placements, Survey(own[None], *_tallies(placements, reference.starts), depths))

    def _place(self, loaded: Loaded, groups: list[np.ndarray]) -> tuple[pa.Table, pa.Table]:
        rows, flag = np.concatenate([group.ravel() for group in groups]), numbers(loaded.table["flag"])
        reads = oriented(loaded.table, rows, flag[rows] & flags.REVERSE != 0)
        found, first_read, first_placement = [], 0, 0
        for group in groups:
            mates = [
                reads.take(first_read + np.arange(mate, group.size, group.shape[1]))
                for mate in range(group.shape[1])
            ]
            columns = self.aligner.place(Fragments(0, loaded.table["name"].take(group[:, 0]), mates))
            columns["read"] += first_read
            columns["molecule"] += first_read
            columns["placement"] += first_placement
            found.append(to_table(columns))
            first_read, first_placement = first_read + group.size, first_placement + len(found[-1])
        whole = (np.arange(len(rows)) < groups[0].size) | (flag[rows] & flags.PAIRED == 0)
        extra = {"duplicate": from_native(loaded.duplicate[rows]), "whole": from_native(whole)}
        kept = {name: loaded.table[name].take(rows) for name in _KEPT}
        text = {name: reads[name] for name in reads.column_names}
        return pa.table(kept | extra | text), pa.concat_tables(found)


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


def _tallies(placements: pa.Table, contig_starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    column = {
        name: numbers(placements[name])
        for name in ("read", "contig_index", "start", "end", "penalty", "unlisted")
    }
    tile = (
        contig_starts[column["contig_index"]] + column["start"] + (column["end"] - column["start"]) // 2
    ) // TILE
    _, first, read = np.unique(column["read"], return_index=True, return_inverse=True)
    best = np.arange(len(tile)) == first[read]
    placed, inverse = np.unique(tile, return_inverse=True)
    kinds = (None, best, best & (column["unlisted"] > _CROWDED))
    counts = [np.bincount(inverse, kind, len(placed)).astype(np.int64) for kind in kinds]
    confusable = ~best & (column["penalty"] <= _CONFUSABLE)
    pairs, reads = np.unique((tile[first[read]] << 32 | tile)[confusable], return_counts=True)
    return np.stack([placed, *counts]), np.stack([pairs >> 32, pairs & 0xFFFFFFFF, reads])
