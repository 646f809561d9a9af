"""The joint model of a set of copies, and samples from its posterior. docs/methods.md explains it."""

import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.aligner.model import Costs
from siren_genomics.caller import kernels
from siren_genomics.caller.model import genotypes
from siren_genomics.caller.paralogs.pool import NEAR_BEST, Pool
from siren_genomics.caller.paralogs.sites import Sites, find_sites
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import NativeColumns, numbers
from siren_genomics.genomeio.intervals import Spans

CHAINS, _WARMING, _SWEEPS = 4, 24, 25
_CONVERSION = 2e-3  # the chance that a haplotype has another copy's allele where the two differ
_TRACT = 400  # the mean length of a converted stretch
_SHARED = 10  # conversion also spreads new variants: a second copy has one this many times more often
_FEW_COPIES, _FRAIL_DOUBT = 4, 0.025
_GAP_OPEN, _GAP_BASE = 30, 2  # Phred, for a gap that no site explains
_WEIGHED_CLIP = 16  # bases; a longer clip may be where the copy ends


@dataclass(frozen=True)
class Family:
    """native/caller/family.hpp describes the fields."""

    start: np.ndarray
    end: np.ndarray
    lanes: np.ndarray
    allele_bounds: np.ndarray
    observer_bounds: np.ndarray
    fit_bounds: np.ndarray
    observers: np.ndarray
    fits: np.ndarray
    molecule: np.ndarray
    placement_lanes: np.ndarray
    weight: np.ndarray
    anchor: np.ndarray
    reverse: np.ndarray
    unlisted: np.ndarray
    counted: np.ndarray

    def fits_at(self, site: int) -> np.ndarray:
        """By observer and allele."""
        alleles = self.allele_bounds[site + 1] - self.allele_bounds[site]
        return self.fits[self.fit_bounds[site] : self.fit_bounds[site + 1]].reshape(alleles, -1).T


@dataclass(frozen=True)
class Prior:
    """native/caller/family.hpp describes the fields."""

    variant: np.ndarray
    rival: np.ndarray
    direction: np.ndarray
    next: np.ndarray
    group: np.ndarray
    log_odds: np.ndarray
    with_next: np.ndarray
    shared: float = math.log(_SHARED)


@dataclass(frozen=True)
class Posterior:
    sites: Sites
    family: Family
    group: np.ndarray  # by allele
    alleles: np.ndarray  # by sample, site and lane
    placements: np.ndarray  # the probability of each
    doubt: np.ndarray
    need: np.ndarray
    overloaded: np.ndarray  # the tiles that had too many candidates, and so have no site


def infer(
    pool: Pool, counted: np.ndarray, settings: Settings, tiles: np.ndarray, tandem_repeats: Spans
) -> Posterior:
    """`counted` says which molecules are evidence. Variants may lie in the tiles, beside the repeats."""
    reference, reads = pool.reference, pool.as_reads(np.arange(len(pool.placed)))
    reads = settings.recalibration.apply(reads) if settings.recalibration else reads
    events = kernels.find_events(reference, reads)
    molecule = pool.molecule[pool.placement]
    evidence = counted[molecule]
    telling = evidence & (numbers(pool.placed["penalty"]) <= NEAR_BEST)
    own = evidence & np.isin(pool.placement, _any_best(pool))
    sites, overloaded = find_sites(
        reference, reads, events, telling, own, molecule, settings, tiles, tandem_repeats
    )
    costs, stray = _costs(pool, reads, events, sites)
    family = _family(pool, sites, costs, counted, settings)
    relations = kernels.relate_variants(
        family,
        pool.placement[events["mismatch_row"][stray]].astype(np.int32),
        events["mismatch_locus"][stray],
    )
    found = kernels.sample_genotypes(family, _prior(sites, relations), CHAINS, _WARMING, _SWEEPS)
    # In conversions and among many copies, chains get stuck and placements are missing more often.
    frail = (relations["borrowed"] != 0) | (np.bincount(relations["group"])[relations["group"]] > _FEW_COPIES)
    doubt = np.maximum(
        found["doubt"], _FRAIL_DOUBT * np.logical_or.reduceat(frail, family.allele_bounds[:-1])
    )
    alleles = found["alleles"].reshape(CHAINS * _SWEEPS, len(sites.start), -1 if len(sites.start) else 1)
    return Posterior(
        sites, family, relations["group"], alleles, found["posterior"], doubt, found["need"], overloaded
    )


def _any_best(pool: Pool) -> np.ndarray:
    """For each molecule one of its best placements, spread evenly over equal copies."""
    ties = np.add.reduceat(pool.of_placements("penalty") == 0, pool.first_placement, dtype=np.int64)
    return pool.first_placement + np.arange(len(ties)) % ties


def _costs(pool: Pool, reads: Reads, events: NativeColumns, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """What each placement costs outside the sites, in Phred units; and which mismatches lie there.

    What a read has wrong in all its placements is an error of its own, and costs nothing: otherwise it would
    count against the copies that happen to have no site there.
    """
    model, spans, count = Costs(), Spans(sites.start, sites.end), len(pool.molecule)
    placements = np.bincount(pool.read)
    row, locus = events["mismatch_row"], events["mismatch_locus"]
    length = np.diff(reads.sequence[0])[row] + reads.cut_before[row] + reads.cut_after[row]
    offset = events["mismatch_offset"] + reads.cut_before[row]
    cycle = pool.read[row] << 10 | np.where(reads.flag[row] & flags.REVERSE, length - 1 - offset, offset)
    _, base = np.unique(cycle, return_inverse=True)
    no_allele = ~np.isin(locus << 8 | events["mismatch_base"], sites.substitutions)
    error = np.bincount(base, no_allele)[base] == placements[pool.read[row]]
    stray = spans.holding(locus) == 0
    paid = np.flatnonzero(stray & ~error)
    paid = paid[
        np.unique(pool.placement[row[paid]] << 40 | locus[paid], return_index=True)[1]
    ]  # once for both mates
    mismatches = np.bincount(
        pool.placement[row[paid]], model.mismatch[events["mismatch_quality"][paid] + 33], count
    )

    row = events["indel_row"]
    everywhere = np.bincount(pool.read[np.unique(row)], minlength=len(placements)) == placements
    paid = (spans.holding(events["indel_locus"]) == 0) & ~everywhere[pool.read[row]]
    sizes = np.diff(events["indel_inserted"][0]) + events["indel_deleted"]
    gaps = np.bincount(pool.placement[row[paid]], _GAP_OPEN + _GAP_BASE * sizes[paid], count)

    clipped = np.flatnonzero(reads.steps & 15 == 4)
    row = np.searchsorted(reads.step_offsets, clipped, "right") - 1
    lengths = reads.steps[clipped] >> 4
    # Where a read ends in a window, the window's likelihoods have weighed those bases. Whether they are
    # clipped or gapped can differ between inverted copies, and must not choose between them.
    edge = np.where(clipped == reads.step_offsets[row], reads.locus[row], reads.end[row] - 1)
    is_window = sites.end - sites.start > 1
    broken = (
        np.bincount(pool.read[np.union1d(row, events["indel_row"])], minlength=len(placements)) == placements
    )
    in_window = Spans(sites.start[is_window], sites.end[is_window]).holding(edge) > 0
    paid = ~(in_window & broken[pool.read[row]] & (lengths <= _WEIGHED_CLIP))
    clips = np.bincount(pool.placement[row[paid]], model.clip_open + model.clip_base * lengths[paid], count)
    return pool.of_placements("insert_cost") + mismatches + gaps + clips, stray


def _family(pool: Pool, sites: Sites, costs: np.ndarray, counted: np.ndarray, settings: Settings) -> Family:
    anchor = pool.reference.starts[pool.of_placements("contig_index")] + pool.of_placements("five_prime")
    least = np.minimum.reduceat(costs, pool.first_placement)[pool.molecule]
    return Family(
        start=sites.start,
        end=sites.end,
        lanes=settings.ploidy.at(sites.start).clip(1).astype(np.int32),
        allele_bounds=intervals.bounds(sites.alleles).astype(np.int32),
        observer_bounds=intervals.bounds(sites.observer_counts).astype(np.int32),
        fit_bounds=intervals.bounds(sites.alleles * sites.observer_counts),
        observers=sites.observers.fragment.astype(np.int32),
        fits=sites.fits,
        molecule=pool.molecule,
        placement_lanes=settings.ploidy.at(anchor).astype(np.int32),
        weight=10 ** ((least - costs) / 10),
        anchor=anchor,
        reverse=pool.of_placements("flag") & flags.REVERSE != 0,
        unlisted=pool.of_placements("unlisted")[pool.first_placement].astype(float),
        counted=counted,
    )


def _prior(sites: Sites, relations: NativeColumns) -> Prior:
    borrowed, following = relations["borrowed"] != 0, relations["next"]
    locus = np.repeat(sites.start, sites.alleles)
    distance = np.where(following >= 0, locus[following] - locus, 0)
    converted = np.log1p(np.exp(-distance / _TRACT) / _CONVERSION)
    return Prior(
        **{name: column for name, column in relations.items() if name != "borrowed"},
        log_odds=np.where(borrowed, np.logaddexp(sites.log_priors, math.log(_CONVERSION)), sites.log_priors),
        with_next=np.where(
            borrowed, converted, genotypes.CLUSTER_GAIN * (distance <= genotypes.CLUSTER_REACH)
        ),
    )
