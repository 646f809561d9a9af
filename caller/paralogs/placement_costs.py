"""What each placement costs outside the sites, in Phred units.

What a read has wrong in all its placements is an error of its own, and costs nothing. Otherwise it
would count against the copies that happen to have no site there.
"""

import numpy as np

from siren_genomics.aligner.model import Costs
from siren_genomics.caller.model.candidates import CandidateSnps
from siren_genomics.caller.paralogs.pool import Pool
from siren_genomics.caller.paralogs.sites import ParalogSites
from siren_genomics.caller.reads.differences import Differences, Indels, Mismatches
from siren_genomics.caller.reads.prepared import SOFT_CLIP, Reads
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.columns import string_lengths
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import pack_pair

_GAP_OPEN = 30  # for a gap that no site explains
_GAP_BASE = 2
_MAX_WEIGHED_CLIP = 16  # bases; a longer clip may be where the copy ends
_CYCLE_BITS = 10
_LOCUS_BITS = 40


def placement_costs(
    pool: Pool, reads: Reads, differences: Differences, sites: ParalogSites, snps: CandidateSnps
) -> np.ndarray:
    site_spans = Spans(sites.start, sites.end)
    mismatches = _mismatch_costs(pool, reads, differences.mismatches, site_spans, snps)
    gaps = _gap_costs(pool, differences.indels, site_spans)
    clips = _clip_costs(pool, reads, differences.indels, sites)
    return pool.of_placements("insert_cost") + mismatches + gaps + clips


def _mismatch_costs(
    pool: Pool, reads: Reads, mismatches: Mismatches, sites: Spans, snps: CandidateSnps
) -> np.ndarray:
    row = mismatches.row
    read = pool.read[row]
    offset = mismatches.offset + reads.cut_before[row]
    full_length = reads.lengths(row) + reads.cut_before[row] + reads.cut_after[row]
    is_reverse = flags.has(reads.flag[row], flags.REVERSE)
    cycle = np.where(is_reverse, full_length - 1 - offset, offset)
    _, sequenced_base = np.unique(pack_pair(read, cycle, _CYCLE_BITS), return_inverse=True)

    is_no_allele = ~np.isin(mismatches.alleles, pack_pair(snps.loci, snps.bases, 8))
    unexplained_places = np.bincount(sequenced_base, is_no_allele)[sequenced_base]
    is_own_error = unexplained_places == np.bincount(pool.read)[read]
    paid = np.flatnonzero((sites.holding(mismatches.locus) == 0) & ~is_own_error)

    # Where mates overlap, they pay once.
    places = pack_pair(pool.placement[row[paid]], mismatches.locus[paid], _LOCUS_BITS)
    _, firsts = np.unique(places, return_index=True)
    paid = paid[firsts]
    costs = Costs().mismatch[mismatches.quality[paid] + 33]
    return _sum_by_placement(pool, row[paid], costs)


def _gap_costs(pool: Pool, indels: Indels, sites: Spans) -> np.ndarray:
    is_own_error = _is_in_all_placements(pool, np.unique(indels.row))[pool.read[indels.row]]
    paid = (sites.holding(indels.locus) == 0) & ~is_own_error
    lengths = string_lengths(indels.inserted) + indels.deleted
    return _sum_by_placement(pool, indels.row[paid], _GAP_OPEN + _GAP_BASE * lengths[paid])


def _clip_costs(pool: Pool, reads: Reads, indels: Indels, sites: ParalogSites) -> np.ndarray:
    """Return the costs of soft clips.

    Where a read ends in an active region, that region's likelihoods have weighed those bases.
    Whether they are clipped or gapped can differ between inverted copies, and must not choose
    between them.
    """
    clip_steps = np.flatnonzero((reads.steps & 15) == SOFT_CLIP)
    lengths = reads.steps[clip_steps] >> 4
    row = np.searchsorted(reads.step_offsets, clip_steps, "right") - 1
    is_leading = clip_steps == reads.step_offsets[row]
    edge = np.where(is_leading, reads.locus[row], reads.end[row] - 1)

    is_region = sites.end - sites.start > 1
    ends_in_region = Spans(sites.start[is_region], sites.end[is_region]).holding(edge) > 0
    is_always_broken = _is_in_all_placements(pool, np.union1d(row, indels.row))[pool.read[row]]
    paid = ~(ends_in_region & is_always_broken & (lengths <= _MAX_WEIGHED_CLIP))
    costs = Costs.clip_open + Costs.clip_base * lengths[paid]
    return _sum_by_placement(pool, row[paid], costs)


def _is_in_all_placements(pool: Pool, rows: np.ndarray) -> np.ndarray:
    """Return whether all of each read's rows are among these distinct ones."""
    all_rows = np.bincount(pool.read)
    return np.bincount(pool.read[rows], minlength=len(all_rows)) == all_rows


def _sum_by_placement(pool: Pool, rows: np.ndarray, costs: np.ndarray) -> np.ndarray:
    return np.bincount(pool.placement[rows], costs, len(pool.molecule))
