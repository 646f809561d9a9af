"""A shard's part in calling structural variants: each end of a junction that its reads show."""

import operator
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.aligner.align import Aligner
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.caller.sv.junctions import Crossing, End, Junction, repeat_unit
from siren_genomics.caller.sv.pairs import DiscordantPairs, PairCluster, is_discordant_anywhere
from siren_genomics.caller.sv.piles import ClippedReads, Tail
from siren_genomics.caller.sv.records import InsertSizes
from siren_genomics.caller.sv.support import Support, weigh_fragments
from siren_genomics.caller.sv.tails import TailPlace, folds_back, is_dephased, place_tail
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.structural import MIN_STRUCTURAL_LENGTH

_MIN_SUPPORTERS = 2
_MIN_DISCORDANT_SHARE = 0.5  # of a cluster's pairs, however their reads are placed
_MAX_CHECKED_READS = 16
_FACING_REACH = 500  # of the piles whose ends may face those of a shard
_WORD = 20  # bases on each side of an end, by which its copies in other paralogs are known
_SMALL_INDEL = MIN_STRUCTURAL_LENGTH - 5  # the other end may make it a little longer
_INDEL_REACH = 100
_MIN_INDEL_IDENTITY = 0.9
_SPELLED_TAIL = 100  # bases after a called indel
_MIN_UNIT_STEP = 10  # bases; a repeat's length is tried in steps of whole units, at least so long
_MAX_UNIT_STEPS = 12
_NO_FRAGMENTS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Breakend:
    end: End
    tail: str  # the assembled bases that follow; none if only pairs show it
    place: TailPlace | None  # where the reference may have them
    junction: Junction | None  # if that is sure
    word: str
    folds_back: bool  # whether its tail begins with the other strand nearby, as a hairpin's does
    clipped: np.ndarray  # the fragments that are clipped there
    support: Support  # for the junction; or else for an insertion of unknown length
    open_support: Support | None = None  # for such an insertion, if another end faces this one
    is_dephased: bool = False  # whether its tail may be a homopolymer that was read on
    in_normal: Support | None = None  # of a tumour's: what its normal's fragments say

    @property
    def is_precise(self) -> bool:
        return bool(self.tail)

    @cached_property
    def supporters(self) -> np.ndarray:
        """The fragments that speak for it in any way."""
        supports = filter(None, (self.support, self.open_support))
        return intervals.distinct(self.clipped, *(each.supporters.fragment for each in supports))

    @property
    def weight(self) -> int:
        """The fragments that fit it better; twice those that are sure of their place."""
        supporters = self.support.supporters
        return len(supporters.fragment) + int(supporters.is_sure.sum())


@dataclass(frozen=True)
class BreakendFinder:
    aligner: Aligner
    sizes: InsertSizes

    def find(
        self,
        pairs: DiscordantPairs,
        alleles: list[CalledAllele],
        settings: CallerSettings,
        start: int,
        end: int,
    ) -> list[Breakend]:
        """Return the breakends between two loci. The alleles are in order, and reach farther."""
        index = self.aligner.index
        reference = index.reference
        records = pairs.records
        shard = _ShardEvidence(self.aligner, self.sizes, pairs)
        clipped = ClippedReads(records, index.repeats, settings.primers)

        def is_wanted(end: End) -> bool:
            is_alt = reference.is_alt[reference.contig_at(end.locus)]
            return bool(settings.ploidy.at(end.locus)) and not is_alt

        piles = clipped.piles(start - _FACING_REACH, end + _FACING_REACH)
        tails = {
            pile.end: tail
            for pile in piles
            if is_wanted(pile.end)
            and (tail := clipped.assemble(pile, self.sizes.reach))
            and not _is_called_indel(reference, tail, alleles)
        }
        found = []
        for pile_end, tail in tails.items():
            if start <= pile_end.locus < end:
                is_faced = any(tail.end.faces(other.end) for other in tails.values())
                found.append(shard.from_tail(tail, is_faced=is_faced))
        for allele in alleles:  # reads may align across one that is long enough to be structural
            if start <= allele.locus < end and abs(allele.gained) >= MIN_STRUCTURAL_LENGTH:
                found += map(shard.from_indel, (allele.crossing, allele.crossing.reversed()))
        for cluster in pairs.clusters(start, end):
            if is_wanted(cluster.end):
                found.append(shard.from_pairs(cluster))
        return [breakend for breakend in found if breakend]


class _ShardEvidence:
    def __init__(self, aligner: Aligner, sizes: InsertSizes, pairs: DiscordantPairs) -> None:
        self._aligner = aligner
        self._sizes = sizes
        self._records = pairs.records
        self._reference = pairs.records.reference
        self._pairs = pairs

    def from_tail(self, tail: Tail, *, is_faced: bool) -> Breakend | None:
        groups = self._pairs.mate_groups(tail.end)
        place = place_tail(self._aligner.index, tail.end, tail.bases, groups, self._sizes.reach)
        junction = None
        support = None
        if place and place.is_sure:
            crossing = Crossing(tail.end, place.partner, place.inserted)
            junction = Junction.of(self._reference, *crossing)
            if _is_small_variant(junction):
                return None
            junction, support = self._with_best_length(crossing, junction)
        open_support = None
        if is_faced or not support:
            open_support = weigh_fragments(self._records, self._sizes, tail.end, None, tail.bases)
        support = support or open_support
        assert support
        return Breakend(
            end=tail.end,
            tail=tail.bases,
            place=place,
            junction=junction,
            word=self._word(tail.end, tail.bases),
            folds_back=folds_back(self._reference, tail.end, tail.bases, place),
            clipped=tail.fragments,
            support=support,
            open_support=open_support,
            is_dephased=is_dephased(self._reference, tail.end, tail.bases),
        )

    def _with_best_length(self, crossing: Crossing, junction: Junction) -> tuple[Junction, Support]:
        """Weigh a junction. In a tandem repeat, give it the units that fit the fragments best.

        A read that begins within the repeat shows that the haplotype has no fewer, and no more.
        """
        support = self._weigh(crossing)
        unit = repeat_unit(crossing.end.text(self._reference, len(junction.homology)))
        if not unit or not junction.keeps_strand:
            return junction, support
        step = unit * divide_up(_MIN_UNIT_STEP, len(unit))
        for _ in range(_MAX_UNIT_STEPS):
            longer = crossing._replace(inserted=step + crossing.inserted).tightened(self._reference)
            longer_support = self._weigh(longer)
            if longer_support.log_likelihood <= support.log_likelihood:
                break
            crossing = longer
            support = longer_support
        return Junction.of(self._reference, *crossing), support

    def from_indel(self, crossing: Crossing) -> Breakend:
        crossing = crossing.tightened(self._reference)
        tail = crossing.onward(self._reference, _SPELLED_TAIL)
        return Breakend(
            end=crossing.end,
            tail=tail,
            place=None,
            junction=Junction.of(self._reference, *crossing),
            word=self._word(crossing.end, tail),
            folds_back=folds_back(self._reference, crossing.end, crossing.inserted, None),
            clipped=_NO_FRAGMENTS,
            support=self._weigh(crossing),
            is_dephased=is_dephased(self._reference, crossing.end, tail),
        )

    def from_pairs(self, cluster: PairCluster) -> Breakend | None:
        end, partner, rows = cluster
        records = self._records
        support = weigh_fragments(records, self._sizes, end, partner, None)
        if len(support.supporters.fragment) < _MIN_SUPPORTERS:
            return None
        checked = rows[records.length[rows] <= MAX_READ_LENGTH][:_MAX_CHECKED_READS]
        is_discordant = is_discordant_anywhere(
            self._aligner, records, checked, self._sizes.longest_usual
        )
        if np.count_nonzero(is_discordant) < _MIN_DISCORDANT_SHARE * len(checked):
            return None
        first, second = sorted([end, partner])
        return Breakend(
            end=end,
            tail="",
            place=None,
            junction=Junction(first, second, "", ""),
            word="",
            folds_back=end.is_near(partner, self._sizes.reach),
            clipped=_NO_FRAGMENTS,
            support=support,
        )

    def _weigh(self, crossing: Crossing) -> Support:
        return weigh_fragments(self._records, self._sizes, *crossing)

    def _word(self, end: End, tail: str) -> str:
        return end.text(self._reference, _WORD) + tail[:_WORD]


def _is_called_indel(reference: Reference, tail: Tail, alleles: list[CalledAllele]) -> bool:
    """Return whether a tail only spells a short indel that was called, and the bases after it."""
    locus = operator.attrgetter("locus")
    first = bisect_left(alleles, tail.end.locus - _INDEL_REACH, key=locus)
    for allele in alleles[first : bisect_left(alleles, tail.end.locus + _INDEL_REACH, key=locus)]:
        if not 0 < abs(allele.gained) < _SMALL_INDEL:
            continue
        crossing = allele.crossing if tail.end.step > 0 else allele.crossing.reversed()
        crossing = crossing.tightened(reference)
        onward = crossing.onward(reference, len(tail.bases))
        agreeing = sum(map(operator.eq, onward, tail.bases))
        if crossing.end == tail.end and agreeing >= _MIN_INDEL_IDENTITY * len(tail.bases):
            return True
    return False


def _is_small_variant(junction: Junction) -> bool:
    """Return whether a junction only crosses small indels, or a stretch that has diverged."""
    gained = len(junction.inserted) - junction.skipped
    is_replacement = min(len(junction.inserted), junction.skipped) >= MIN_STRUCTURAL_LENGTH
    return junction.keeps_strand and abs(gained) < _SMALL_INDEL and not is_replacement
