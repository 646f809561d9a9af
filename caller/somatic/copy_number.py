"""A tumour's copies of each haplotype along the genome, and its purity.

A share of the cells, the purity, has so many copies of each haplotype; the rest, the normal's.
That sets the ratio of the samples' depths, and the fractions at heterozygous SNPs (as in ASCAT: Van
Loo and others, 2010). A hidden Markov model over the copies is tried for each purity.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.somatic.pair import NORMAL, TUMOUR
from siren_genomics.caller.somatic.windows import B_FRACTIONS, WINDOW, Windows
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference

# The copies of the commoner and of the scarcer haplotype. The first is a normal cell's.
_STATES = np.array(
    [
        *((1, 1), (1, 0), (0, 0), (2, 0), (2, 1), (3, 0), (2, 2), (3, 1), (4, 0), (3, 2), (4, 1)),
        *((3, 3), (4, 2), (5, 1), (4, 4), (7, 1), (11, 1), (17, 1), (29, 1)),
    ]
)
_STEPS = np.abs(_STATES - 1).sum(axis=1)  # gains and losses that lead to each
_LOG_CHANGE = -14.0  # for a segment to begin
_LOG_PER_STEP = -1.5  # and for each doubling of its steps
_LOG_PER_CHANGED_WINDOW = -0.02  # for each such doubling, so the simplest genome wins a tie
_PURITIES = np.arange(0.1, 1.001, 0.02)
_USUAL_COPIES = (2, 3, 4)  # that the median window may have
_SCALES = np.array([0.94, 0.97, 1, 1.03, 1.06])  # by which its ratio may be off
_MAX_FITTED_WINDOWS = 1500  # more are joined for the search
_MIN_WINDOWS = 20
_MIN_NORMAL_READS = 40
_MAX_WINDOW_EVIDENCE = 5.0  # nats, from depth
_WAVE = 0.02
_MIN_IMBALANCE_NATS = 15.0  # of the SNPs, for segments to tell the purity
_MIN_LONE_LOG_RATIO = 0.2  # without that, for a segment to stand on its depth alone
_CLOSE_NATS = 3.0
_MAX_PURITY_RANGE = 0.15
_MAD_TO_DEVIATION = 1.4826


class TumourSegment(NamedTuple):
    start: int  # loci
    end: int
    ploidy: int  # of the normal
    copies: int
    minor_copies: int | None  # None if no SNP tells
    ratio: float  # of its depth to that of the normal's copies
    b_fraction: float | None
    log_odds: float  # against no change


@dataclass(frozen=True)
class CopyProfile:
    purity: float | None  # None if the segments do not tell it
    reason: str  # then, why not
    mean_copies: float | None
    segments: list[TumourSegment]  # the changed ones
    loci: np.ndarray  # of some points, for drawing
    ratios: np.ndarray
    b_fractions: np.ndarray  # NaN where there is no SNP


class _Fit(NamedTuple):
    score: float
    purity: float
    unchanged: float  # the log ratio of a window with the normal's copies


@dataclass(frozen=True)
class _Track:
    windows: Windows
    ploidy: np.ndarray
    log_ratios: np.ndarray
    variances: np.ndarray
    sizes: np.ndarray  # in the first windows

    @classmethod
    def of(cls, windows: Windows, ploidy: np.ndarray, bias: np.ndarray | float) -> "_Track":
        reads = windows.reads + 0.5
        log_ratios = np.log(reads[:, TUMOUR] / reads[:, NORMAL]) - bias
        by_chance = (1 / reads).sum(axis=1)
        steps = np.diff(log_ratios) / np.sqrt(by_chance[1:] + by_chance[:-1])
        dispersion = max(1.0, (_MAD_TO_DEVIATION * np.median(np.abs(steps))) ** 2)
        return cls(windows, ploidy, log_ratios, dispersion * by_chance, np.ones(len(ploidy)))

    def joined(self, most: int) -> "_Track":
        """Return at most about so many windows."""
        firsts = np.arange(0, len(self.ploidy), intervals.divide_up(len(self.ploidy), most))
        weights = np.add.reduceat(1 / self.variances, firsts)
        means = np.add.reduceat(self.log_ratios / self.variances, firsts) / weights
        sizes = np.add.reduceat(self.sizes, firsts)
        return _Track(self.windows.summed(firsts), self.ploidy[firsts], means, 1 / weights, sizes)

    def expected(self, purity: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the log ratio by window and state, and the column of B_FRACTIONS by state."""
        is_haploid = (self.ploidy == 1)[:, None]
        of_diploid = 1 - purity + purity * _STATES.sum(axis=1) / 2
        ratios = np.where(is_haploid, 1 - purity + purity * _STATES[:, 0], of_diploid)
        major = (1 - purity + purity * _STATES[:, 0]) / (2 * of_diploid).clip(1e-9)
        return np.log(ratios.clip(0.02)), np.abs(B_FRACTIONS[:, None] - major).argmin(axis=0)

    def evidence(self, purity: float, unchanged: float) -> np.ndarray:
        """Return log likelihoods by window and state, with what each state costs a window."""
        log_ratios, columns = self.expected(purity)
        errors = (self.log_ratios - unchanged)[:, None] - log_ratios
        by_depth = errors**2 / (-2 * (self.variances + _WAVE**2)[:, None])
        floor = np.minimum(by_depth.max(axis=1), 0) - _MAX_WINDOW_EVIDENCE * self.sizes
        by_depth = np.maximum(by_depth, floor[:, None]).clip(
            -2 * _MAX_WINDOW_EVIDENCE * self.sizes[:, None]
        )
        cost = _LOG_PER_CHANGED_WINDOW * self.sizes[:, None] * np.log2(1 + _STEPS)
        return by_depth + self.windows.log_likelihoods[:, columns] + cost


def _transitions() -> np.ndarray:
    return np.where(np.eye(len(_STATES)), 0, _LOG_CHANGE / 2 + _LOG_PER_STEP * np.log2(1 + _STEPS))


def _path(evidence: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the likeliest states, and their score."""
    transitions = _transitions()
    path = kernels.viterbi(np.ascontiguousarray(evidence, np.float32), transitions, len(_STATES))
    score = (
        evidence[np.arange(len(path)), path].sum()
        + transitions[np.append(0, path[:-1]), path].sum()
    )
    return path, float(score)


def fit_profile(reference: Reference, windows: Windows, ploidy: Steps) -> CopyProfile:
    middles = windows.numbers * WINDOW + WINDOW // 2
    is_kept = (windows.reads[:, NORMAL] >= _MIN_NORMAL_READS) & np.isin(ploidy.at(middles), (1, 2))
    windows = windows[is_kept]
    ploidies = ploidy.at(middles[is_kept])
    if len(ploidies) < _MIN_WINDOWS:
        none = np.zeros(0)
        return CopyProfile(None, "too little of the genome has reads", None, [], none, none, none)

    # GC content shifts the ratio. Its effect is what is left after a first fit.
    track = _Track.of(windows, ploidies, 0.0)
    first = _search(track.joined(_MAX_FITTED_WINDOWS))[0]
    track = _Track.of(windows, ploidies, _gc_bias(reference, track, first))
    coarse = track.joined(_MAX_FITTED_WINDOWS)
    fits = _search(coarse)
    best = fits[0]
    evidence = track.evidence(best.purity, best.unchanged)
    path, _ = _path(evidence)
    segments = list(_segments(reference, track, best, evidence, path))

    logs = windows.log_likelihoods
    _, columns = track.expected(best.purity)
    imbalance = (logs[np.arange(len(path)), columns[path]] - logs[:, 0]).sum()
    close = [fit.purity for fit in fits if fit.score >= best.score - _CLOSE_NATS]
    reason = ""
    if imbalance < _MIN_IMBALANCE_NATS:
        reason = "no segment shows an imbalance of inherited SNPs"
    elif max(close) - min(close) > _MAX_PURITY_RANGE:
        reason = f"the segments fit any purity from {min(close):.2f} to {max(close):.2f}"
    if imbalance < _MIN_IMBALANCE_NATS:
        segments = [each for each in segments if abs(math.log(each.ratio)) >= _MIN_LONE_LOG_RATIO]
    drawn = track.joined(_MAX_FITTED_WINDOWS // 3)
    return CopyProfile(
        purity=None if reason else round(best.purity, 2),
        reason=reason,
        mean_copies=None if reason else round(float(_STATES[path].sum(axis=1).mean()), 2),
        segments=segments,
        loci=drawn.windows.numbers * WINDOW,
        ratios=np.exp(drawn.log_ratios - best.unchanged),
        b_fractions=np.where(
            drawn.windows.snps > 0, B_FRACTIONS[drawn.windows.whole_logs.argmax(axis=1)], np.nan
        ),
    )


def _search(track: _Track) -> list[_Fit]:
    """Return the fit for each purity and scale, the best first."""
    median = float(np.median(track.log_ratios))
    fits = []
    for purity, copies, scale in itertools.product(_PURITIES.tolist(), _USUAL_COPIES, _SCALES):
        unchanged = median - math.log((1 - purity + purity * copies / 2) * scale)
        _, score = _path(track.evidence(purity, unchanged))
        fits.append(_Fit(score, purity, unchanged))
    return sorted(fits, reverse=True)


def _gc_bias(reference: Reference, track: _Track, fit: _Fit) -> np.ndarray:
    path, _ = _path(track.evidence(fit.purity, fit.unchanged))
    log_ratios, _ = track.expected(fit.purity)
    left = (track.log_ratios - fit.unchanged - log_ratios[np.arange(len(path)), path]).clip(
        -0.5, 0.5
    )
    texts = (
        reference.bases_between(start, start + WINDOW)
        for start in (track.windows.numbers * WINDOW).tolist()
    )
    gc = np.array(
        [(text.count("G") + text.count("C") + 1) / (WINDOW - text.count("N") + 2) for text in texts]
    )
    powers = np.vander(gc - gc.mean(), 3)
    weights = track.variances**-0.5
    coefficients, *_ = np.linalg.lstsq(powers * weights[:, None], left * weights)
    return powers @ coefficients


def _segments(
    reference: Reference, track: _Track, fit: _Fit, evidence: np.ndarray, path: np.ndarray
) -> Iterator[TumourSegment]:
    loci = track.windows.numbers * WINDOW
    contigs = reference.contig_at(loci + WINDOW // 2)
    edges = [*intervals.run_firsts(path, contigs, track.ploidy).tolist(), len(path)]
    for first, end in itertools.pairwise(edges):
        rows = slice(first, end)
        state = path[first]
        major, minor = _STATES[state].tolist()
        ploidy = int(track.ploidy[first])
        copies = major + minor * (ploidy - 1)
        has_snps = ploidy == 2 and bool(track.windows.snps[rows].any())
        log_odds = float((evidence[rows, state] - evidence[rows, 0]).sum()) + _LOG_CHANGE
        start = max(int(loci[first]), int(reference.starts[contigs[first]]))
        stop = min(int(loci[end - 1]) + WINDOW, int(reference.ends[contigs[first]]))
        if log_odds <= 0 or start >= stop or (copies == ploidy and not has_snps):
            continue
        mean = np.average(track.log_ratios[rows], weights=1 / track.variances[rows])
        b_fraction = float(B_FRACTIONS[track.windows.whole_logs[rows].sum(axis=0).argmax()])
        yield TumourSegment(
            start=start,
            end=stop,
            ploidy=ploidy,
            copies=copies,
            minor_copies=minor if has_snps else None,
            ratio=math.exp(mean - fit.unchanged),
            b_fraction=b_fraction if has_snps else None,
            log_odds=log_odds,
        )
