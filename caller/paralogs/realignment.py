"""Realignment among paralogs: fragments move to their best placements under the genotypes."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.aligner import kernels as aligner_kernels
from siren_genomics.caller.paralogs.places import SortedPlaces
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.prepared import oriented
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import (
    ALIGNMENT_SCHEMA,
    ALTERNATIVE,
    OTHER_PART,
    loci_of,
)
from siren_genomics.genomeio.columns import (
    NativeStrings,
    from_native,
    from_strings,
    numbers,
    to_native,
)
from siren_genomics.genomeio.reference.packed import Reference

_STAYING_BONUS = 3  # a fragment moves only to a placement that is so much likelier than its own
_SURE_PROBABILITY = 0.95
# Callers weigh a read by its MAPQ, and would take one with much less for an error. It stays below
# 10, from which a read is commonly taken to be placed.
_DRAWN_MAPQ = 9
_MIN_DRAWN_SHARE = 0.1  # of the best placement's probability, for another to bear on the lot
_SAME_PLACE = 10  # bases
_MIN_MAPQ_CHANGE = 5  # a smaller one alone is not worth a new record
_MAX_MAPQ = 60
_MAX_MAPQ_ERROR = 0.45  # beyond it, MAPQ is 0
# Other records may name an alignment with such a CIGAR, so it is left alone.
_MAY_BE_SPLIT = r"H|([2-9]\d|\d{3})S"

_NEW_COLUMNS = ("contig_index", "start", "end", "cigar", "sequence", "qualities", "five_prime")
_OLD_COLUMNS = ("name", "fragment", "read_group", "quality_sum")
_MATE_COLUMNS = ("contig", "contig_index", "start", "mapq", "cigar", "five_prime")


class RealignedRows(NamedTuple):
    """Each table is in locus order."""

    arrived: pa.Table  # rows of the alignment table
    vacated: pa.Table  # the locus, fragment and name that each had before


def realign(
    pool: Pool, found: SortedPlaces, is_duplicate: np.ndarray, core: np.ndarray
) -> RealignedRows:
    """Return new rows for the fragments that lay in the core and change.

    `is_duplicate` is by molecule.
    """
    probability = found.posterior.placements
    is_drawn, placement_mapq = _mapping_qualities(pool, found)
    flag = numbers(pool.placed["flag"])
    old_flag = pool.of_reads("flag")
    old_loci = loci_of(pool.reads, pool.reference)[pool.read]
    moves = np.abs(loci_of(pool.placed, pool.reference) - old_loci) > _SAME_PLACE
    moves |= flags.has(old_flag ^ flag, flags.REVERSE)

    mapq = placement_mapq[pool.placement]
    old_mapq = pool.of_reads("mapq")
    duplicate = is_duplicate[pool.row_molecule]
    changes = moves | (np.abs(mapq - old_mapq) >= _MIN_MAPQ_CHANGE)
    changes |= (mapq == 0) != (old_mapq == 0)
    changes |= duplicate != pool.of_reads("duplicate")

    is_fixed = pc.match_substring_regex(pool.reads["cigar"], _MAY_BE_SPLIT).to_numpy()[pool.read]
    is_fixed |= ~pool.of_reads("whole")
    is_fixed |= flags.has(old_flag ^ flag, flags.PAIRED)

    is_taken = _choose(pool, probability, is_drawn, is_current=~pool.any_in_placement(moves))
    is_taken &= pool.any_in_placement(changes) & ~pool.any_in_placement(is_fixed)
    is_taken &= intervals.among(np.minimum.reduceat(old_loci, pool.first_row) // TILE, core)
    rows = np.flatnonzero(is_taken[pool.placement])

    new_flag = flag[rows] | (old_flag[rows] & flags.FAILED_CHECKS)
    new_flag = new_flag | duplicate[rows] * flags.DUPLICATE
    arrived = _as_alignments(pool, rows, new_flag.astype(np.int32), mapq[rows])
    old_places = {
        "locus": from_native(old_loci[rows]),
        "fragment": arrived["fragment"],
        "name": arrived["name"],
    }
    return RealignedRows(
        arrived=arrived.take(np.argsort(loci_of(arrived, pool.reference), kind="stable")),
        vacated=pa.table(old_places).take(np.argsort(old_loci[rows])),
    )


def _mapping_qualities(pool: Pool, found: SortedPlaces) -> tuple[np.ndarray, np.ndarray]:
    """Return, by placement, whether its molecule's place is drawn by lot; and its MAPQ.

    Molecules with a placed variant have a sure place, and those without it may not. If only the
    first had a MAPQ, another caller would take the variant for homozygous. So the others are dealt
    out by their chances. A molecule with an unplaced variant would give a call wherever it lay.
    """

    def of_molecule(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        return combine.reduceat(values, pool.first_placement)[pool.molecule]

    probability = found.posterior.placements
    best = of_molecule(np.maximum, probability)
    is_unsure = best < _SURE_PROBABILITY
    is_possible = probability >= _MIN_DRAWN_SHARE * best
    is_hidden = is_unsure & of_molecule(np.logical_or, found.has_unplaced_variant() & is_possible)
    is_drawn = of_molecule(np.logical_or, found.is_over_placed_variant() & is_possible)
    is_drawn &= is_unsure & ~is_hidden

    error = (1 - probability).clip(10 ** (-_MAX_MAPQ / 10), 1)
    mapq = (-10 * np.log10(error) + 1e-6).astype(np.int32)
    is_tie = (error > _MAX_MAPQ_ERROR) | is_hidden
    return is_drawn, np.where(is_drawn, _DRAWN_MAPQ, mapq * ~is_tie).astype(np.int32)


def _choose(
    pool: Pool, probability: np.ndarray, is_drawn: np.ndarray, is_current: np.ndarray
) -> np.ndarray:
    """Mark one placement of each molecule. Duplicates choose alike, and so show as such."""
    _, ends, molecules_with_ends = np.unique(
        pool.end_hashes, return_inverse=True, return_counts=True
    )
    shares_ends = molecules_with_ends[ends] > 1
    has_twin = np.logical_or.reduceat(shares_ends, pool.first_placement)[pool.molecule]
    luck = (pool.end_hashes * np.uint64(0xBF58476D1CE4E5B9) >> 40) / 2**24  # from 0 to 1
    bonus_of_twins = 1 + (_STAYING_BONUS - 1) * luck
    bonus_of_others = np.where(is_current, _STAYING_BONUS, 1 + luck / 10)
    bonus = np.where(has_twin, bonus_of_twins, bonus_of_others)
    by_lot = -1 / np.log(luck.clip(1e-9))  # each wins in proportion to its probability
    appeal = probability * np.where(is_drawn, by_lot, bonus)
    is_chosen = np.zeros(len(appeal), bool)
    is_chosen[np.lexsort([-appeal, pool.molecule])[pool.first_placement]] = True
    return is_chosen


def _as_alignments(pool: Pool, rows: np.ndarray, flag: np.ndarray, mapq: np.ndarray) -> pa.Table:
    """Return some of the pool's rows, in which mates are neighbours, as the table has them."""
    reference = pool.reference
    contig_names = from_strings(reference.names)
    new = pool.table(rows)
    old = pool.reads.take(pool.read[rows])
    is_paired = flags.has(flag, flags.PAIRED)
    step_to_mate = np.where(intervals.run_starts(pool.placement[rows]), 1, -1)
    mate = np.arange(len(rows)) + is_paired * step_to_mate
    edit_distance, md, score = _describe(reference, new, new["sequence"])
    outer_edge = np.where(
        flags.has(flag, flags.REVERSE), numbers(new["end"]), numbers(new["start"])
    )

    columns = {name: new[name] for name in _NEW_COLUMNS}
    columns |= {name: old[name] for name in _OLD_COLUMNS}
    columns |= {
        "flag": from_native(flag),
        "mapq": from_native(mapq),
        "edit_distance": from_native(edit_distance),
        "md": from_native(md),
        "score": from_native(score),
        "template_length": from_native(outer_edge[mate] - outer_edge),
        "contig": contig_names.take(new["contig_index"]),
        "original": _original_alignments(reference, old, contig_names),
        "alternatives": _empty_lists(len(rows), ALTERNATIVE),
        "other_parts": _empty_lists(len(rows), OTHER_PART),
    }
    for name in _MATE_COLUMNS:
        columns[f"mate_{name}"] = columns[name].take(from_native(mate, is_paired))
    arrays = [columns[name] for name in ALIGNMENT_SCHEMA.names]
    return pa.Table.from_arrays(arrays, schema=ALIGNMENT_SCHEMA)


def _describe(
    reference: Reference, rows: pa.Table, bases: pa.ChunkedArray
) -> tuple[np.ndarray, NativeStrings, np.ndarray]:
    """Return the NM, MD and AS of some alignments."""
    loci = loci_of(rows, reference)
    return aligner_kernels.describe_alignments(
        reference, loci, to_native(rows["cigar"]), to_native(bases)
    )


def _empty_lists(rows: int, kind: pa.DataType) -> pa.Array:
    offsets = from_native(np.zeros(rows + 1, np.int32))
    return pa.ListArray.from_arrays(offsets, pa.nulls(0, kind))


def _original_alignments(reference: Reference, old: pa.Table, contig_names: pa.Array) -> pa.Array:
    """Return where each read lay before, as SAM's OA tag has it."""
    is_reverse = flags.has(numbers(old["flag"]), flags.REVERSE)
    bases = oriented(old, np.arange(len(old)), is_reverse)["sequence"]
    edit_distance, _, _ = _describe(reference, old, bases)
    values = [
        contig_names.take(old["contig_index"]),
        from_native(numbers(old["start"]) + 1),
        from_strings(["+", "-"]).take(from_native(is_reverse.view(np.int8))),
        old["cigar"],
        old["mapq"],
        from_native(edit_distance),
    ]
    comma, semicolon, nothing = from_strings([",", ";", ""])
    joined = pc.binary_join_element_wise(*(value.cast(pa.string()) for value in values), comma)
    return pc.binary_join_element_wise(joined, semicolon, nothing)
