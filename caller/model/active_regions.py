"""Active regions: the stretches whose candidate alleles are genotyped together."""

import itertools
import operator
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.model.candidates import Candidate, find_gaps, find_snps
from siren_genomics.caller.model.clipped_tails import ClippedTail
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.intervals import Steps, divide_up
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

MAX_REGION_LENGTH = 500  # shards are padded on this assumption
REGION_FLANK = 32  # of a read, beyond the region: enough to anchor it, and to hold a k-mer
_EXPANSION_FLANK = 128  # a clipped tail may hold many more units, and what follows them
_CUT_TILE = 200  # a longer chain of candidates is cut once in each such tile of the axis
_MAX_CUT_DEPTH = 12  # bases into a candidate, beyond which a cut is no worse


@dataclass(frozen=True)
class ActiveRegion:
    contig: int
    start: int
    end: int
    edits: list[Edit]  # the best supported first
    clipped: bool  # whether clipped reads pile up in it
    junctions: tuple[ClippedTail, ...] = ()  # of those reads
    may_expand: bool = False  # whether they are clipped at a short tandem repeat
    neighbours: tuple[int, ...] = ()  # the loci of candidate SNPs in its flanks

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2

    @property
    def flank(self) -> int:
        """How much of a read beyond the region is compared with its haplotypes."""
        return _EXPANSION_FLANK if self.may_expand else REGION_FLANK

    @property
    def is_plain(self) -> bool:
        """Whether only one base varies, so that a pileup settles it."""
        if self.clipped:
            return False
        locus = self.edits[0].start
        return all(edit.is_substitution and edit.start == locus for edit in self.edits)


def find_active_regions(
    reference: Reference, reads: Reads, differences: Differences, ploidy: Steps
) -> list[ActiveRegion]:
    """Return disjoint regions, in order. Each depends only on nearby reads, so shards agree."""
    snps = find_snps(differences.mismatches, reads, ploidy.at)
    gaps = find_gaps(reference, reads, differences, ploidy.at)
    return with_neighbours(
        regions_around(snps.as_candidates() + gaps, reference, ploidy), snps.loci
    )


def with_neighbours(regions: list[ActiveRegion], snp_loci: np.ndarray) -> list[ActiveRegion]:
    """Return the regions, each with the candidate SNPs that its reads' flanks may have."""
    loci = np.unique(snp_loci).tolist()
    return [region if region.is_plain else _with_neighbours(region, loci) for region in regions]


def _with_neighbours(region: ActiveRegion, loci: list[int]) -> ActiveRegion:
    longest_deletion = max((edit.end - edit.start for edit in region.edits), default=0)
    reach = region.flank + longest_deletion
    near = loci[bisect_left(loci, region.start - reach) : bisect_left(loci, region.end + reach)]
    neighbours = tuple(locus for locus in near if not region.start <= locus < region.end)
    return replace(region, neighbours=neighbours)


def regions_around(
    candidates: list[Candidate], reference: Reference, ploidy: Steps
) -> list[ActiveRegion]:
    """Return the regions of each chain of candidates that overlap. Each has one ploidy."""
    chains: list[list[Candidate]] = []
    chain_end = 0
    for candidate in sorted(candidates, key=operator.attrgetter("start", "end")):
        if candidate.start >= chain_end:
            chains.append([])
        chains[-1].append(candidate)
        chain_end = max(chain_end, candidate.end)
    changes = ploidy.starts[1:][np.diff(ploidy.values) != 0].tolist()
    return [region for chain in chains for region in _regions_of(chain, reference, changes)]


def _ploidy_cuts(changes: list[int], start: int, end: int, edits: list[Edit]) -> list[int]:
    """Return where the ploidy changes within a chain. A deletion stays whole, with its start."""
    inside = changes[bisect_left(changes, start + 1) : bisect_left(changes, end)]
    return [max([cut, *(edit.end for edit in edits if edit.start < cut)]) for cut in inside]


def _regions_of(
    chain: list[Candidate], reference: Reference, ploidy_changes: list[int]
) -> Iterator[ActiveRegion]:
    chain_start = chain[0].start
    chain_end = max(candidate.end for candidate in chain)
    cuts = [chain_start, *_inner_cuts(chain, chain_start, chain_end), chain_end]
    by_support = sorted(chain, key=lambda candidate: -candidate.reads)
    all_edits = [candidate.edit for candidate in by_support if candidate.edit]
    clip_piles = [candidate for candidate in chain if not candidate.edit]
    if ploidy_changes:
        cuts = sorted({*cuts, *_ploidy_cuts(ploidy_changes, chain_start, chain_end, all_edits)})
    for first, last in itertools.pairwise(cuts):
        for piece in reference.regions(first, last):
            offset = int(reference.starts[piece.contig])
            start = offset + piece.start
            end = offset + piece.end
            edits = [edit for edit in all_edits if start <= edit.start < end and edit.end <= end]
            piles = [pile for pile in clip_piles if pile.start < end and pile.end > start]
            junctions = tuple(pile.junction for pile in piles if pile.junction)
            if edits or piles:
                may_expand = any(pile.in_repeat for pile in piles)
                yield ActiveRegion(
                    piece.contig, start, end, edits, bool(piles), junctions, may_expand
                )


def _inner_cuts(chain: list[Candidate], start: int, end: int) -> list[int]:
    """Return one cut in each tile that a long chain spans, where the fewest reads' alleles lie.

    Tiles make the cuts independent of where a shard's view of the chain begins.
    """
    if end - start <= _CUT_TILE:
        return []
    harm = np.zeros(end - start)  # of a cut at each locus
    for candidate in chain:
        from_start = np.arange(candidate.end - candidate.start)
        depth = np.minimum(from_start, from_start[::-1]).clip(0, _MAX_CUT_DEPTH)
        harm[candidate.start - start : candidate.end - start] += candidate.reads * depth**2
    first_tile = divide_up(start, _CUT_TILE) * _CUT_TILE
    cuts = []
    for tile_start in range(first_tile, end - _CUT_TILE + 1, _CUT_TILE):
        offset = tile_start - start
        cuts.append(tile_start + int(harm[offset : offset + _CUT_TILE].argmin()))
    return cuts
