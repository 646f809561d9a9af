"""The model of a set of copies, and samples from its posterior. docs/methods.md explains it."""

import math
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.model.priors import CLUSTER_GAIN, CLUSTER_REACH
from siren_genomics.caller.paralogs.group import ParalogGroup
from siren_genomics.caller.paralogs.placement_costs import placement_costs
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.pooled_candidates import find_pooled_candidates
from siren_genomics.caller.paralogs.sites import ParalogSites, build_sites
from siren_genomics.caller.paralogs.ties import find_ties
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.intervals import Spans, Steps

CHAINS = 4
_ANNEALING_SWEEPS = 24
_SAMPLED_SWEEPS = 24
_CONVERSION_RATE = 2e-3  # the chance that a haplotype has another copy's allele where they differ
_MEAN_TRACT = 400  # the length of a converted stretch
_SHARING_GAIN = 10  # conversion also spreads new variants: a second copy is so much likelier
# The odds that a variant is elsewhere though it never moved, as all chains were stuck, or the
# sample has what the model lacks: among few copies, among many, and in a conversion.
_DOUBT_AMONG_FEW = 0.0015
_DOUBT_AMONG_MANY = 0.02
_DOUBT_IF_CONVERTED = 0.06
_MAX_FEW_COPIES = 4
_SURE_DOSAGE = 0.9  # on average; a competitor with as much has the variant already


@dataclass(frozen=True)
class ParalogPrior:
    """The sampler's prior. native/caller/paralog_group.hpp describes the fields."""

    variant: np.ndarray
    competitor: np.ndarray
    direction: np.ndarray
    next: np.ndarray
    group: np.ndarray
    log_odds: np.ndarray
    with_next: np.ndarray
    shared: float = math.log(_SHARING_GAIN)


@dataclass(frozen=True)
class ParalogPosterior:
    sites: ParalogSites
    paralogs: ParalogGroup
    competing_group: np.ndarray  # by allele: the first of the variants that it competes with
    is_converted: np.ndarray  # by allele: whether another copy has it in the reference
    alleles: np.ndarray  # by sample, site and haplotype slot
    placements: np.ndarray  # the probability of each
    doubt: np.ndarray  # by site: the odds that a variant of it lies elsewhere
    need: np.ndarray  # by allele: the log odds for it against nothing
    overloaded: np.ndarray  # the tiles that had too many candidates, and so have no site

    def slots(self, site: int) -> np.ndarray:
        """Return a site's alleles, by sample and haplotype slot."""
        return self.alleles[:, site, : self.paralogs.slots[site]]

    def has_converted(self, site: int) -> bool:
        """Return whether a site most likely has an allele of another of the reference's copies."""
        variants = self.paralogs.allele_bounds[site] + self.slots(site)
        return bool(self.is_converted[variants].any(axis=1).mean() > 0.5)


def infer_paralogs(
    pool: Pool,
    is_counted: np.ndarray,
    wanted_tiles: np.ndarray,
    tandem_repeats: Spans,
    settings: CallerSettings,
    model: SampleModel,
) -> ParalogPosterior:
    """Sample the genotypes of all copies, from the molecules that are counted.

    Variants may lie in the wanted tiles, beside the tandem repeats.
    """
    reads = model.recalibrated(pool.as_reads(settings.primers))
    differences = Differences.find(pool.reference, reads)
    reads = differences.mark_strays(reads)
    found = find_pooled_candidates(
        pool, reads, differences, is_counted, settings.ploidy, wanted_tiles, tandem_repeats
    )
    sites = build_sites(pool.reference, reads, found, settings, model.gaps, model.priors)
    costs = placement_costs(pool, reads, differences, sites, found.snps)
    paralogs = _paralog_group(pool, sites, costs, is_counted, settings.ploidy)

    mismatches = differences.mismatches
    is_in_no_site = Spans(sites.start, sites.end).holding(mismatches.locus) == 0
    stray_placements = pool.placement[mismatches.row[is_in_no_site]].astype(np.int32)
    relations = kernels.relate_variants(paralogs, stray_placements, mismatches.locus[is_in_no_site])
    prior = _prior(sites, relations)
    samples = kernels.sample_genotypes(paralogs, prior, CHAINS, _ANNEALING_SWEEPS, _SAMPLED_SWEEPS)

    site_count = len(sites.start)
    shape = CHAINS * _SAMPLED_SWEEPS, site_count, -1 if site_count else 1
    alleles = samples["alleles"].reshape(shape)
    placements = samples["posterior"]
    ties = find_ties(pool.reference, paralogs, relations, pool.of_placements("penalty"), alleles)
    alleles = ties.mirrored_alleles(alleles)
    ties.mirror_placements(placements)
    return ParalogPosterior(
        sites=sites,
        paralogs=paralogs,
        competing_group=relations["group"],
        is_converted=relations["converted"] != 0,
        alleles=alleles,
        placements=placements,
        doubt=np.maximum(samples["doubt"], _least_doubts(paralogs, relations, alleles)),
        need=samples["need"],
        overloaded=found.overloaded,
    )


def _least_doubts(
    paralogs: ParalogGroup, relations: NativeColumns, alleles: np.ndarray
) -> np.ndarray:
    """Return the doubt that each site has whatever its samples say."""
    group = relations["group"]
    dosages = paralogs.mean_dosages(alleles)
    is_open = dosages[relations["competitor"]] < _SURE_DOSAGE
    is_contested = np.bincount(relations["variant"], is_open, len(group)) > 0
    has_many = np.bincount(group)[group] > _MAX_FEW_COPIES
    doubts = np.where(has_many, _DOUBT_AMONG_MANY, _DOUBT_AMONG_FEW) * is_contested
    doubts[relations["converted"] != 0] = _DOUBT_IF_CONVERTED
    return np.maximum.reduceat(doubts * (dosages > 0), paralogs.allele_bounds[:-1])


def _paralog_group(
    pool: Pool, sites: ParalogSites, costs: np.ndarray, is_counted: np.ndarray, ploidy: Steps
) -> ParalogGroup:
    contig_start = pool.reference.starts[pool.of_placements("contig_index")]
    anchor = contig_start + pool.of_placements("five_prime")
    lowest_cost = np.minimum.reduceat(costs, pool.first_placement)[pool.molecule]
    return ParalogGroup(
        start=sites.start,
        end=sites.end,
        slots=ploidy.at(sites.start).clip(1).astype(np.int32),
        allele_bounds=intervals.bounds(sites.allele_counts).astype(np.int32),
        fragment_bounds=intervals.bounds(sites.fragment_counts).astype(np.int32),
        likelihood_bounds=intervals.bounds(sites.allele_counts * sites.fragment_counts),
        fragments=sites.fragments.fragment.astype(np.int32),
        likelihoods=sites.likelihoods,
        molecule=pool.molecule,
        placement_slots=ploidy.at(anchor).astype(np.int32),
        weight=10 ** ((lowest_cost - costs) / 10),
        anchor=anchor,
        reverse=flags.has(pool.of_placements("flag"), flags.REVERSE),
        unlisted=pool.of_placements("unlisted")[pool.first_placement].astype(float),
        counted=is_counted,
    )


def _prior(sites: ParalogSites, relations: NativeColumns) -> ParalogPrior:
    is_converted = relations["converted"] != 0
    following = relations["next"]
    locus = np.repeat(sites.start, sites.allele_counts)
    distance = np.where(following >= 0, locus[following] - locus, 0)
    if_converted = np.logaddexp(sites.log_priors, math.log(_CONVERSION_RATE))
    in_one_tract = np.log1p(np.exp(-distance / _MEAN_TRACT) / _CONVERSION_RATE)
    in_one_cluster = CLUSTER_GAIN * (distance <= CLUSTER_REACH)
    return ParalogPrior(
        variant=relations["variant"],
        competitor=relations["competitor"],
        direction=relations["direction"],
        next=following,
        group=relations["group"],
        log_odds=np.where(is_converted, if_converted, sites.log_priors),
        with_next=np.where(is_converted, in_one_tract, in_one_cluster),
    )
