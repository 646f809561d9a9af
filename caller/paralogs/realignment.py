"""Fragments moved to their best placements under the inferred genotypes, as rows of the alignment table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.aligner import kernels
from siren_genomics.caller.paralogs.gathering import oriented
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.alignments.table import loci_of
from siren_genomics.genomeio.columns import from_native, from_strings, numbers, to_native

_STAYING = 3  # a fragment moves only to a placement that is this many times likelier than its own
_SAME_PLACE = 10  # bases
_NOTABLE = 5  # a smaller change of MAPQ alone is not worth a new record
_HIGHEST_MAPQ = 60
_MAY_BE_SPLIT = r"H|([2-9]\d|\d{3})S"  # other records may name such an alignment, so it is left alone


def repair(
    pool: Pool, probability: np.ndarray, duplicate: np.ndarray, core: np.ndarray
) -> tuple[pa.Table, pa.Table]:
    """New rows for fragments that lay in the core and change, and their old places; each in locus order."""
    reference, molecule = pool.reference, pool.molecule[pool.placement]
    old_flag, flag = pool.of_reads("flag"), numbers(pool.placed["flag"])
    old_loci = loci_of(pool.reads, reference)[pool.read]
    moves = (np.abs(loci_of(pool.placed, reference) - old_loci) > _SAME_PLACE) | (
        (old_flag ^ flag) & flags.REVERSE != 0
    )
    chosen = _choose(pool, probability, ~np.logical_or.reduceat(moves, pool.first_row))
    error = (1 - probability[pool.placement]).clip(10 ** (-_HIGHEST_MAPQ / 10), 1)
    mapq = np.where(error > 0.45, 0, -10 * np.log10(error) + 1e-6).astype(np.int32)

    split = pc.match_substring_regex(pool.reads["cigar"], _MAY_BE_SPLIT).to_numpy()[pool.read]
    fixed = split | ~pool.of_reads("whole") | ((old_flag ^ flag) & flags.PAIRED != 0)
    old_mapq = pool.of_reads("mapq")
    changes = moves | (np.abs(mapq - old_mapq) >= _NOTABLE) | ((mapq == 0) != (old_mapq == 0))
    changes |= duplicate[molecule] != pool.of_reads("duplicate")
    taken = (
        chosen
        & np.logical_or.reduceat(changes, pool.first_row)
        & ~np.logical_or.reduceat(fixed, pool.first_row)
    )
    taken &= intervals.among(np.minimum.reduceat(old_loci, pool.first_row) // TILE, core)
    rows = np.flatnonzero(taken[pool.placement])
    kept_flags = old_flag[rows] & flags.FAILED_CHECKS | duplicate[molecule[rows]] * flags.DUPLICATE
    table = _rows(pool, rows, (flag[rows] | kept_flags).astype(np.int32), mapq[rows])
    left = pa.table(
        [from_native(old_loci[rows]), table["fragment"], table["name"]], ["locus", "fragment", "name"]
    )
    return table.take(np.argsort(loci_of(table, reference), kind="stable")), left.take(
        np.argsort(old_loci[rows])
    )


def _choose(pool: Pool, probability: np.ndarray, current: np.ndarray) -> np.ndarray:
    """One placement for each molecule. Among like ones, duplicates all take the same, and so show as such."""
    _, inverse, counts = np.unique(pool.ends, return_inverse=True, return_counts=True)
    twinned = np.logical_or.reduceat(counts[inverse] > 1, pool.first_placement)[pool.molecule]
    luck = (pool.ends * np.uint64(0xBF58476D1CE4E5B9) >> 40) / 2**24
    appeal = probability * np.where(
        twinned, 1 + (_STAYING - 1) * luck, np.where(current, _STAYING, 1 + luck / 10)
    )
    chosen = np.zeros(len(appeal), bool)
    chosen[np.lexsort([-appeal, pool.molecule])[pool.first_placement]] = True
    return chosen


def _rows(pool: Pool, rows: np.ndarray, flag: np.ndarray, mapq: np.ndarray) -> pa.Table:
    reference, new, old = pool.reference, pool.table(rows), pool.reads.take(pool.read[rows])
    names, paired = from_strings(reference.names), flag & flags.PAIRED != 0
    mate = np.arange(len(rows)) + paired * np.where(intervals.run_starts(pool.placement[rows]), 1, -1)
    edits, md, score = kernels.describe_alignments(
        reference, loci_of(new, reference), to_native(new["cigar"]), to_native(new["sequence"])
    )
    edge = np.where(flag & flags.REVERSE, numbers(new["end"]), numbers(new["start"]))
    columns = {
        name: new[name]
        for name in ("contig_index", "start", "end", "cigar", "sequence", "qualities", "five_prime")
    }
    columns |= {name: old[name] for name in ("name", "fragment", "read_group", "quality_sum")}
    plain = {
        "flag": flag,
        "mapq": mapq,
        "edit_distance": edits,
        "md": md,
        "score": score,
        "template_length": edge[mate] - edge,
    }
    columns |= {name: from_native(values) for name, values in plain.items()}
    columns |= {"contig": names.take(new["contig_index"]), "original": _original(pool, old, names)}
    for name in ("contig", "contig_index", "start", "mapq", "cigar", "five_prime"):
        columns[f"mate_{name}"] = columns[name].take(from_native(mate, paired))
    none = from_native(np.zeros(len(rows) + 1, np.int32))
    for name, kind in (("alternatives", alignments.ALTERNATIVE), ("other_parts", alignments.OTHER_PART)):
        columns[name] = pa.ListArray.from_arrays(none, pa.nulls(0, kind))
    return pa.Table.from_arrays([columns[name] for name in alignments.SCHEMA.names], schema=alignments.SCHEMA)


def _original(pool: Pool, old: pa.Table, names: pa.Array) -> pa.Array:
    """As SAM's OA tag has it."""
    reverse = numbers(old["flag"]) & flags.REVERSE != 0
    bases = oriented(old, np.arange(len(old)), reverse)["sequence"]
    edits, *_ = kernels.describe_alignments(
        pool.reference, loci_of(old, pool.reference), to_native(old["cigar"]), to_native(bases)
    )
    strands = from_strings(["+", "-"]).take(from_native(reverse.view(np.int8)))
    fields = [
        names.take(old["contig_index"]),
        from_native(numbers(old["start"]) + 1),
        strands,
        old["cigar"],
        old["mapq"],
        from_native(edits),
    ]
    comma, semicolon, nothing = from_strings([",", ";", ""])
    joined = pc.binary_join_element_wise(*(field.cast(pa.string()) for field in fields), comma)
    return pc.binary_join_element_wise(joined, semicolon, nothing)
