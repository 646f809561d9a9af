"""Variants whose copy is unknown, across samples.

Places that share an event in any sample are the places of one event of the cohort.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.cohort.gathering import capped_by_qual
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import near_relatives
from siren_genomics.caller.cohort.sites import Basis, OwnEvent, SiteMatrix
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.paralogs.events import event_name
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.gvcf import MAX_PL
from siren_genomics.genomeio.variants.records import Site

_ALLELE_BITS = 16  # of a key, for the alleles at one locus
_OTHER_COPY = 0.03  # the chance that a near relative has the same variant in another copy
_PLACED = 0.95
_UNSEEN = np.array([0, 10, 20])  # Phred: with no reads to ask, a sample's calls may have missed it
_BESIDE_PLACED = np.array([0, 13, 26])  # at the other places of a sample's placed variant


@dataclass(frozen=True)
class EventPlace:
    """One site of a matrix. Arrays are by sample."""

    key: int
    allele: CalledAllele
    prior: float
    likelihoods: np.ndarray
    elsewhere: np.ndarray  # what the fragments here say of each other place
    basis: np.ndarray
    ploidy: np.ndarray
    events: dict[int, OwnEvent]


class SolvedPlace(NamedTuple):
    name: str
    likelihoods: dict[int, np.ndarray]  # new ones, by sample
    placed: list[int]  # the samples whose event has a place now
    novelty: dict[int, float]  # by child, if its event is still ambiguous


def place_keys(matrix: SiteMatrix) -> dict[int, int]:
    """Return a key for each site of an event. The keys are in the sites' order."""
    earlier = Counter[int]()
    keys = {}
    for site in matrix.event_sites:
        locus = matrix.alleles[site].locus
        keys[site] = locus << _ALLELE_BITS | earlier[locus]
        earlier[locus] += 1
    return keys


def places_of(
    matrix: SiteMatrix, elsewhere: dict[tuple[int, int], np.ndarray]
) -> Iterator[EventPlace]:
    samples = range(matrix.samples)
    for site, key in place_keys(matrix).items():
        others = [elsewhere.get((site, sample), (0, 0, 0)) for sample in samples]
        with_event = np.flatnonzero(matrix.basis[site] == Basis.EVENT).tolist()
        yield EventPlace(
            key=key,
            allele=matrix.alleles[site],
            prior=float(matrix.priors[site]),
            likelihoods=matrix.likelihoods[site],
            elsewhere=np.array(others, np.float32),
            basis=matrix.basis[site],
            ploidy=matrix.ploidy[site],
            events={sample: matrix.events[site, sample] for sample in with_event},
        )


def links_of(matrix: SiteMatrix) -> np.ndarray:
    """Return a row for each place and each name that an event has there: its key, and a hash."""
    keys = place_keys(matrix)
    named = sorted({(keys[site], event.name) for (site, _), event in matrix.events.items()})
    digests = (hashlib.blake2b(name.encode(), digest_size=7).digest() for _, name in named)
    rows = [(key, int.from_bytes(digest)) for (key, _), digest in zip(named, digests, strict=True)]
    return np.array(rows, np.int64).reshape(-1, 2)


def group_places(links: np.ndarray) -> list[np.ndarray]:
    """Return the keys of each set of places that names connect, in order."""
    keys, place = np.unique(links[:, 0], return_inverse=True)
    names, name = np.unique(links[:, 1], return_inverse=True)
    group = np.arange(len(keys))
    while True:
        of_names = np.full(len(names), len(keys))
        np.minimum.at(of_names, name, group[place])
        lowered = group.copy()
        np.minimum.at(lowered, place, of_names[name])
        if np.array_equal(lowered, group):
            break
        group = lowered[lowered]
    order = np.argsort(group, kind="stable")
    return np.split(keys[order], np.flatnonzero(np.diff(group[order])) + 1)


class EventSolver:
    def __init__(self, reference: Reference, model: CohortModel) -> None:
        self._reference = reference
        self._model = model
        self._relatives = near_relatives(model.trios)

    def solve(self, places: Sequence[EventPlace]) -> list[SolvedPlace]:
        """Place one event where relatives can, and weigh whether it is new in each child."""
        carriers = _Carriers(places)
        likelihoods: list[dict[int, np.ndarray]] = [{} for _ in places]
        placed = []
        for sample, event in carriers.events.items():
            found = self._place(carriers, sample, event)
            if found is None:
                continue
            placed.append(sample)
            for number, place in enumerate(places):
                if sample in place.events:
                    likelihoods[number][sample] = _BESIDE_PLACED
            likelihoods[found][sample] = carriers.pooled[sample]
        for sample, number in np.argwhere(carriers.is_beside_placed).tolist():
            likelihoods[number][sample] = _BESIDE_PLACED

        novelty = self._novelty(carriers)
        name = self._name(places[0].allele)
        return [
            SolvedPlace(
                name=name,
                likelihoods=own,
                placed=[sample for sample in placed if sample in place.events],
                novelty={
                    child: chance for child, chance in novelty.items() if child in place.events
                },
            )
            for place, own in zip(places, likelihoods, strict=True)
        ]

    def _place(self, carriers: "_Carriers", sample: int, event: OwnEvent) -> int | None:
        """Return the place of all of a sample's copies, if its relatives make that sure."""
        relatives = [each for each in self._relatives.get(sample, []) if carriers.has_it[each]]
        if not relatives or event.copies > 2:
            return None
        own = [place.events.get(sample) for place in carriers.places]
        all_here = np.array([each.chances[event.copies] if each else 0 for each in own])
        gains = (1 - _OTHER_COPY) * event.places * carriers.shares[relatives] + _OTHER_COPY
        # Relatives share their haplotypes, and so their reads' doubts: only the surest counts.
        weights = all_here * gains[gains.max(axis=1).argmax()]
        # The rest of the chance is for places that are not listed, or for several at once.
        rest = max(0, 1 - all_here.sum())
        best = int(weights.argmax())
        return best if weights[best] >= _PLACED * (weights.sum() + rest) > 0 else None

    def _novelty(self, carriers: "_Carriers") -> dict[int, float]:
        """Return the chance that each child's event is new, with all its places as one site."""
        children = [
            trio.child
            for trio in self._model.trios
            if trio.is_whole
            and trio.child in carriers.events
            and not carriers.has_it[[trio.father, trio.mother]].any()
        ]
        if not children:
            return {}
        first = carriers.places[0]
        priors = np.full(len(children), first.prior)
        matrix = SiteMatrix.blank([first.allele] * len(children), priors, len(first.basis))
        matrix.ploidy[:] = first.ploidy
        matrix.basis[:] = Basis.RECORD
        for site, child in enumerate(children):
            phred = np.where(carriers.has_it[:, None], carriers.pooled, carriers.ruled_out(child))
            phred[first.ploidy == 1, 1] = MAX_PL
            matrix.likelihoods[site] = np.rint(phred - phred.min(axis=1, keepdims=True))
        novelty = self._model.genotype(matrix).novelty
        return {child: float(novelty[site, child]) for site, child in enumerate(children)}

    def _name(self, first: CalledAllele) -> str:
        contig = int(self._reference.contig_at(first.locus))
        start = first.locus - int(self._reference.starts[contig])
        return event_name(Site(contig, start, first.ref, [first.alt], 0))


class _Carriers:
    """Who has an event, and where. Arrays are by sample, and then by place."""

    def __init__(self, places: Sequence[EventPlace]) -> None:
        self.places = places
        self._basis = np.stack([place.basis for place in places], axis=1)
        self._likelihoods = np.stack([place.likelihoods for place in places], axis=1)
        is_placed = (self._basis == Basis.RECORD) & (self._likelihoods[..., 0] > 0)
        self.is_beside_placed = is_placed.any(axis=1, keepdims=True) & (self._basis < Basis.RECORD)
        self.is_beside_placed &= self._likelihoods[..., 1] < _BESIDE_PLACED[1]

        self.events: dict[int, OwnEvent] = {}
        chances = is_placed.astype(float)
        for number, place in enumerate(places):
            for sample, event in place.events.items():
                self.events.setdefault(sample, event)
                chances[sample, number] = 1 - event.chances[0]
        self.has_it = chances.any(axis=1)
        self.shares = chances / chances.sum(axis=1, keepdims=True).clip(1)

        # Likelihoods of the copies over all places.
        samples = np.arange(len(chances))
        self.pooled = self._likelihoods[samples, is_placed.argmax(axis=1)].astype(float)
        for sample, event in self.events.items():
            counted = np.array([[MAX_PL, 0, 20] if event.copies == 1 else [MAX_PL, 20, 0]])
            prior = np.array([places[0].prior])
            self.pooled[sample] = capped_by_qual(counted, np.array([event.qual]), prior)[0]

    def ruled_out(self, child: int) -> np.ndarray:
        """Return each sample's Phred likelihoods, for the variant lying where a child's may."""
        elsewhere = np.stack([place.elsewhere for place in self.places], axis=1)
        by_place = self._likelihoods + elsewhere.sum(axis=1, keepdims=True) - elsewhere
        relative = (by_place - by_place[..., :1]).clip(-300, 300)
        shares = self.shares[child, :, None]
        phred = PHRED * np.log((shares * 10 ** (relative / -10)).sum(axis=1) / shares.sum())
        was_read = (self._basis == Basis.DOUBTFUL_READS).any(axis=1, keepdims=True)
        return np.where(was_read, phred, _UNSEEN)


def apply_solution(matrix: SiteMatrix, site: int, solved: SolvedPlace) -> None:
    for sample, phred in solved.likelihoods.items():
        matrix.set_likelihoods(site, sample, phred)
        matrix.basis[site, sample] = Basis.RECORD if phred[0] > 0 else Basis.DOUBTFUL_READS
    for sample in solved.placed:
        del matrix.events[site, sample]
