"""A shard's part in calling structural variants: each end of a junction that its reads show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from siren_genomics.aligner.align import Aligner
from siren_genomics.caller.reads.loading import LoadedReads
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.junctions import End, Junction
from siren_genomics.caller.sv.pairs import DiscordantPairs, PairCluster, is_discordant_anywhere
from siren_genomics.caller.sv.piles import ClippedReads, Tail
from siren_genomics.caller.sv.records import InsertSizes, ShardRecords
from siren_genomics.caller.sv.support import Support, weigh_fragments
from siren_genomics.caller.sv.tails import TailPlace, place_tail
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH
from siren_genomics.genomeio.variants.structural import MIN_STRUCTURAL_LENGTH

_MIN_SUPPORTERS = 2
_MIN_DISCORDANT_SHARE = 0.5  # of a cluster's pairs, however their reads are placed
_MAX_CHECKED_READS = 16
_FACING_REACH = 500  # of the piles whose ends may face those of a shard
_WORD = 20  # bases on each side of an end, by which its copies in other paralogs are known
_SMALL_INDEL = MIN_STRUCTURAL_LENGTH - 5  # the other end may make it a little longer


@dataclass(frozen=True)
class Breakend:
    end: End
    tail: str  # the assembled bases that follow; none if only pairs show it
    place: TailPlace | None  # where the reference may have them
    junction: Junction | None  # if that is sure
    word: str
    clipped: np.ndarray  # the fragments that are clipped there
    support: Support  # for the junction; or else for an insertion of unknown length
    open_support: Support | None  # for such an insertion, if another end faces this one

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
        self, loaded: LoadedReads, settings: CallerSettings, start: int, end: int
    ) -> list[Breakend]:
        """Return the breakends whose reads pile up between two loci."""
        index = self.aligner.index
        records = ShardRecords(index.reference, loaded.table)
        clipped = ClippedReads(records, index.repeats, settings.primers)
        pairs = DiscordantPairs(records, index.repeats, self.sizes.reach)
        tails = {}
        for pile in clipped.piles(start - _FACING_REACH, end + _FACING_REACH):
            if self._is_wanted(pile.end, settings):
                tails[pile.end] = clipped.assemble(pile, self.sizes.reach)
        ends = [tail.end for tail in tails.values() if tail]

        found: list[Breakend | None] = []
        for pile_end, tail in tails.items():
            if tail and start <= pile_end.locus < end:
                is_faced = any(tail.end.faces(other) for other in ends)
                found.append(self._from_tail(records, pairs, tail, is_faced=is_faced))
        for cluster in pairs.clusters(start, end):
            if self._is_wanted(cluster.end, settings):
                found.append(self._from_pairs(records, cluster))
        return [breakend for breakend in found if breakend]

    def _is_wanted(self, end: End, settings: CallerSettings) -> bool:
        reference = self.aligner.index.reference
        is_alt = reference.is_alt[reference.contig_at(end.locus)]
        return bool(settings.ploidy.at(end.locus)) and not is_alt

    def _from_tail(
        self, records: ShardRecords, pairs: DiscordantPairs, tail: Tail, *, is_faced: bool
    ) -> Breakend | None:
        reference = records.reference
        groups = pairs.mate_groups(tail.end)
        place = place_tail(self.aligner.index, tail.end, tail.bases, groups, self.sizes.reach)
        junction = None
        support = None
        if place and place.is_sure:
            junction = Junction.of(reference, tail.end, place.partner, place.inserted)
            if _is_small_variant(junction):
                return None
            support = weigh_fragments(records, self.sizes, tail.end, place.partner, place.inserted)
        open_support = None
        if is_faced or not support:
            open_support = weigh_fragments(records, self.sizes, tail.end, None, tail.bases)
        support = support or open_support
        assert support
        return Breakend(
            end=tail.end,
            tail=tail.bases,
            place=place,
            junction=junction,
            word=tail.end.text(reference, _WORD) + tail.bases[:_WORD],
            clipped=tail.fragments,
            support=support,
            open_support=open_support,
        )

    def _from_pairs(self, records: ShardRecords, cluster: PairCluster) -> Breakend | None:
        end, partner, rows = cluster
        support = weigh_fragments(records, self.sizes, end, partner, None)
        if len(support.supporters.fragment) < _MIN_SUPPORTERS:
            return None
        checked = rows[records.length[rows] <= MAX_READ_LENGTH][:_MAX_CHECKED_READS]
        is_discordant = is_discordant_anywhere(self.aligner, records, checked, self.sizes.reach)
        if np.count_nonzero(is_discordant) < _MIN_DISCORDANT_SHARE * len(checked):
            return None
        first, second = sorted([end, partner])
        no_fragments = np.zeros(0, np.int64)
        junction = Junction(first, second, "", "")
        return Breakend(end, "", None, junction, "", no_fragments, support, None)


def _is_small_variant(junction: Junction) -> bool:
    """Return whether a junction only crosses small indels, or a stretch that has diverged."""
    gained = len(junction.inserted) - junction.skipped
    is_replacement = min(len(junction.inserted), junction.skipped) >= MIN_STRUCTURAL_LENGTH
    return junction.keeps_strand and abs(gained) < _SMALL_INDEL and not is_replacement
