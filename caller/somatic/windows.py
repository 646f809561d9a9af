"""What a pair's depths and inherited SNPs show, in even windows of the axis."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.model.candidates import find_snps
from siren_genomics.caller.model.evidence import Pileup
from siren_genomics.caller.somatic.pair import NORMAL, TUMOUR, PairReads, sample_of
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference

WINDOW = 4096
B_FRACTIONS = np.linspace(0.5, 0.99, 50)  # of the commoner allele
_SURE_MAPQ = 40
_CLEAR = 0.01  # a fragment's likelihood for the allele that it lacks
_MIN_SNP_EVIDENCE = 40
_MIN_SNP_GAP = 250  # nearer ones have the same fragments, which would count again
_MIN_DEPTH = 10
_BALANCED = 0.25, 0.75  # the shares of the normal's fragments that a heterozygous SNP may have
_HOMOZYGOUS = 0.95
_FOREIGN = 0.7  # at most, of a tumour's fragments at such a homozygous SNP, if it is another's
_ABSENT = 0.15  # of the normal's share, under which the tumour lacks an allele
_OUTLIERS = 0.01  # of SNPs, whose shares are anything
_MAX_SNP_DEPTH = 100  # beyond which a SNP's own bias outweighs chance
_FIXED_POINT = 256  # likelihoods are whole numbers, so that their sums do not depend on shards


@dataclass(frozen=True)
class InheritedSnps:
    """The SNPs of the normal, with the fragments of each sample."""

    loci: np.ndarray
    depths: np.ndarray  # by sample and SNP
    counts: np.ndarray  # likewise: those with the other allele

    @classmethod
    def find(
        cls, reference: Reference, pair: PairReads, ploidy: Steps, start: int, end: int
    ) -> "InheritedSnps":
        reads, differences = pair.only(NORMAL)
        snps = find_snps(differences.mismatches, reads, ploidy.at, _MIN_SNP_EVIDENCE)
        is_first = np.diff(snps.loci, prepend=0) > _MIN_SNP_GAP
        snps = snps[is_first & (snps.loci >= start) & (snps.loci < end)]
        pileup = Pileup.at(pair.reads, snps.loci)
        snp = np.repeat(np.arange(len(snps.loci)), np.diff(pileup.bounds))
        rows = np.arange(len(snp))
        of_own = pileup.likelihoods[rows, base_codes(reference.letters_at(snps.loci))[snp]]
        of_other = pileup.likelihoods[rows, base_codes(snps.bases.astype(np.uint8))[snp]]
        cell = sample_of(pileup.fragments.fragment) * len(snps.loci) + snp

        def count(is_counted: np.ndarray) -> np.ndarray:
            return np.bincount(cell[is_counted], minlength=2 * len(snps.loci)).reshape(2, -1)

        counts = count(of_own < _CLEAR * of_other)
        depths = counts + count(of_other < _CLEAR * of_own)
        doubtful = count(pileup.fragments.mapq < _SURE_MAPQ).sum(axis=0)
        is_kept = (depths.min(axis=0) >= _MIN_DEPTH) & (doubtful <= 0.05 * depths.sum(axis=0))
        return cls(snps.loci[is_kept], depths[:, is_kept], counts[:, is_kept])

    @property
    def is_heterozygous(self) -> np.ndarray:
        shares = self.counts[NORMAL] / self.depths[NORMAL]
        return (shares >= _BALANCED[0]) & (shares <= _BALANCED[1])

    def likeness(self) -> Counter[str]:
        """Count the SNPs by which `check_pair` tells whether the samples belong together."""
        tumour, normal = self.counts / self.depths
        is_homozygous = normal >= _HOMOZYGOUS
        is_mixed = normal <= _BALANCED[1]
        return Counter(
            homozygous=int(is_homozygous.sum()),
            contradicted=int((is_homozygous & (tumour <= _FOREIGN)).sum()),
            only_normal=int((is_mixed & (tumour < _ABSENT * normal)).sum()),
            only_other_allele=int((is_mixed & (1 - tumour < _ABSENT * (1 - normal))).sum()),
        )

    def log_likelihoods(self) -> np.ndarray:
        """Return them by SNP and by each of B_FRACTIONS. Either allele may be the commoner."""
        scale = (_MAX_SNP_DEPTH / self.depths[TUMOUR]).clip(None, 1)[:, None]
        other = self.counts[TUMOUR, :, None] * scale
        own = self.depths[TUMOUR, :, None] * scale - other
        log_major = np.log(B_FRACTIONS)
        log_minor = np.log1p(-B_FRACTIONS)
        logs = np.logaddexp(
            other * log_major + own * log_minor, own * log_major + other * log_minor
        )
        return np.log(np.exp(logs - logs.max(axis=1, keepdims=True)) + _OUTLIERS)


@dataclass(frozen=True)
class Windows:
    """The windows that have reads, in order. Their counts add up over shards."""

    numbers: np.ndarray
    reads: np.ndarray  # by window and sample
    snps: np.ndarray  # heterozygous ones
    whole_logs: np.ndarray  # by window and by each of B_FRACTIONS

    @classmethod
    def of(cls, starts: Sequence[np.ndarray], snps: InheritedSnps) -> "Windows":
        """Count the SNPs, and the reads that start at some loci, which are by sample."""
        snp_loci = snps.loci[snps.is_heterozygous]
        numbers = intervals.distinct(snp_loci // WINDOW, *(each // WINDOW for each in starts))

        def count(loci: np.ndarray) -> np.ndarray:
            return np.bincount(np.searchsorted(numbers, loci // WINDOW), minlength=len(numbers))

        logs = np.zeros((len(numbers), len(B_FRACTIONS)), np.int32)
        by_snp = np.rint(_FIXED_POINT * snps.log_likelihoods()[snps.is_heterozygous])
        np.add.at(logs, np.searchsorted(numbers, snp_loci // WINDOW), by_snp.astype(np.int32))
        return cls(numbers, np.stack(list(map(count, starts)), axis=1), count(snp_loci), logs)

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        """Add up the windows of shards that are in order."""
        whole = cls(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )
        return whole.summed(intervals.run_firsts(whole.numbers))

    def summed(self, firsts: np.ndarray) -> "Windows":
        """Return one window for each run that begins at one of these."""
        sums = (np.add.reduceat(each, firsts) for each in (self.reads, self.snps, self.whole_logs))
        return Windows(self.numbers[firsts], *sums)

    def __getitem__(self, rows: np.ndarray | slice) -> "Windows":
        return Windows(*(column[rows] for column in vars(self).values()))

    @property
    def log_likelihoods(self) -> np.ndarray:
        return self.whole_logs / _FIXED_POINT
