"""Where simulated reads truly lie on the reference: the "oracle" alignments of Curtis (2015)."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from siren_genomics.evaluation.edits import STRUCTURAL
from siren_genomics.evaluation.simulation.donor import FORWARD, NEW, REVERSE, Donor
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.alignments import table as alignments
from siren_genomics.genomeio.columns import from_native, from_strings, numbers
from siren_genomics.genomeio.reference.packed import Reference

_MAPQ = 60
_LONGEST_PROPER = 2000


def place(donor: Donor, low: np.ndarray, covered: np.ndarray, backward: np.ndarray, length: int) -> pa.Table:
    """Of reads that cover so many of the donor's letters from `low` on. No place is a locus of -1."""
    first, last = donor.segment_at(low), donor.segment_at(low + covered - 1)
    segment = donor.segments[first]
    locus = segment["locus"] + low - segment["offset"]
    end, reverse = locus + length, backward.copy()
    five_prime = np.where(backward, end - 1, locus)
    cigars, cigar = [f"{length}M"], np.zeros(len(low), np.int64)
    for row in np.flatnonzero((first != last) | (segment["mode"] != FORWARD) | (covered < length)).tolist():
        pieces = donor.segments[first[row] : last[row] + 1].tolist()
        chain = max(
            _chains(pieces, int(low[row]), int(covered[row])), key=lambda each: each.matched, default=None
        )
        if chain is None:
            locus[row], reverse[row] = -1, False
            continue
        adapter = length - int(covered[row])
        before = chain.first + adapter * bool(backward[row])
        clips = (before, length - before - (chain.last - chain.first))[:: -1 if chain.inverted else 1]
        locus[row], end[row], reverse[row] = chain.locus, chain.end, backward[row] != chain.inverted
        five_prime[row] = chain.end + clips[1] - 1 if reverse[row] else chain.locus - clips[0]
        steps = [(clips[0], "S"), *chain.steps, (clips[1], "S")]
        cigar[row] = len(cigars)
        cigars.append("".join(f"{count}{operation}" for count, operation in steps if count))
    columns = {"locus": locus, "end": end, "reverse": reverse, "five_prime": five_prime}
    texts = from_strings(cigars).take(from_native(cigar, locus >= 0))
    return pa.table({name: from_native(values) for name, values in columns.items()} | {"cigar": texts})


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


def _chains(segments: list[tuple[int, ...]], low: int, covered: int) -> list[_Chain]:
    chains: list[_Chain] = []
    for offset, length, locus, mode, _ in segments:
        if mode == NEW:
            continue
        start, stop = max(offset, low), min(offset + length, low + covered)
        locus += offset + length - stop if mode == REVERSE else start - offset
        start, stop, chain = start - low, stop - low, chains[-1] if chains else None
        if not (
            chain
            and mode == FORWARD
            and not chain.inverted
            and 0 <= locus - chain.end < STRUCTURAL
            and start - chain.last < STRUCTURAL
        ):
            chains.append(chain := _Chain(start, start, locus, locus, mode == REVERSE))
        chain.steps += [(start - chain.last, "I"), (locus - chain.end, "D"), (stop - start, "M")]
        chain.last, chain.end = stop, locus + stop - start
    return chains


def as_alignments(mates: list[pa.Table], reference: Reference, read_group: str) -> pa.Table:
    """Rows of the alignment table, in its order."""
    rows = pa.concat_tables(_records(mates, number, reference, read_group) for number in range(len(mates)))
    return rows.take(np.lexsort([numbers(rows["fragment"]), alignments.loci_of(rows, reference)]))


def _records(mates: list[pa.Table], number: int, reference: Reference, read_group: str) -> pa.Table:
    own, other, paired = mates[number], mates[number - 1], len(mates) == 2
    loci = [numbers(each["locus"]) for each in (own, other)]
    mapped, reverse = [each >= 0 for each in loci], [each["reverse"].to_numpy() for each in (own, other)]
    shown = [np.where(mapped[0], *loci), np.where(mapped[1], *loci[::-1])]  # an unmapped read has its mate's
    placed, contig = shown[0] >= 0, reference.contig_at(shown[0]).clip(0)

    def position(values: np.ndarray, valid: np.ndarray) -> pa.Array:
        return from_native((values - reference.starts[contig]).astype(np.int32), valid)

    ends = [
        np.where(turned, numbers(each["end"]), start)
        for each, turned, start in zip((own, other), reverse, loci, strict=True)
    ]
    span = (ends[1] - ends[0]) * (mapped[0] & mapped[1])
    index = from_native(contig.astype(np.int32), placed)
    flag = flags.UNMAPPED * ~mapped[0] | flags.REVERSE * reverse[0]
    columns = {name: own[name] for name in ("name", "fragment", "cigar", "sequence", "qualities")} | {
        "read_group": pa.repeat(read_group, len(own)),
        "contig": from_strings(reference.names).take(index),
        "contig_index": index,
        "start": position(shown[0], placed),
        "end": position(np.where(mapped[0], numbers(own["end"]), shown[0] + 1), placed),
        "five_prime": position(numbers(own["five_prime"]), mapped[0]),
        "mapq": from_native(mapped[0] * np.int32(_MAPQ)),
        "quality_sum": from_native(numbers(own["quality_sum"]) + paired * numbers(other["quality_sum"])),
        "template_length": from_native(span.astype(np.int32)),
    }
    if paired:
        facing = (reverse[0] != reverse[1]) & (np.where(reverse[0], -span, span) > 0)
        flag |= flags.PAIRED | (flags.FIRST_MATE, flags.SECOND_MATE)[number]
        flag |= flags.MATE_UNMAPPED * ~mapped[1] | flags.MATE_REVERSE * reverse[1]
        flag |= flags.PROPER_PAIR * (facing & (np.abs(span) <= _LONGEST_PROPER))
        columns |= {
            "mate_contig": columns["contig"],
            "mate_contig_index": index,
            "mate_start": position(shown[1], placed),
            "mate_mapq": from_native(np.full(len(own), _MAPQ, np.int32), mapped[1]),
            "mate_cigar": other["cigar"],
            "mate_five_prime": position(numbers(other["five_prime"]), mapped[1]),
        }
    columns["flag"] = from_native(flag.astype(np.int32))
    schema = alignments.SCHEMA
    return pa.table([columns.get(each.name, pa.nulls(len(own), each.type)) for each in schema], schema=schema)
