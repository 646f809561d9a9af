"""Active regions: the stretches whose candidate alleles are genotyped together."""

import itertools
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.candidates import Candidate, PloidyAt, find_gaps, find_snps
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

MAX_REGION_LENGTH = 500  # shards are padded on this assumption
_CUT_TILE = 200  # a longer chain of candidates is cut once in each such tile of the axis
_MAX_CUT_DEPTH = 12  # bases into a candidate, beyond which a cut is no worse


@dataclass(frozen=True)
class ActiveRegion:
    contig: int
    start: int
    end: int
    edits: list[Edit]  # the best supported first
    clipped: bool  # whether clipped reads pile up in it

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2

    @property
    def is_plain(self) -> bool:
        """Whether only one base varies, so that a pileup settles it."""
        if self.clipped:
            return False
        locus = self.edits[0].start
        return all(edit.is_substitution and edit.start == locus for edit in self.edits)


def find_active_regions(
    reference: Reference, reads: Reads, differences: Differences, ploidy: PloidyAt
) -> list[ActiveRegion]:
    """Return disjoint regions, in order. Each depends only on nearby reads, so shards agree."""
    snps = find_snps(differences.mismatches, reads, ploidy).as_candidates()
    gaps = find_gaps(reference, reads, differences, ploidy)
    return regions_around(snps + gaps, reference)


def regions_around(candidates: list[Candidate], reference: Reference) -> list[ActiveRegion]:
    """Return the regions of each chain of candidates that overlap."""
    chains: list[list[Candidate]] = []
    chain_end = 0
    for candidate in sorted(candidates, key=operator.attrgetter("start", "end")):
        if candidate.start >= chain_end:
            chains.append([])
        chains[-1].append(candidate)
        chain_end = max(chain_end, candidate.end)
    return [region for chain in chains for region in _regions_of(chain, reference)]


def _regions_of(chain: list[Candidate], reference: Reference) -> Iterator[ActiveRegion]:
    chain_start = chain[0].start
    chain_end = max(candidate.end for candidate in chain)
    cuts = [chain_start, *_inner_cuts(chain, chain_start, chain_end), chain_end]
    by_support = sorted(chain, key=lambda candidate: -candidate.reads)
    all_edits = [candidate.edit for candidate in by_support if candidate.edit]
    clip_piles = [candidate for candidate in chain if not candidate.edit]
    for first, last in itertools.pairwise(cuts):
        for piece in reference.regions(first, last):
            offset = int(reference.starts[piece.contig])
            start = offset + piece.start
            end = offset + piece.end
            edits = [edit for edit in all_edits if start <= edit.start < end and edit.end <= end]
            clipped = any(pile.start < end and pile.end > start for pile in clip_piles)
            if edits or clipped:
                yield ActiveRegion(piece.contig, start, end, edits, clipped)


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
