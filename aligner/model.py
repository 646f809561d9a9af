"""What an alignment costs, in Phred units: -10 log10 of its likelihood against a perfect match."""

import math
from dataclasses import dataclass, field

import numpy as np

SHORT_READ = 70  # reads below this length have too few seeds for the fast tier alone
_SUBSTITUTION_RATE = 1e-3  # between a sample and its reference: no mismatch is more surprising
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
    # With its first base, a clip is just above a mismatch: a SNP at a read's end stays aligned.
    clip_open: int = 30
    clip_base: int = 6  # a base that is one of four
    gap_open: int = 44  # an indel in 10 kb, of either kind and of many lengths
    deletion_base: int = 2
    insertion_base: int = 7  # above clip_base, or an unrelated tail would pass as an insertion
    # In a tandem repeat a gap costs less for each base that it slides, down to one allele in fifty.
    repeat_base: int = 4
    repeat_gap_open: int = 17


@dataclass(frozen=True)
class Neighbours:
    """Copies of a locus that the search did not see, at one divergence from it."""

    divergence: float
    expected: float  # for a locus of which nothing is known
    per_seed_hit: float  # more, for each hit of a seed that was too frequent to follow
    per_annotated: float  # and for each neighbour in the index's annotation


@dataclass(frozen=True)
class Effort:
    """When a search stops. What it leaves unseen still counts in the MAPQ."""

    doubt: float  # the odds of an unseen placement that are low enough
    doubt_beside_others: float  # the same, as a share of the odds of the other placements found
    margin: int  # placements that cost this much more than the best are dropped
    # A read with other placements is of a repeat. If it is short, its few seeds miss most copies.
    unseen_per_placement: float = 0


@dataclass(frozen=True)
class Bounds:
    """The most work that one read may cost. What is left undone counts against its MAPQ."""

    hits: int  # of seeds, examined
    placements: int  # kept at once
    gapped: int  # alignments in a narrow band
    wide: int  # alignments in a wide band, for a long gap behind a clip
    rescues: int  # searches for the mate, each beside one placement
    rescue_diagonals: int  # examined in each such search


@dataclass(frozen=True)
class Model:
    insert_costs: np.ndarray  # int32, by insert size
    improper_cost: int
    chance_length: int  # an exact match this long is unlikely to be chance
    outward: bool = False  # whether mates face away from each other, as in a mate-pair library
    circles: tuple[int, ...] = ()  # the contigs over whose origin mates may lie, in order
    costs: Costs = field(default_factory=Costs)
    # Segmental duplications, and interspersed repeats.
    neighbours: tuple[Neighbours, ...] = (
        Neighbours(0.015, 0.1, 0.02, 1),
        Neighbours(0.08, 0.3, 1.0, 0),
    )
    # The units of a satellite array are far more alike than those copies.
    satellite_neighbours: tuple[Neighbours, ...] = (
        Neighbours(0.01, 0.1, 0.5, 1),
        Neighbours(0.08, 0.3, 1.0, 0),
    )
    # In so much of a genome, as in HLA or a bacterium's recombined genes, a sample is so diverged.
    island_share: float = 1e-3
    island_divergence: float = 0.08
    min_gain: int = 140  # what 28 matching bases and a clip gain over random ones
    alt_cost: int = 140  # four mismatches: reads stay on the primary contig if they can
    shuns_alt: bool = False  # whether no read is placed on an ALT contig at all
    max_mapq: int = 60
    max_alternatives: int = 10
    # Taken off a competing placement's penalty: where copies differ, a sample varies more often
    # than elsewhere, as such sites mutate easily and genes convert.
    copy_allowance: int = 6
    short_read: int = SHORT_READ
    effort: Effort = Effort(2e-7, 3e-3, 70)  # the rest cannot move a MAPQ of 60
    # As sure a search would take three times as long.
    short_read_effort: Effort = Effort(1e-4, 0.3, 50, unseen_per_placement=6)
    bounds: Bounds = Bounds(
        hits=20_000, placements=400, gapped=48, wide=8, rescues=96, rescue_diagonals=24
    )
    # While no mate fits anywhere for two thirds of its length.
    poor_fit_bounds: Bounds = Bounds(
        hits=20_000, placements=400, gapped=6, wide=1, rescues=4, rescue_diagonals=6
    )
    # In a satellite, a read that a few rare seeds do not settle fits hundreds of places, or none.
    satellite_bounds: Bounds = Bounds(
        hits=128, placements=64, gapped=6, wide=0, rescues=16, rescue_diagonals=4
    )

    @classmethod
    def of(cls, insert_density: np.ndarray, reference_bases: int) -> "Model":
        """Return the model for a library. Mates of an improper pair may lie anywhere."""
        places = 2 * max(reference_bases, 10**7)  # on either strand
        improper_cost = int(phred(_IMPROPER_SHARE / places))
        unique_length = math.ceil(math.log(2 * reference_bases, 4))
        return cls(
            insert_costs=np.minimum(phred(insert_density + 1e-30), improper_cost),
            improper_cost=improper_cost,
            chance_length=max(12, unique_length + 2),
        )
