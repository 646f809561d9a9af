"""The sites of a set of copies: the haplotype caller's candidates and likelihoods, on the pooled reads.

Every read lies on each copy where it may belong, so each copy shows the alleles of all.
"""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.model import candidates, genotypes, haplotypes
from siren_genomics.caller.model.alleles import Edit, Haplotype, Stretch
from siren_genomics.caller.model.candidates import Candidate
from siren_genomics.caller.model.evidence import Evidence, Observers, Pile
from siren_genomics.caller.paralogs.tiles import TILE
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

_LEAST_SNP_EVIDENCE = 18  # Phred; pooled reads have more errors in common
_CLEARLY, _LEAST_SUPPORT = (
    0.2,
    2,
)  # a haplotype is kept if so many molecules fit the kept ones this much worse
_MORE_FOR_GAPS = 1.6  # as does slippage, so a gap needs this many times the usual reads
_MOST_ALLELES = 12
_MOST_COPIES = 40
# A read's work grows with the candidates under it. With more than this in a tile, its reads are of copies
# that the reference lacks, and no genotype of its own copies would explain them.
_MAX_CANDIDATES = 64
_MAX_SHARED = 0.3  # of a tile's reads, that may also lie in such a tile
_GAP_WEIGHT = 4  # a gap needs a window's haplotypes, so it counts as so many substitutions


@dataclass(frozen=True)
class Sites:
    """In order. native/caller/family.hpp has the layout of the bounds and the fits."""

    start: np.ndarray
    end: np.ndarray
    alleles: np.ndarray  # how many each has
    observer_counts: np.ndarray
    observers: Observers  # their fragments are placements
    fits: np.ndarray
    log_priors: np.ndarray  # by allele
    bases: np.ndarray  # by allele: a plain site's letter
    windows: dict[int, Evidence]  # by the start of each site that is not plain
    substitutions: np.ndarray  # all candidates, as locus << 8 | letter, in order

    def spelling(self, site: int, first_allele: int, reference: Reference) -> tuple[Stretch, list[Haplotype]]:
        start = int(self.start[site])
        if window := self.windows.get(start):
            return window.stretch, window.haplotypes
        others = self.bases[first_allele + 1 : first_allele + self.alleles[site]].tobytes().decode()
        stretch = Stretch(start, reference.bases_between(start, start + 1))
        return stretch, [(), *((Edit(start, start + 1, base),) for base in others)]


def find_sites(
    reference: Reference,
    reads: Reads,
    events: NativeColumns,
    telling: np.ndarray,
    own: np.ndarray,
    molecule: np.ndarray,
    settings: Settings,
    wanted: np.ndarray,
    tandem_repeats: Spans,
) -> tuple[Sites, np.ndarray]:
    """Return the sites within some tiles, and the tiles that have too many candidates to get any.

    Only the `telling` rows propose alleles; the `own` rows are each molecule once.
    """
    pooled = replace(reads, end=np.where(telling, reads.end, reads.locus))
    single = Spans.of(reads.locus[own], reads.end[own])

    def haplotypes_pooled(loci: np.ndarray) -> np.ndarray:
        copies = pooled.depth(loci) / single.holding(loci).clip(1)
        return settings.ploidy.at(loci) * copies.clip(1, _MOST_COPIES)

    def is_wanted(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        in_tiles = intervals.among(starts // TILE, wanted) & (settings.ploidy.at(starts) > 0)
        return in_tiles & (tandem_repeats.enclosing(starts, ends) < 0)

    proposed = candidates.events_of(events, telling)
    loci, bases, counts = candidates.find_snps(proposed, pooled, haplotypes_pooled, _LEAST_SNP_EVIDENCE)
    kept = is_wanted(loci, loci + 1)
    loci, bases, counts = loci[kept], bases[kept], counts[kept]
    gaps = candidates.find_indels(
        proposed, pooled, lambda at: haplotypes_pooled(at) / _MORE_FOR_GAPS, reference
    )
    gaps = [gap for gap in gaps if is_wanted(np.array(gap.start), np.array(gap.end))]
    overloaded = _with_copies(_overloaded_tiles(loci, gaps), reads.locus[telling] // TILE, molecule[telling])
    kept = ~intervals.among(loci // TILE, overloaded)
    loci, bases, counts = loci[kept], bases[kept], counts[kept]
    gaps = [gap for gap in gaps if not intervals.among(np.array(gap.start // TILE), overloaded)]
    spans = np.array([(gap.start, gap.end) for gap in gaps], np.int64).reshape(-1, 2)
    inside = Spans.of(*spans.T).holding(loci) > 0
    gaps += [
        Candidate(locus, locus + 1, Edit(locus, locus + 1, chr(base)), count)
        for locus, base, count in zip(
            *(column[inside].tolist() for column in (loci, bases, counts)), strict=True
        )
    ]
    settings = replace(settings, sources=("alignments",))  # the other sources are for clipped reads
    windows = [
        (window, _supported(haplotypes.WindowSearch(reference, window, segments, settings).run()))
        for window, segments in haplotypes.cut_segments(reads, candidates.windows_around(gaps, reference))
    ]
    parts = [
        _plain(reference, reads, loci[~inside], bases[~inside]),
        *(_of_window(w.start, w.end, e) for w, e in windows),
    ]
    by_start = {window.start: evidence for window, evidence in windows}
    return _joined(parts, by_start, loci << 8 | bases), overloaded


def _overloaded_tiles(substitution_loci: np.ndarray, gaps: list[Candidate]) -> np.ndarray:
    gap_loci = np.array([gap.start for gap in gaps], np.int64)
    weighed = np.append(substitution_loci, np.repeat(gap_loci, _GAP_WEIGHT))
    each, candidates_in = np.unique(weighed // TILE, return_counts=True)
    return each[candidates_in > _MAX_CANDIDATES]


def _with_copies(overloaded: np.ndarray, tile: np.ndarray, molecule: np.ndarray) -> np.ndarray:
    """Add the tiles that share many molecules with these: their sites would have to explain all variants.

    `tile` and `molecule` are of each row.
    """
    is_shared = np.isin(molecule, molecule[intervals.among(tile, overloaded)])
    each, number, rows = np.unique(tile, return_inverse=True, return_counts=True)
    shared_rows = np.bincount(number, is_shared, len(each))
    return intervals.distinct(overloaded, each[shared_rows > _MAX_SHARED * rows])


def _supported(evidence: Evidence) -> Evidence:
    """With the haplotypes that in turn explain most of what the others do not."""
    fits, kept = evidence.likelihoods, [0]
    while len(kept) < _MOST_ALLELES:
        explained = fits[:, kept].max(axis=1, keepdims=True)
        gain = np.log(np.maximum(fits / explained, 1)).sum(axis=0) - 0.1 * np.array(
            [len(h) for h in evidence.haplotypes]
        )
        gain[(explained < _CLEARLY * fits).sum(axis=0) < _LEAST_SUPPORT] = 0
        if gain.max() <= 0:
            break
        kept.append(int(gain.argmax()))
    fits = fits[:, kept]
    return replace(
        evidence,
        haplotypes=[evidence.haplotypes[h] for h in kept],
        likelihoods=fits / fits.max(axis=1, keepdims=True),
    )


def _plain(reference: Reference, reads: Reads, loci: np.ndarray, others: np.ndarray) -> Sites:
    start, count = np.unique(loci, return_counts=True)
    own = np.frombuffer(
        "".join(reference.bases_between(at, at + 1) for at in start.tolist()).encode(), np.uint8
    )
    bases = np.insert(others, np.cumsum(count) - count, own).astype(np.uint8)
    pile, site = Pile.at(reads, start), np.repeat(np.arange(len(start)), count + 1)
    over = np.diff(pile.bounds)
    fits = pile.likelihoods[
        intervals.expand(pile.bounds[site], over[site]), np.repeat(bases >> 1 & 3, over[site])
    ]
    return Sites(
        start,
        start + 1,
        count + 1,
        over,
        pile.observers,
        fits,
        genotypes.substitution_priors(own[site], bases),
        bases,
        {},
        loci,
    )


def _of_window(start: int, end: int, evidence: Evidence) -> Sites:
    priors = [
        sum(genotypes.log_prior(edit, evidence.stretch) for edit in haplotype)
        + genotypes.log_clustering(haplotype)
        for haplotype in evidence.haplotypes
    ]
    over, alleles = evidence.likelihoods.shape
    first, last, count, observed = np.array([[start], [end], [alleles], [over]])
    return Sites(
        first,
        last,
        count,
        observed,
        evidence.observers,
        evidence.likelihoods.T.ravel(),
        np.array(priors),
        np.zeros(alleles, np.uint8),
        {},
        np.zeros(0),
    )


def _joined(parts: list[Sites], windows: dict[int, Evidence], substitutions: np.ndarray) -> Sites:
    def whole(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    start, alleles, over = whole("start"), whole("alleles"), whole("observer_counts")
    order = np.argsort(start)

    def rows(sizes: np.ndarray) -> np.ndarray:
        return intervals.expand((np.cumsum(sizes) - sizes)[order], sizes[order])

    observers = Observers(
        *map(np.concatenate, zip(*(vars(part.observers).values() for part in parts), strict=True))
    )
    return Sites(
        start[order],
        whole("end")[order],
        alleles[order],
        over[order],
        observers[rows(over)],
        whole("fits")[rows(alleles * over)].astype(np.float32),
        whole("log_priors")[rows(alleles)],
        whole("bases")[rows(alleles)],
        windows,
        substitutions,
    )
