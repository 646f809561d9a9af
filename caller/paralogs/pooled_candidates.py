"""The candidate alleles of a set of copies.

Every read lies on each copy where it may belong, so each copy shows the alleles of all.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.model.candidates import (
    Candidate,
    CandidateSnps,
    candidate_bounds,
    find_indels,
    find_snps,
)
from siren_genomics.caller.paralogs.pool import NEAR_BEST_PENALTY, Pool
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import numbers
from siren_genomics.genomeio.intervals import Spans, Steps

_MIN_SNP_EVIDENCE = 18  # Phred; pooled reads have more errors in common
_MORE_FOR_INDELS = 1.6  # as they have stutter, so an indel needs this many times the usual reads
_MAX_COPIES = 40
# A read's work grows with the candidates under it. With more than this in a tile, its reads are of
# copies that the reference lacks, and no genotype of its own copies would explain them.
_MAX_CANDIDATES = 64
_MAX_SHARED_SHARE = 0.3  # of a tile's reads, that may also lie in such a tile
_INDEL_WEIGHT = 4  # an indel needs haplotypes, so it counts as so many SNPs


@dataclass(frozen=True)
class PooledCandidates:
    snps: CandidateSnps
    indels: list[Candidate]
    overloaded: np.ndarray  # the tiles that had too many, and so have none


def find_pooled_candidates(
    pool: Pool,
    reads: Reads,
    differences: Differences,
    is_counted: np.ndarray,
    ploidy: Steps,
    wanted_tiles: np.ndarray,
    tandem_repeats: Spans,
) -> PooledCandidates:
    """Return the candidates in some tiles, beside the repeats. `is_counted` is by molecule."""
    is_evidence = is_counted[pool.row_molecule]
    proposes = is_evidence & (numbers(pool.placed["penalty"]) <= NEAR_BEST_PENALTY)
    proposing_reads = replace(reads, end=np.where(proposes, reads.end, reads.locus))
    is_sole_place = is_evidence & np.isin(pool.placement, _one_best_placement(pool))
    each_molecule_once = Spans.of(reads.locus[is_sole_place], reads.end[is_sole_place])

    def pooled_ploidy(loci: np.ndarray) -> np.ndarray:
        copies = proposing_reads.depth(loci) / each_molecule_once.holding(loci).clip(1)
        return ploidy.at(loci) * copies.clip(1, _MAX_COPIES)

    def ploidy_for_indels(loci: np.ndarray) -> np.ndarray:
        return pooled_ploidy(loci) / _MORE_FOR_INDELS

    def is_wanted(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        in_tiles = intervals.among(starts // TILE, wanted_tiles)
        return in_tiles & (ploidy.at(starts) > 0) & (tandem_repeats.enclosing(starts, ends) < 0)

    proposed = differences.of_reads(proposes)
    snps = find_snps(proposed.mismatches, proposing_reads, pooled_ploidy, _MIN_SNP_EVIDENCE)
    snps = snps[is_wanted(snps.loci, snps.loci + 1)]
    indels = find_indels(proposed.indels, proposing_reads, ploidy_for_indels, pool.reference)
    indels = list(itertools.compress(indels, is_wanted(*candidate_bounds(indels))))

    snp_tiles = snps.loci // TILE
    indel_starts, _ = candidate_bounds(indels)
    indel_tiles = indel_starts // TILE
    overloaded = _overloaded_tiles(snp_tiles, indel_tiles)
    overloaded = _with_copies(
        overloaded, reads.locus[proposes] // TILE, pool.row_molecule[proposes]
    )
    return PooledCandidates(
        snps=snps[~intervals.among(snp_tiles, overloaded)],
        indels=list(itertools.compress(indels, ~intervals.among(indel_tiles, overloaded))),
        overloaded=overloaded,
    )


def _one_best_placement(pool: Pool) -> np.ndarray:
    """Return one of each molecule's best placements, spread evenly over equal copies."""
    is_best = pool.of_placements("penalty") == 0
    ties = np.add.reduceat(is_best, pool.first_placement, dtype=np.int64)
    return pool.first_placement + np.arange(len(ties)) % ties


def _overloaded_tiles(snp_tiles: np.ndarray, indel_tiles: np.ndarray) -> np.ndarray:
    weighted = np.append(snp_tiles, np.repeat(indel_tiles, _INDEL_WEIGHT))
    tile, candidates = np.unique(weighted, return_counts=True)
    return tile[candidates > _MAX_CANDIDATES]


def _with_copies(overloaded: np.ndarray, row_tile: np.ndarray, molecule: np.ndarray) -> np.ndarray:
    """Add the tiles that share many molecules with these, whose variants they would take on."""
    is_shared = np.isin(molecule, molecule[intervals.among(row_tile, overloaded)])
    tile, tile_number, rows = np.unique(row_tile, return_inverse=True, return_counts=True)
    shared_rows = np.bincount(tile_number, is_shared, len(tile))
    return intervals.distinct(overloaded, tile[shared_rows > _MAX_SHARED_SHARE * rows])
