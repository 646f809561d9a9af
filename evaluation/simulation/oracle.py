"""Where simulated reads truly lie on the reference: the "oracle" alignments of Curtis (2015)."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from siren_genomics.evaluation.simulation.donor import FORWARD, NEW, REVERSE, Donor
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments.schema import ALIGNMENT_SCHEMA, loci_of
from siren_genomics.genomeio.columns import (
    from_native,
    from_strings,
    numbers,
    repeat_string,
    to_table,
)
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.structural import MIN_STRUCTURAL_LENGTH

_MAPQ = 60
_MAX_PROPER_INSERT = 2000


def place(
    donor: Donor, low: np.ndarray, covered: np.ndarray, backward: np.ndarray, length: int
) -> pa.Table:
    """Align reads that cover so many of the donor's letters from `low` on.

    The columns are locus (-1 for no place), end, reverse, five_prime and cigar.
    """
    first_segment = donor.segment_at(low)
    last_segment = donor.segment_at(low + covered - 1)
    segment = donor.segments[first_segment]
    locus = segment["locus"] + low - segment["offset"]
    end = locus + length
    reverse = backward.copy()
    five_prime = np.where(backward, end - 1, locus)
    cigars = [f"{length}M"]
    cigar_number = np.zeros(len(low), np.int64)

    is_plain = (first_segment == last_segment) & (segment["mode"] == FORWARD) & (covered >= length)
    for row in np.flatnonzero(~is_plain).tolist():
        segments = donor.segments[first_segment[row] : last_segment[row] + 1].tolist()
        chains = _chains(segments, int(low[row]), int(covered[row]))
        if not chains:
            locus[row] = -1
            reverse[row] = False
            continue
        chain = max(chains, key=lambda each: each.matched)
        leading_adapter = length - int(covered[row]) if backward[row] else 0
        left_clip, right_clip = chain.clips(leading_adapter, length)
        locus[row] = chain.locus
        end[row] = chain.end
        reverse[row] = backward[row] != chain.inverted
        five_prime[row] = chain.end + right_clip - 1 if reverse[row] else chain.locus - left_clip
        steps = [(left_clip, "S"), *chain.steps, (right_clip, "S")]
        cigar_number[row] = len(cigars)
        cigars.append("".join(f"{count}{operation}" for count, operation in steps if count))
    columns = {"locus": locus, "end": end, "reverse": reverse, "five_prime": five_prime}
    cigar = from_strings(cigars).take(from_native(cigar_number, locus >= 0))
    return to_table(columns).append_column("cigar", cigar)


@dataclass
class _Chain:
    """Parts of a read that only small indels divide."""

    first: int  # among the letters that the read covers
    last: int
    locus: int
    end: int
    inverted: bool
    steps: list[tuple[int, str]] = field(default_factory=list)

    @property
    def matched(self) -> int:
        return sum(count for count, operation in self.steps if operation == "M")

    def clips(self, leading_adapter: int, read_length: int) -> tuple[int, int]:
        """Return the read's bases outside the chain, to the left and right along the reference."""
        before = leading_adapter + self.first
        after = read_length - before - (self.last - self.first)
        return (after, before) if self.inverted else (before, after)

    def continues_at(self, start: int, locus: int) -> bool:
        """Return whether only a small indel leads to a forward piece at this letter and locus."""
        deleted = locus - self.end
        inserted = start - self.last
        is_small = 0 <= deleted < MIN_STRUCTURAL_LENGTH and inserted < MIN_STRUCTURAL_LENGTH
        return is_small and not self.inverted


def _chains(segments: list[tuple[int, ...]], low: int, covered: int) -> list[_Chain]:
    chains: list[_Chain] = []
    for offset, length, locus, mode, _ in segments:
        if mode == NEW:
            continue
        first_letter = max(offset, low)
        end_letter = min(offset + length, low + covered)
        locus += offset + length - end_letter if mode == REVERSE else first_letter - offset
        start = first_letter - low
        stop = end_letter - low
        if not (chains and mode == FORWARD and chains[-1].continues_at(start, locus)):
            chains.append(_Chain(start, start, locus, locus, inverted=mode == REVERSE))
        chain = chains[-1]
        chain.steps += [(start - chain.last, "I"), (locus - chain.end, "D"), (stop - start, "M")]
        chain.last = stop
        chain.end = locus + stop - start
    return chains


def as_alignments(mates: list[pa.Table], reference: Reference, read_group: str) -> pa.Table:
    """Return the reads of one or two mates as rows of the alignment table, in its order."""
    by_mate = [_records(mates, number, reference, read_group) for number in range(len(mates))]
    rows = pa.concat_tables(by_mate)
    return rows.take(np.lexsort([numbers(rows["fragment"]), loci_of(rows, reference)]))


class _MatePlaces:
    """What `place` gave for one mate."""

    def __init__(self, table: pa.Table) -> None:
        self.locus = numbers(table["locus"])
        self.end = numbers(table["end"])
        self.five_prime = numbers(table["five_prime"])
        self.reverse = table["reverse"].to_numpy()
        self.mapped = self.locus >= 0
        self.outer_edge = np.where(self.reverse, self.end, self.locus)

    def shown_locus(self, mate: "_MatePlaces") -> np.ndarray:
        """Return each read's locus in SAM, where an unmapped read has its mate's."""
        return np.where(self.mapped, self.locus, mate.locus)


def _records(mates: list[pa.Table], number: int, reference: Reference, read_group: str) -> pa.Table:
    """Return the rows of one mate. A single read is taken as its own mate."""
    table = mates[number]
    mate_table = mates[number - 1]
    is_paired = len(mates) == 2
    own = _MatePlaces(table)
    mate = _MatePlaces(mate_table)
    locus = own.shown_locus(mate)
    is_placed = locus >= 0
    contig = reference.contig_at(locus).clip(0)

    def position(loci: np.ndarray, valid: np.ndarray) -> pa.Array:
        return from_native((loci - reference.starts[contig]).astype(np.int32), valid)

    insert = (mate.outer_edge - own.outer_edge) * (own.mapped & mate.mapped)
    contig_index = from_native(contig.astype(np.int32), is_placed)
    quality_sum = numbers(table["quality_sum"]) + is_paired * numbers(mate_table["quality_sum"])
    flag = flags.UNMAPPED * ~own.mapped | flags.REVERSE * own.reverse
    columns = {name: table[name] for name in ("name", "fragment", "cigar", "sequence", "qualities")}
    columns |= {
        "read_group": repeat_string(read_group, len(table)),
        "contig": from_strings(reference.names).take(contig_index),
        "contig_index": contig_index,
        "start": position(locus, is_placed),
        "end": position(np.where(own.mapped, own.end, locus + 1), is_placed),
        "five_prime": position(own.five_prime, own.mapped),
        "mapq": from_native(own.mapped * np.int32(_MAPQ)),
        "quality_sum": from_native(quality_sum),
        "template_length": from_native(insert.astype(np.int32)),
    }
    if is_paired:
        is_proper = own.reverse != mate.reverse
        is_proper &= np.where(own.reverse, -insert, insert) > 0
        is_proper &= np.abs(insert) <= _MAX_PROPER_INSERT
        flag |= flags.PAIRED | (flags.SECOND_MATE if number else flags.FIRST_MATE)
        flag |= flags.MATE_UNMAPPED * ~mate.mapped | flags.MATE_REVERSE * mate.reverse
        flag |= flags.PROPER_PAIR * is_proper
        columns |= {
            "mate_contig": columns["contig"],
            "mate_contig_index": contig_index,
            "mate_start": position(mate.shown_locus(own), is_placed),
            "mate_mapq": from_native(np.full(len(table), _MAPQ, np.int32), mate.mapped),
            "mate_cigar": mate_table["cigar"],
            "mate_five_prime": position(mate.five_prime, mate.mapped),
        }
    columns["flag"] = from_native(flag.astype(np.int32))
    arrays = [columns.get(each.name, pa.nulls(len(table), each.type)) for each in ALIGNMENT_SCHEMA]
    return pa.table(arrays, schema=ALIGNMENT_SCHEMA)
