"""Signs that a record's reads mislead, and the soft filters on them. docs/outputs.md has each."""

import functools
import math

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.evidence import SiteFragments
from siren_genomics.genomeio.variants.records import Site

LOW_QUAL = "LowQual"
_MIN_QUAL = 10

_STRAND_BIAS = 60  # Phred
# Among a genome's true sites chance gives this often, so it holds only for a scarce allele.
_STRAND_BIAS_IF_SCARCE = 20
_SCARCE_SHARE = 0.6  # of one haplotype's share of the reads
_ONE_STRAND_SHARE = 0.05  # of the other allele's reads that are expected on its rarer strand

_MIN_RANK_SUM = -4.0  # a z-score
_NEAR_END = 10  # bases from a read's end, within which half of the allele's reads have it
_MAX_POINT_ALLELE = 20  # bases; reads are clipped at a longer one, and so seem to end there
_LOW_MAPQ = 20

_HIGH_DEPTH_RATIO = 10
_MIN_HIGH_DEPTH = 200


def annotate(site: Site, ploidy: int, fragments: SiteFragments, allele: np.ndarray) -> None:
    """Add annotations and filters. `allele` is the one that each fragment supports, or -1."""
    mean_square = float(fragments.mapq @ fragments.mapq) / len(allele)
    site.mapping_quality = round(math.sqrt(mean_square), 1)
    if site.qual < _MIN_QUAL:
        site.filters.append(LOW_QUAL)
    strands = kernels.count_strands(fragments.reverse, allele)
    ref_strands = strands[:2]
    alt_strands = strands[2:]
    if not (any(ref_strands) and any(alt_strands)):
        return

    site.strand_bias = fisher(*strands)
    if _is_on_one_strand(site.strand_bias, ref_strands, alt_strands, ploidy):
        site.filters.append("StrandBias")

    def is_low(z_score: float, values: np.ndarray, low_median: int) -> bool:
        return z_score <= _MIN_RANK_SUM and bool(np.median(values[allele > 0]) < low_median)

    site.read_position_z = rank_sum(fragments.end_distance, allele)
    has_one_place = max(map(len, [site.ref, *site.alts])) <= _MAX_POINT_ALLELE
    if has_one_place and is_low(site.read_position_z, fragments.end_distance, _NEAR_END):
        site.filters.append("ReadEnd")

    site.mapping_quality_z = rank_sum(fragments.mapq, allele)
    if is_low(site.mapping_quality_z, fragments.mapq, _LOW_MAPQ):
        site.filters.append("LowMappingQuality")


def annotate_depth(site: Site, reads: int, downsampled: bool, median_depth: int | None) -> None:
    site.depth = reads
    site.downsampled = downsampled
    if median_depth and reads > max(_HIGH_DEPTH_RATIO * median_depth, _MIN_HIGH_DEPTH):
        site.filters.append("HighDepth")


def _is_on_one_strand(
    strand_bias: float, ref_strands: list[int], alt_strands: list[int], ploidy: int
) -> bool:
    """Return whether the other allele is all but absent from a strand that has the reference's."""
    ref_total = sum(ref_strands)
    alt_total = sum(alt_strands)
    is_scarce = alt_total * ploidy < _SCARCE_SHARE * (ref_total + alt_total)
    if strand_bias < (_STRAND_BIAS_IF_SCARCE if is_scarce else _STRAND_BIAS):
        return False
    rarer = 1 if alt_strands[1] * ref_total < ref_strands[1] * alt_total else 0
    expected = alt_total * ref_strands[rarer] / ref_total
    return alt_strands[rarer] <= _ONE_STRAND_SHARE * expected


@functools.lru_cache(maxsize=1 << 16)
def fisher(a: int, b: int, c: int, d: int) -> float:
    """Return the p-value of Fisher's exact test of [[a, b], [c, d]], two-sided and Phred-scaled."""
    first_row = a + b
    second_row = c + d
    first_column = a + c
    ways = [
        math.comb(first_row, corner) * math.comb(second_row, first_column - corner)
        for corner in range(min(first_row, first_column) + 1)
    ]
    as_extreme = sum(count for count in ways if count <= ways[a])
    return round(10 * (math.log10(sum(ways)) - math.log10(as_extreme)), 1)


def rank_sum(values: np.ndarray, allele: np.ndarray) -> float:
    """Return the Mann-Whitney z-score. It is negative if the reference's values are higher."""
    return round(kernels.rank_sum(values.astype(np.int64), allele), 2)
