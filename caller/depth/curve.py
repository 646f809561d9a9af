"""The reads to expect in a bin, by its GC content; and how far real depth strays from that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.aligner.index import Index
from siren_genomics.caller.depth.bins import DEPTH_BIN, SETTLED, UNSURE
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import WORD_BASES, Reference

WINDOW_BINS = 16  # long enough that a fragment's reads mostly share a window
_LONG_WINDOW = 8  # windows
_GC_BINS = 5  # about the reach of the fragments whose reads lie in a bin
_EDGE_BINS = 9  # around an unknown base or a contig's end, where fewer fragments fit
_MAX_UNSURE_SHARE = 0.25
_MAX_SHARED_SHARE = 0.05  # of the reads in unique sequence

_GC_LEVELS = 101
_GC_BANDWIDTH = 3.0  # in percent
_ROUNDS = 5
_PRIOR_READS = 200  # a level with fewer stays near its neighbours
_MIN_GC_SUPPORT = 0.002  # of the bins, that are near a level for its depth to be known
_MIN_GC_DEPTH = 0.4  # of the median; where a library all but drops out, depth says nothing
_OUTLIER_ERRORS = 3  # a window that strays by more has a changed copy number

# For depth to say anything:
_MIN_WINDOWS = 7
_MIN_WINDOW_READS = 20
_MAX_SPREAD = 0.25  # of windows, beyond chance

_TYPICAL_DISPERSION = 3.0
_TYPICAL_WAVE = 0.03
_MIN_WAVE = 0.01
_PRIOR_WINDOWS = 10  # the weight of those typical values
_MAD_TO_DEVIATION = 1.4826


class BinTraits(NamedTuple):
    gc: np.ndarray  # in percent
    ploidy: np.ndarray  # 0 where depth says nothing
    is_unique: np.ndarray


def describe_bins(index: Index, ploidy: Steps, first_bin: int, counts: np.ndarray) -> BinTraits:
    """Return the traits of consecutive bins, whose reads are counted by kind."""
    reference = index.reference
    bins = counts.shape[1]
    starts = (first_bin + np.arange(bins)) * DEPTH_BIN
    gc_bases, unknown_bases = _base_counts(reference, first_bin, bins)
    gc = _around(gc_bases, _GC_BINS) * (_GC_LEVELS - 1) // (_GC_BINS * DEPTH_BIN)

    all_reads = _around(counts.sum(axis=0), _GC_BINS)
    settled_reads = _around(counts[SETTLED], _GC_BINS)
    is_known = _around(unknown_bases, _EDGE_BINS) == 0
    is_known &= _around(counts[UNSURE], _GC_BINS) <= _MAX_UNSURE_SHARE * all_reads
    is_known &= index.repeats.all.overlapping(starts, starts + DEPTH_BIN) == 0
    is_known &= ~reference.is_alt[reference.contig_at(starts)]
    return BinTraits(
        gc=gc.astype(np.uint8),
        ploidy=np.where(is_known, ploidy.at(starts), 0).astype(np.uint8),
        is_unique=settled_reads >= (1 - _MAX_SHARED_SHARE) * all_reads,
    )


@dataclass(frozen=True)
class DepthCurve:
    by_gc: np.ndarray  # the reads that one haplotype gives a bin; 0 if that is not known
    dispersion: float  # their variance over their mean; mates alone make it 2
    wave: float  # the share by which a long stretch strays besides

    @classmethod
    def fit(cls, reads: np.ndarray, gc: np.ndarray, ploidy: np.ndarray) -> "DepthCurve | None":
        """Fit arrays by window and bin, in which only unique bins have a ploidy.

        Too little or unevenly covered sequence gives None.
        """
        is_full = np.count_nonzero(ploidy, axis=1) > WINDOW_BINS / 2
        is_full &= (reads * (ploidy > 0)).any(axis=1)  # the reads may be of a part of the genome
        ploidy = ploidy[is_full].astype(float)
        reads = reads[is_full] * (ploidy > 0)
        gc = gc[is_full]
        found = reads.sum(axis=1)
        if len(found) < _MIN_WINDOWS or np.median(found) < _MIN_WINDOW_READS:
            return None

        median = np.median(found / ploidy.sum(axis=1))
        by_gc = np.full(_GC_LEVELS, median)
        for _ in range(_ROUNDS):
            expected = by_gc[gc] * ploidy
            errors = _errors(found, expected.sum(axis=1))
            is_usual = np.abs(errors) <= _OUTLIER_ERRORS * _deviation(errors)
            found_by_gc = _by_gc(gc[is_usual], reads[is_usual])
            expected_by_gc = _by_gc(gc[is_usual], expected[is_usual])
            by_gc *= (found_by_gc + _PRIOR_READS) / (expected_by_gc + _PRIOR_READS)

        wanted = (by_gc[gc] * ploidy).sum(axis=1)
        variance = _deviation(_errors(found, wanted)) ** 2
        if variance - 2 > _MAX_SPREAD**2 * np.median(wanted):
            return None
        dispersion = max(1.0, _shrunk(variance, len(found), _TYPICAL_DISPERSION))
        is_known = _by_gc(gc, ploidy) >= _MIN_GC_SUPPORT * ploidy.sum()
        is_known &= by_gc >= _MIN_GC_DEPTH * median
        return cls(by_gc * is_known, dispersion, _wave(found, wanted, dispersion))

    def tempering(self, reads: float) -> float:
        """Return by what to divide a Poisson log likelihood ratio that rests on so many reads."""
        return self.dispersion + self.wave**2 * reads


def _base_counts(reference: Reference, first_bin: int, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the bases of each bin that are C or G, and those that are unknown."""
    words_per_bin = DEPTH_BIN // WORD_BASES
    planes = reference.words.reshape(-1, 3)[first_bin * words_per_bin :][: bins * words_per_bin]
    by_bin = np.bitwise_count(planes).reshape(bins, words_per_bin, 3).sum(axis=1, dtype=np.int64)
    low_bits, _, unknown_bits = by_bin.T  # C and G are the bases that have the low bit
    return low_bits, unknown_bits


def _around(values: np.ndarray, width: int) -> np.ndarray:
    """Return the sum of each value and its neighbours, an odd number in all."""
    sums = intervals.bounds(np.pad(values, width // 2))
    return sums[width:] - sums[:-width]


def _by_gc(gc: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weight at and near each level of GC content."""
    levels = np.arange(_GC_LEVELS)
    nearness = np.exp(-0.5 * ((levels[:, None] - levels) / _GC_BANDWIDTH) ** 2)
    return (nearness * np.bincount(gc.ravel(), weights.ravel(), _GC_LEVELS)).sum(axis=1)


def _errors(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return (found - expected) / np.sqrt(expected)


def _deviation(errors: np.ndarray) -> float:
    """Return a standard deviation that the sample's own gains and losses hardly move."""
    rough = _MAD_TO_DEVIATION * np.median(np.abs(errors))
    return float(np.sqrt(np.mean(errors[np.abs(errors) <= _OUTLIER_ERRORS * rough] ** 2)))


def _shrunk(measured: float, windows: int, typical: float) -> float:
    return (measured * windows + typical * _PRIOR_WINDOWS) / (windows + _PRIOR_WINDOWS)


def _wave(found: np.ndarray, wanted: np.ndarray, dispersion: float) -> float:
    """Return by what share runs of windows stray, beyond what their dispersion explains."""
    is_usual = np.abs(_errors(found, wanted)) <= _OUTLIER_ERRORS * np.sqrt(dispersion)
    runs = int(is_usual.sum()) // _LONG_WINDOW
    if not runs:
        return _TYPICAL_WAVE
    usual = np.stack([found, wanted])[:, is_usual][:, : runs * _LONG_WINDOW]
    run_found, run_wanted = usual.reshape(2, runs, _LONG_WINDOW).sum(axis=2)
    beyond = _deviation(_errors(run_found, run_wanted)) ** 2 - dispersion
    variance = _shrunk(max(0.0, beyond) / np.median(run_wanted), runs, _TYPICAL_WAVE**2)
    return max(_MIN_WAVE, float(np.sqrt(variance)))
