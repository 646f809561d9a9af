"""Clusters of discordant pairs: reads whose mates lie together, but too far or the wrong way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.inserts import MAX_INSERT
from siren_genomics.caller.reads.selection import downsample
from siren_genomics.caller.sv.junctions import End
from siren_genomics.caller.sv.records import InsertSizes, ShardRecords
from siren_genomics.caller.sv.tails import MateGroup
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import to_table
from siren_genomics.genomeio.reads.fragments import Fragments
from siren_genomics.siren.tandem import TandemRepeats

_MIN_PAIRS = 3
_MAX_PER_BIN = 8  # that are clustered; all count when the junction is genotyped
_MAX_MATE_GROUPS = 3
_CONFUSABLE_PENALTY = 70  # two mismatches


class PairCluster(NamedTuple):
    end: End  # just beyond its innermost read
    partner: End  # likewise
    rows: np.ndarray


class DiscordantPairs:
    def __init__(self, records: ShardRecords, repeats: TandemRepeats, sizes: InsertSizes) -> None:
        self.records = records
        self._sizes = sizes
        self._reach = sizes.reach
        size = (records.mate_five_prime - records.five_prime) * records.step
        faces_mate = (records.step != records.mate_step) & (size > 0) & (size <= MAX_INSERT)
        # Aligners differ in what they call proper, so that counts only where sizes do not tell.
        is_proper = flags.has(records.flag, flags.PROPER_PAIR)
        is_discordant = np.where(faces_mate, size > sizes.longest_usual, ~is_proper)
        rows = np.flatnonzero(
            is_discordant & flags.has_mapped_mate(records.flag) & records.is_aligned
        )
        rows = rows[repeats.all.enclosing(records.locus[rows], records.end[rows]) < 0]
        self._rows = rows[downsample(records.locus[rows], records.fragment[rows], _MAX_PER_BIN)]

    def mate_groups(self, end: End) -> list[MateGroup]:
        """Return where the most mates lie, of the reads that point at an end."""
        records = self.records
        near = records.near(end.locus, self._reach)
        first, last = np.searchsorted(self._rows, [near[0], near[-1] + 1])
        rows = self._rows[first:last]
        distance = (end.locus - records.five_prime[rows]) * end.step
        rows = rows[(records.step[rows] == end.step) & (distance > 0) & (distance < self._reach)]
        rows = rows[np.lexsort([records.mate_five_prime[rows], records.mate_step[rows]])]
        loci = records.mate_five_prime[rows]
        steps = records.mate_step[rows]
        opens = intervals.run_starts(steps) | (np.diff(loci, prepend=0) > self._reach)
        firsts = np.flatnonzero(opens)
        sizes = np.diff(firsts, append=len(rows))
        largest = np.argsort(-sizes, kind="stable")[:_MAX_MATE_GROUPS]
        middles = firsts[largest] + sizes[largest] // 2
        return [
            MateGroup(End(int(loci[middle]), int(steps[middle])), int(size))
            for middle, size in zip(middles, sizes[largest], strict=True)
        ]

    def clusters(self, start: int, end: int, min_pairs: int = _MIN_PAIRS) -> Iterator[PairCluster]:
        """Yield the clusters that end between two loci. Each depends only on nearby reads."""
        records = self.records
        seed, other = self._alike_pairs()
        firsts = intervals.run_firsts(seed)
        sizes = np.diff(firsts, append=len(seed))
        is_large = sizes >= min_pairs
        for first, size in zip(firsts[is_large].tolist(), sizes[is_large].tolist(), strict=True):
            members = other[first : first + size]
            step = int(records.step[members[0]])
            last_bases = records.end[members] - 1 if step > 0 else records.locus[members]
            innermost = (last_bases * step).argmax()
            own = End(int(last_bases[innermost]), step)
            if members[innermost] != seed[first] or not start <= own.locus < end:
                continue
            mate_step = int(records.mate_step[members[0]])
            mate_first = mate_step * int((records.mate_five_prime[members] * mate_step).max())
            # Mates with over half their bases beyond a junction are aligned at its other end.
            partner = End(mate_first, mate_step).moved(int(records.length[members].max()) // 2)
            yield PairCluster(own, self._fitted(own, partner, members), members)

    def _fitted(self, own: End, partner: End, members: np.ndarray) -> End:
        """Keep more at a partner if the fragments would be too short, as in a tandem repeat."""
        before = (own.locus - self.records.five_prime[members]) * own.step
        after = (partner.locus - self.records.mate_five_prime[members]) * partner.step
        missing = self._sizes.median - int(np.median(before + after))
        return partner.moved(max(0, missing))

    def _alike_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all pairs of rows that may be of one junction, in the order of the first."""
        records = self.records
        rows = self._rows
        loci = records.locus[rows]
        firsts = np.searchsorted(loci, loci - self._reach, "right")
        sizes = np.searchsorted(loci, loci + self._reach) - firsts
        one = np.repeat(rows, sizes)
        other = rows[intervals.expand(firsts, sizes)]
        is_alike = records.step[one] == records.step[other]
        is_alike &= records.mate_step[one] == records.mate_step[other]
        mate_distance = records.mate_five_prime[one] - records.mate_five_prime[other]
        is_alike &= np.abs(mate_distance) < self._reach
        return one[is_alike], other[is_alike]


def is_discordant_anywhere(
    aligner: Aligner, records: ShardRecords, rows: np.ndarray, reach: int
) -> np.ndarray:
    """Return whether no placement of each read, in any copy, would make its pair a proper one."""
    rows_as_read = records.step[rows] < 0
    columns = {
        "sequence": records.sequences(rows, rows_as_read),
        "qualities": records.qualities(rows, rows_as_read),
    }
    names = records.table["name"].take(rows)
    placed = aligner.place(Fragments(0, names, [to_table(columns)]))
    row = rows[placed["read"]]
    step = np.where(flags.has(placed["flag"], flags.REVERSE), -1, 1)
    five_prime = records.reference.starts[placed["contig_index"]] + placed["five_prime"]
    size = (records.mate_five_prime[row] - five_prime) * step
    is_proper = (step != records.mate_step[row]) & (size > 0) & (size <= reach)
    is_proper &= placed["penalty"] <= _CONFUSABLE_PENALTY
    return np.bincount(placed["read"][is_proper], minlength=len(rows)) == 0
