"""Candidate mutations in a set of copies, from the pooled molecules of both samples.

Each molecule lies on each copy where it may belong. A mutation in one copy then shows on all, and
its places are those whose allele the same molecules have.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.model.marks import CLEAR_RATIO
from siren_genomics.caller.paralogs import tiles
from siren_genomics.caller.paralogs.plan import TileSet
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.survey import Survey
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.somatic.candidates import Candidate, SomaticAllele
from siren_genomics.caller.somatic.contests import Contest, ContestFinder
from siren_genomics.caller.somatic.pair import SAMPLES, TUMOUR, PairReads, sample_of
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.schema import ReadGroup
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import complement
from siren_genomics.genomeio.store.parcels import Parcels

_PROPOSING_PENALTY = (
    20  # less than a good base's mismatch, so the copies' differences propose nothing
)
_MIN_PRESENCE = 0.01
_MIN_SHARED_SHARE = 0.5  # of a place's molecules with the allele, for another to compete
_SAME_COPY = 600  # bases, within which two alleles of the same molecules are two mutations


def keyed_by_sample(survey: Survey, sample: int) -> Survey:
    """Return a survey whose parcels' keys tell their sample, as a pair's fragments do."""
    entries = survey.parcels.entries.copy()
    entries["key"] = entries["key"] * len(SAMPLES) + sample
    tile, key = survey.parcels_by_tile
    return replace(
        survey,
        parcels=Parcels(survey.parcels.paths, entries),
        parcels_by_tile=np.stack([tile, key * len(SAMPLES) + sample]),
    )


def find_in_copies(
    finder: ContestFinder,
    tile_set: TileSet,
    read_groups: Sequence[list[ReadGroup]],
    tandem_repeats: Spans,
) -> list[Candidate]:
    """Return the candidates that a set answers for. `read_groups` are by sample."""
    keys = tile_set.parcels.entries["key"]
    by_sample = [
        tile_set.parcels.with_keys(keys[sample_of(keys) == each].tolist()) for each in SAMPLES
    ]
    if not all(len(parcels.entries) for parcels in by_sample):
        return []
    pools = [
        Pool.of(finder.reference, groups, parcels, tile_set.tiles)
        for groups, parcels in zip(read_groups, by_sample, strict=True)
    ]
    molecules = _Molecules(pools, finder.settings.marking)
    reads = [
        pool.as_reads(finder.settings.primers, rows)
        for pool, rows in zip(pools, molecules.rows, strict=True)
    ]
    pair = PairReads.of(finder.reference, reads, finder.model, molecules.proposes)

    places = []
    for contest in finder.find(pair, tiles.as_spans(tile_set.tiles)).found:
        presence = molecules.presence[contest.fragments.fragment]
        is_near = presence >= _MIN_PRESENCE
        contest = replace(contest, fragments=contest.fragments[is_near], odds=contest.odds[is_near])
        allele = SomaticAllele.of(contest, presence[is_near])
        if allele and not tandem_repeats.holding(allele.allele.locus):
            places.append((allele, molecules.supporters(contest)))
    return [candidate for candidate in _competing(places) if _is_own(candidate, tile_set)]


class _Molecules:
    """The placements of both pools. Arrays are by the number that a pair's reads give each."""

    def __init__(self, pools: list[Pool], marking: Marking) -> None:
        size = len(SAMPLES) * max(len(pool.molecule) for pool in pools)
        self.presence = np.zeros(size)
        self._molecule = np.zeros(size, np.int64)
        self.rows = []  # of each pool: those that count
        proposes = []
        for sample, pool in enumerate(pools):
            weights = 10 ** (pool.of_placements("penalty") / -10)
            unlisted = pool.of_placements("unlisted")[pool.first_placement]
            totals = np.add.reduceat(weights, pool.first_placement) * (1 + unlisted)
            presence = weights / totals[pool.molecule]
            own = np.arange(len(weights)) * len(SAMPLES) + sample
            self.presence[own] = presence
            self._molecule[own] = pool.molecule

            is_duplicate = pool.duplicates(marking is not Marking.FILE_FLAGS)
            is_counted = ~is_duplicate[pool.molecule] & (presence >= _MIN_PRESENCE)
            self.rows.append(np.flatnonzero(is_counted[pool.placement]))
            proposes.append(numbers(pool.placed["penalty"])[self.rows[-1]] <= _PROPOSING_PENALTY)
        self.proposes = np.concatenate(proposes)  # by those rows

    def supporters(self, contest: Contest) -> set[int]:
        """Return the tumour's molecules that have a contest's allele."""
        placements = contest.fragments.fragment
        has_it = (contest.odds >= CLEAR_RATIO) & (sample_of(placements) == TUMOUR)
        return set(self._molecule[placements[has_it]].tolist())


def _competing(places: list[tuple[SomaticAllele, set[int]]]) -> Iterator[Candidate]:
    """Group the places of each mutation, beginning with those that the most molecules support."""
    places_of = defaultdict(list)
    for number, (_, supporters) in enumerate(places):
        for molecule in supporters:
            places_of[molecule].append(number)
    taken: set[int] = set()
    for number in sorted(range(len(places)), key=lambda each: -len(places[each][1])):
        if number in taken:
            continue
        group = [places[number][0]]
        taken.add(number)
        shared = Counter(
            other for molecule in sorted(places[number][1]) for other in places_of[molecule]
        )
        for other, count in sorted(shared.items(), key=lambda each: (-each[1], each[0])):
            allele, supporters = places[other]
            if (
                other not in taken
                and count >= _MIN_SHARED_SHARE * len(supporters)
                and _competes(allele, group)
            ):
                group.append(allele)
                taken.add(other)
        yield sorted(group, key=lambda each: each.allele)


def _competes(one: SomaticAllele, group: list[SomaticAllele]) -> bool:
    """Return whether an allele may be the same change as some others, in a further copy."""
    own, first = one.allele, group[0].allele
    is_alike = own.gained == first.gained
    if len(own.alt) == len(own.ref) == 1:
        is_alike = own.alt in (first.alt, complement(first.alt))
    return is_alike and all(abs(own.locus - each.allele.locus) > _SAME_COPY for each in group)


def _is_own(candidate: Candidate, tile_set: TileSet) -> bool:
    """Return whether this set writes a candidate, which several may see."""
    own_tiles = np.array([each.allele.locus for each in candidate]) // TILE
    called = own_tiles[intervals.among(own_tiles, tile_set.called)]
    return bool(intervals.among(called[:1], tile_set.core).any())
