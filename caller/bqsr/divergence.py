"""How far a sample is from its reference, which sets the priors of its variants."""

import numpy as np

from siren_genomics.caller.model.candidates import PloidyAt, find_indels, find_snps
from siren_genomics.caller.model.priors import Priors, is_transition
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.reference.packed import Reference

_MIN_EVIDENCE = 30  # Phred, of a SNP that counts
_MIN_SHARE = 0.6  # of one haplotype's reads, for an allele that counts
_HUMAN_RATES = np.array([6.7e-4, 3.4e-4, 1.2e-4])  # of transitions, transversions and indels
_PRIOR_VARIANTS = 20  # of each kind: with fewer, a sample is taken to be much like a human
_LOCAL_VARIATION = 2  # the rest of a genome may well be so much richer than the sampled stretches
_SCALE_LIMITS = 0.25, 50


def count_divergence(
    reference: Reference,
    reads: Reads,
    differences: Differences,
    ploidy: PloidyAt,
    loci: LocusRange,
) -> np.ndarray:
    """Return the reads' bases in a range; and their transitions, transversions and indels there.

    Only the alleles that many reads share count. Their share of the bases is then a haplotype's
    divergence, whatever the depth and the ploidy.
    """
    start, end = loci

    def is_counted(at: np.ndarray, support: np.ndarray) -> np.ndarray:
        is_common = support * ploidy(at).clip(1) >= _MIN_SHARE * reads.depth(at)
        return is_common & (support >= 2) & (at >= start) & (at < end)

    snps = find_snps(differences.mismatches, reads, ploidy, _MIN_EVIDENCE)
    snps = snps[is_counted(snps.loci, snps.reads)]
    transitions = snps.reads[is_transition(reference.letters_at(snps.loci), snps.bases)].sum()

    indels = find_indels(differences.indels, reads, ploidy, reference)
    indel_loci = np.array([indel.edit.start for indel in indels if indel.edit], np.int64)
    indel_reads = np.array([indel.reads for indel in indels], np.int64)
    gapped = indel_reads[is_counted(indel_loci, indel_reads)].sum()

    bases = (reads.end.clip(start, end) - reads.locus.clip(start, end)).sum()
    return np.array([bases, transitions, snps.reads.sum() - transitions, gapped])


def fit_priors(counts: np.ndarray, depth: int) -> Priors:
    """Return priors from what `count_divergence` gave for reads of about this depth."""
    bases = counts[0] / depth
    variants = counts[1:] / depth
    scales = (variants + _PRIOR_VARIANTS) / (bases * _HUMAN_RATES + _PRIOR_VARIANTS)
    scales = np.where(scales < 1, np.minimum(1, _LOCAL_VARIATION * scales), scales)
    transition, transversion, indel = scales.clip(*_SCALE_LIMITS).tolist()
    human = Priors()
    return Priors(
        human.transition * transition, human.transversion * transversion, human.indel * indel
    )
