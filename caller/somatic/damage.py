"""Damage to single strands, as by oxidation or deamination, learnt from a sample's own reads.

A damaged base is copied wrongly, and then read well. So it shows as errors that the qualities do
not foretell, of one change in one context, and only on fragments that were copied from that strand.
Tables are by a *change*: a base with its two neighbours, and what it became, on the copied strand.
"""

from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.bqsr.counts import SampleCounts
from siren_genomics.caller.bqsr.recalibration import describe_qualities
from siren_genomics.caller.model.candidates import varying_loci
from siren_genomics.caller.model.evidence import MAX_TRUST
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import LocusRange, Spans, Steps
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference

LETTERS = "ACTG"  # by their codes, in which a complement differs by 2
CHANGES = 256
_GOOD_QUALITY = 25
_GOOD_MARGIN = 6  # or this far below the commonest quality, if damage has lowered that
_MIN_MAPQ = 30
_MIN_VARIANT_EVIDENCE = 40  # Phred; the sample's own variants are left out
_PRIOR_ERRORS = 4
_MIN_SCALE = 0.2


def good_quality_of(counts: SampleCounts) -> int:
    """Return the recalibrated quality from which a sample's bases count as good."""
    qualities = describe_qualities(counts.by_cycle)
    commonest = max(qualities, key=lambda each: each["bases"], default={"observed": 0})
    return int(np.clip(commonest["observed"] - _GOOD_MARGIN, 1, _GOOD_QUALITY))


def _error_odds(quality: np.ndarray | float) -> np.ndarray:
    return np.power(10, quality / -10) / 3


def changes_at(reference: Reference, loci: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """Return two rows: the change to a letter at each locus, on the forward and reverse strands."""
    before, own, after = (base_codes(reference.letters_at(loci + step)) for step in (-1, 0, 1))
    return _on_both_strands(before, own, after, base_codes(letters))


def _on_both_strands(
    before: np.ndarray, own: np.ndarray, after: np.ndarray, other: np.ndarray | int
) -> np.ndarray:
    before, own, after = (codes.astype(np.int64) for codes in (before, own, after))
    forward = before << 6 | own << 4 | after << 2 | other
    reverse = (after << 6 | own << 4 | before << 2 | other) ^ 0b10101010
    return np.stack([forward, reverse])


@dataclass(frozen=True)
class DamageCounts:
    """Of the bases of good quality. They add up over any division of a sample."""

    bases: np.ndarray  # by change: those that could have had it
    errors: np.ndarray  # and those that have
    by_quality: np.ndarray  # all bases

    def __add__(self, other: "DamageCounts") -> "DamageCounts":
        return DamageCounts(
            self.bases + other.bases, self.errors + other.errors, self.by_quality + other.by_quality
        )

    @classmethod
    def of(
        cls, reference: Reference, reads: Reads, ploidy: Steps, good_quality: int, span: LocusRange
    ) -> "DamageCounts":
        """Count the recalibrated reads that start between two loci."""
        start, end = span
        is_counted = (reads.mapq >= _MIN_MAPQ) & (reads.locus >= start) & (reads.locus < end)
        is_flipped = flags.is_flipped(reads.flag)
        differences = Differences.find(reference, reads)
        varying = varying_loci(reference, reads, differences, ploidy.at, _MIN_VARIANT_EVIDENCE)

        found = differences.mismatches
        is_error = is_counted[found.row] & (found.quality >= good_quality)
        is_error &= ~intervals.among(found.locus, intervals.distinct(varying))
        found = found.take(np.flatnonzero(is_error))
        forward, reverse = changes_at(reference, found.locus, found.base)
        errors = np.bincount(np.where(is_flipped[found.row], reverse, forward), minlength=CHANGES)

        runs = kernels.find_sure_runs(reads, good_quality)
        bases = np.zeros(CHANGES // 4)
        for strand in (0, 1):
            own = is_counted[runs["row"]] & (is_flipped[runs["row"]] == strand)
            bases += _count_contexts(reference, runs["start"][own], runs["end"][own], strand)

        offsets, letters = reads.qualities
        counted_letters = letters[offsets[0] : offsets[-1]][np.repeat(is_counted, np.diff(offsets))]
        return cls(np.repeat(bases, 4), errors, np.bincount(counted_letters - 33, minlength=256))


def _count_contexts(
    reference: Reference, starts: np.ndarray, ends: np.ndarray, strand: int
) -> np.ndarray:
    """Return the bases of some intervals, by their context on one strand."""
    low, high = intervals.merge(starts, ends)
    loci = intervals.expand(low, high - low)
    depths = Spans.of(starts, ends).holding(loci)
    changes = changes_at(reference, loci, np.full(len(loci), ord("A"), np.uint8))
    return np.bincount(changes[strand] // 4, depths, CHANGES // 4)


@dataclass(frozen=True)
class DamageModel:
    good_quality: int
    foretold: float  # the mean rate of each error at a good base, by the qualities
    rates: np.ndarray  # by change: what it truly is

    @classmethod
    def fit(cls, counts: DamageCounts, good_quality: int) -> "DamageModel":
        good = counts.by_quality[good_quality:]
        odds = _error_odds(np.arange(good_quality, len(counts.by_quality)))
        foretold = float((good @ odds + odds[0]) / (good.sum() + 1)) + 10 ** (-MAX_TRUST / 10)

        # A context with few errors stays near what the same substitution has in the others.
        shape = 4, 4, 4, 4
        errors = counts.errors.reshape(shape)
        expected = foretold * counts.bases.reshape(shape)
        ratios = (errors + _PRIOR_ERRORS) / (expected + _PRIOR_ERRORS)
        usual = np.median(ratios, axis=(0, 2), keepdims=True)
        ratios = (errors + _PRIOR_ERRORS) / (expected + _PRIOR_ERRORS / usual)
        return cls(good_quality, foretold, foretold * ratios.ravel())

    def corrected(self, odds: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Return the odds that each base is an error, from those that its quality gives."""
        rates = self.rates[changes]
        scale = (rates / self.foretold).clip(_MIN_SCALE, 1)
        is_good = odds <= _error_odds(self.good_quality - 0.5)
        return np.where(is_good, odds * scale, odds) + (rates - self.foretold).clip(0)

    def by_substitution(self) -> dict[str, float]:
        """Return each substitution's mean rate on the copied strand, as under "G>T"."""
        means = self.rates.reshape(4, 4, 4, 4).mean(axis=(0, 2))
        return {
            f"{own}>{other}": float(f"{means[LETTERS.index(own), LETTERS.index(other)]:.2g}")
            for own in "ACGT"
            for other in "ACGT".replace(own, "")
        }
