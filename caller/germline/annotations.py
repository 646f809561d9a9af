"""Signs that a record's reads mislead, and the soft filters on them. docs/outputs.md explains each."""

import functools
import math

import numpy as np

from siren_genomics.caller.model.evidence import Observers
from siren_genomics.genomeio.variants.records import Variant

_LEAST_QUAL = 10
# Phred. Among a genome's true sites chance gives the lower often, so it holds only for a scarce allele.
_STRAND_BIAS, _STRAND_BIAS_IF_SCARCE = 60, 20
_SCARCE = 0.6  # of one haplotype's share of the reads
_ONE_STRAND = 0.05  # the other allele's reads on its rarer strand, as a share of those expected
_READ_END, _NEAR_END = -4.0, 10  # a z-score; and bases from the end, within which half the reads have it
_WORSE_MAPPED, _LOW_MAPQ = -4.0, 20
_DEPTH_RATIO, _LEAST_HIGH_DEPTH = 10, 200


def annotate(variant: Variant, observers: Observers, allele: np.ndarray) -> None:
    """`allele` is the one that each fragment clearly supports, or -1."""
    same, other = allele == 0, allele > 0
    variant.mapping_quality = round(math.sqrt(float(observers.mapq @ observers.mapq) / len(allele)), 1)
    if variant.qual < _LEAST_QUAL:
        variant.filters.append("LowQual")
    if not (same.any() and other.any()):
        return
    strands = np.bincount(2 * other + observers.reverse, same | other, 4).astype(int).tolist()
    variant.strand_bias = fisher(*strands)
    variant.read_position_z = rank_sum(observers.end_distance[other], observers.end_distance[same])
    variant.mapping_quality_z = rank_sum(observers.mapq[other], observers.mapq[same])
    rarer = int(strands[3] * sum(strands[:2]) < strands[1] * sum(strands[2:]))
    expected = sum(strands[2:]) * strands[rarer] / sum(strands[:2])
    scarce = sum(strands[2:]) * len(variant.genotype) < _SCARCE * sum(strands)
    if (
        variant.strand_bias >= (_STRAND_BIAS_IF_SCARCE if scarce else _STRAND_BIAS)
        and strands[2 + rarer] <= _ONE_STRAND * expected
    ):
        variant.filters.append("StrandBias")
    if variant.read_position_z <= _READ_END and np.median(observers.end_distance[other]) < _NEAR_END:
        variant.filters.append("ReadEnd")
    if variant.mapping_quality_z <= _WORSE_MAPPED and np.median(observers.mapq[other]) < _LOW_MAPQ:
        variant.filters.append("LowMappingQuality")


def annotate_depth(variant: Variant, reads: int, downsampled: bool, usual: int | None) -> None:
    variant.site_depth, variant.downsampled = reads, downsampled
    if usual and reads > max(_DEPTH_RATIO * usual, _LEAST_HIGH_DEPTH):
        variant.filters.append("HighDepth")


@functools.lru_cache(maxsize=1 << 16)
def fisher(a: int, b: int, c: int, d: int) -> float:
    """Fisher's exact test of the table [[a, b], [c, d]], two-sided and Phred-scaled."""
    ways = [math.comb(a + b, k) * math.comb(c + d, a + c - k) for k in range(min(a + b, a + c) + 1)]
    return round(10 * (math.log10(sum(ways)) - math.log10(sum(n for n in ways if n <= ways[a]))), 1)


def rank_sum(these: np.ndarray, those: np.ndarray) -> float:
    """The z-score of the Mann-Whitney test, corrected for ties; negative if these are the lower."""
    n, m = len(these), len(those)
    ties = np.bincount(np.concatenate([these, those]))
    variance = n * m / 12 * (n + m + 1 - int(ties @ (ties * ties - 1)) / ((n + m) * (n + m - 1)))
    if variance <= 1e-9:
        return 0.0
    return round(int(np.sign(these[:, None] - those).sum()) / 2 / math.sqrt(variance), 2)
