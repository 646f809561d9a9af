"""What a gVCF adds to the records: an allele that stands for all others, and reference blocks."""

from dataclasses import replace

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.germline.calls import HIGHEST_GQ, PHRED, Call, scaled
from siren_genomics.caller.germline.phasing import TILE
from siren_genomics.caller.model import genotypes
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import ANY_OTHER, Blocks, Variant

_LEAST_QUALITY, _LEAST_MAPQ = 13, 20  # of a base that counts
_ERROR = 2e-3  # the chance that such a base differs from its haplotype
_BANDS = np.array([1, 10, 20, 30, 40, 60])  # a block's bases have genotype qualities between two of these


def with_any_other(call: Call) -> Variant:
    """A fragment fits an unseen allele as badly as it fits the worst of the record's."""
    variant, fits = call.variant, np.column_stack([call.fits, call.fits.min(axis=1)])
    _, dosage = genotypes.enumerate_genotypes(fits.shape[1], len(variant.genotype))
    likelihoods, posteriors = variant.likelihoods, variant.posteriors
    return replace(
        variant,
        alts=[*variant.alts, ANY_OTHER],
        allele_depths=[*variant.allele_depths, 0],
        likelihoods=likelihoods
        and likelihoods + scaled(np.log(fits @ dosage.T).sum(axis=0))[len(likelihoods) :],
        posteriors=posteriors and posteriors + [0.0] * (len(dosage) - len(posteriors)),
    )


def around(blocks: Blocks, called: Spans) -> Blocks:
    """Return what is left of the blocks beside the records, whose spans are disjoint."""
    block, starts, ends = intervals.subtract(blocks.start, blocks.end, called)
    return replace(blocks[block], start=starts, end=ends)


def find_blocks(
    reference: Reference, reads: Reads, events: NativeColumns, settings: Settings, called: Spans
) -> Blocks:
    """For all that has reads and no record. No block crosses a tile's end, so shards agree."""
    covered, departing = _sure_bases(reads), _departures(reads, events)
    others = [called, Spans(reference.starts, reference.ends), *filter(None, [settings.targets])]
    low, high = intervals.merge(reads.locus // TILE, reads.end // TILE + 1)
    read_spans = Spans(*intervals.merge(reads.locus, reads.end))
    edges = intervals.distinct(
        *(ends for spans in (covered, departing, read_spans, *others) for ends in (spans.starts, spans.ends)),
        settings.ploidy.starts,
        intervals.expand(low, high - low) * TILE,
    )
    starts, ends = edges[:-1], edges[1:]
    kept = (read_spans.holding(starts) > 0) & (called.holding(starts) == 0) & settings.is_target(starts, ends)
    kept &= settings.ploidy.at(starts) > 0
    starts, ends = starts[kept], ends[kept]
    ploidy, against = settings.ploidy.at(starts), departing.holding(starts)
    depth = np.maximum(covered.holding(starts), against)
    quality = _log_odds(depth, against, 1 / ploidy).clip(0, HIGHEST_GQ).astype(int)
    apart = np.cumsum(starts != np.roll(ends, 1))
    opens = intervals.run_starts(apart, np.searchsorted(_BANDS, quality, "right"), ploidy, starts // TILE)
    first, block = np.flatnonzero(opens), np.cumsum(opens) - 1
    worst = np.lexsort([depth, quality, block])[first]
    copies = np.arange(settings.ploidy.values.max() + 1)
    shares = copies / ploidy[worst, None]
    odds = _log_odds(depth[worst, None], against[worst, None], shares.clip(0, 1))
    return Blocks(
        start=starts[first],
        end=ends[np.roll(opens, -1)],
        depth=np.minimum.reduceat(depth, first),
        genotype_quality=quality[worst],
        ploidy=ploidy[worst],
        likelihoods=(odds * (shares <= 1)).clip(0).astype(np.int32),
    )


def _log_odds(depth: np.ndarray, against: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Phred-scaled, for the reference alone, against another allele on this share of the haplotypes."""
    other = share * (1 - _ERROR) + (1 - share) * _ERROR
    return PHRED * (against * np.log(other / _ERROR) + (depth - against) * np.log((1 - other) / (1 - _ERROR)))


def _sure_bases(reads: Reads) -> Spans:
    runs = kernels.find_sure_runs(reads, _LEAST_QUALITY)
    return _once_per_fragment(reads, runs["row"], runs["start"], runs["end"])


def _departures(reads: Reads, events: NativeColumns) -> Spans:
    sure = events["mismatch_quality"] >= _LEAST_QUALITY
    rows = np.concatenate([events["mismatch_row"][sure], events["indel_row"], events["clip_row"]])
    starts = np.concatenate([events["mismatch_locus"][sure], events["indel_locus"] - 1, events["clip_locus"]])
    deleted = np.concatenate([np.zeros(sure.sum(), int), events["indel_deleted"], 0 * events["clip_row"]])
    return _once_per_fragment(reads, rows, starts, starts + 1 + deleted)


def _once_per_fragment(reads: Reads, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Spans:
    sure = reads.mapq[rows] >= _LEAST_MAPQ
    apart = np.unique(reads.fragment, return_inverse=True)[1][rows[sure]] << 40
    return Spans.of(*(loci % (1 << 40) for loci in intervals.merge(apart + starts[sure], apart + ends[sure])))
