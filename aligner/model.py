"""What an alignment costs. Costs are Phred units: -10 log10 of a likelihood, against a perfect match."""

from dataclasses import dataclass, field

import numpy as np

_SUBSTITUTION_RATE = 1e-3  # between a sample and its reference: no mismatch is more surprising than this
_CHEAPEST_MISMATCH = 10  # so that a long tail of bad bases is clipped rather than aligned
_IMPROPER_SHARE = 3e-3  # of fragments: chimeras and structural variants


def phred(probability: np.ndarray | float) -> np.ndarray:
    return np.rint(-10 * np.log10(probability)).astype(np.int32)


def _mismatch_costs() -> np.ndarray:
    quality = (np.arange(256) - 33).clip(0, 93)
    differs = np.minimum(0.75, 10 ** (-quality / 10) + _SUBSTITUTION_RATE)
    return phred(differs / 3 / (1 - differs)).clip(_CHEAPEST_MISMATCH).astype(np.uint8)


@dataclass(frozen=True)
class Costs:
    mismatch: np.ndarray = field(default_factory=_mismatch_costs)  # by quality letter; 35 at most
    clip_open: int = 30  # with its first base, just above a mismatch: a SNP at the read's end stays aligned
    clip_base: int = 6  # a base that is one of four
    gap_open: int = 44  # an indel in 10 kb, of either kind and of many lengths
    deletion_base: int = 2
    insertion_base: int = 7  # above clip_base, or a foreign tail would pass as an insertion


@dataclass(frozen=True)
class Neighbours:
    """Copies of a locus that the search did not see, at one divergence from it."""

    divergence: float
    expected: float  # for a locus of which nothing is known
    per_seed_hit: float  # more, for each hit of a seed that was too frequent to follow


@dataclass(frozen=True)
class Model:
    insert_costs: np.ndarray  # int32, by insert size
    improper_cost: int
    costs: Costs = field(default_factory=Costs)
    # Segmental duplications, and interspersed repeats.
    neighbours: tuple[Neighbours, ...] = (Neighbours(0.015, 0.1, 0.02), Neighbours(0.08, 0.3, 1.0))
    margin: int = 70  # placements this much worse than the best cannot move a MAPQ of 60
    least_gain: int = 140  # what 28 matching bases and a clip gain over random ones
    highest_mapq: int = 60
    most_alternatives: int = 10

    @classmethod
    def of(cls, insert_density: np.ndarray, reference_bases: int) -> "Model":
        """Mates of an improper pair may lie anywhere, on either strand."""
        improper = int(phred(_IMPROPER_SHARE / (2 * max(reference_bases, 10**7))))
        return cls(np.minimum(phred(insert_density + 1e-30), improper), improper)
