"""What a gVCF adds to the records: an allele that stands for all others, and reference blocks."""

from dataclasses import replace

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.germline.calls import MAX_GQ, PHRED, Call, as_pl
from siren_genomics.caller.germline.phasing import PHASING_TILE
from siren_genomics.caller.model.genotypes import enumerate_genotypes
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import ANY_OTHER, Blocks, Variant

_MIN_QUALITY = 13  # of a base that counts
_MIN_MAPQ = 20  # and of its read
_ERROR_RATE = 2e-3  # the chance that such a base differs from its haplotype
_GQ_BANDS = np.array([1, 10, 20, 30, 40, 60])  # a block's bases lie between two of these
_LOCUS_BITS = 40


def with_any_other(call: Call) -> Variant:
    """Return a record with <NON_REF>, which a fragment fits as badly as the worst listed allele."""
    genotype = call.genotype
    by_fragment = np.column_stack([call.likelihoods, call.likelihoods.min(axis=1)])
    _, dosage = enumerate_genotypes(by_fragment.shape[1], len(genotype.alleles))
    likelihoods = genotype.likelihoods
    if likelihoods:
        with_other = as_pl(np.log(by_fragment @ dosage.T).sum(axis=0))
        likelihoods = likelihoods + with_other[len(likelihoods) :]
    posteriors = genotype.posteriors
    if posteriors:
        posteriors = posteriors + [0.0] * (len(dosage) - len(posteriors))
    site = replace(call.site, alts=[*call.site.alts, ANY_OTHER])
    genotype = replace(
        genotype,
        allele_depths=genotype.allele_depths and [*genotype.allele_depths, 0],
        allele_copies=genotype.allele_copies and [*genotype.allele_copies, 0],
        likelihoods=likelihoods,
        posteriors=posteriors,
    )
    return Variant(site, [genotype])


def around(blocks: Blocks, called: Spans) -> Blocks:
    """Return what is left of the blocks beside the records, whose spans are disjoint."""
    block, starts, ends = intervals.subtract(blocks.start, blocks.end, called)
    return replace(blocks[block], start=starts, end=ends)


def find_blocks(
    reference: Reference,
    reads: Reads,
    differences: Differences,
    settings: CallerSettings,
    called: Spans,
) -> Blocks:
    """Return blocks for all that has reads and no record. None leaves its tile, so shards agree."""
    covering = _sure_bases(reads)
    differing = _sure_differences(reads, differences)
    starts, ends = _even_steps(reference, reads, settings, called, [covering, differing])
    ploidy = settings.ploidy.at(starts)
    against = differing.holding(starts)
    depth = np.maximum(covering.holding(starts), against)
    quality = _log_odds(depth, against, 1 / ploidy).clip(0, MAX_GQ).astype(int)

    gaps_before = np.cumsum(starts != np.roll(ends, 1))
    band = np.searchsorted(_GQ_BANDS, quality, "right")
    opens_block = intervals.run_starts(gaps_before, band, ploidy, starts // PHASING_TILE)
    first_steps = np.flatnonzero(opens_block)
    block = np.cumsum(opens_block) - 1
    worst = np.lexsort([depth, quality, block])[first_steps]

    other_copies = np.arange(settings.ploidy.values.max() + 1)
    shares = other_copies / ploidy[worst, None]
    odds = _log_odds(depth[worst, None], against[worst, None], shares.clip(0, 1))
    return Blocks(
        start=starts[first_steps],
        end=ends[np.roll(opens_block, -1)],
        depth=np.minimum.reduceat(depth, first_steps),
        genotype_quality=quality[worst],
        ploidy=ploidy[worst],
        likelihoods=(odds * (shares <= 1)).clip(0).astype(np.int32),
    )


def _even_steps(
    reference: Reference,
    reads: Reads,
    settings: CallerSettings,
    called: Spans,
    counted: list[Spans],
) -> tuple[np.ndarray, np.ndarray]:
    """Cut what needs blocks into steps, within which nothing that is `counted` begins or ends."""
    has_reads = Spans.merged(reads.locus, reads.end)
    known = has_reads
    if len(reads):
        known = Spans(*reference.known_stretches(reads.locus.min(), reads.end.max()))
    bounding = [*counted, has_reads, called, known]
    if settings.targets:
        bounding.append(settings.targets)
    first_tiles, end_tiles = intervals.merge(
        reads.locus // PHASING_TILE, reads.end // PHASING_TILE + 1
    )
    edges = intervals.distinct(
        *(spans.starts for spans in bounding),
        *(spans.ends for spans in bounding),
        settings.ploidy.starts,
        intervals.expand(first_tiles, end_tiles - first_tiles) * PHASING_TILE,
    )
    starts = edges[:-1]
    ends = edges[1:]
    kept = has_reads.holding(starts) > 0
    kept &= known.holding(starts) > 0
    kept &= called.holding(starts) == 0
    kept &= settings.is_target(starts, ends)
    kept &= settings.ploidy.at(starts) > 0
    return starts[kept], ends[kept]


def _log_odds(depth: np.ndarray, against: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the Phred odds for the reference, against another allele on this share of copies."""
    differs = share * (1 - _ERROR_RATE) + (1 - share) * _ERROR_RATE
    from_differing = against * np.log(differs / _ERROR_RATE)
    from_agreeing = (depth - against) * np.log((1 - differs) / (1 - _ERROR_RATE))
    return PHRED * (from_differing + from_agreeing)


def _sure_bases(reads: Reads) -> Spans:
    runs = kernels.find_sure_runs(reads, _MIN_QUALITY)
    return _once_per_fragment(reads, runs["row"], runs["start"], runs["end"])


def _sure_differences(reads: Reads, differences: Differences) -> Spans:
    """Return where reads differ from the reference. An indel also takes the base before it."""
    mismatches = differences.mismatches
    indels = differences.indels
    clips = differences.clips
    is_sure = mismatches.quality >= _MIN_QUALITY
    mismatch_loci = mismatches.locus[is_sure]
    rows = np.concatenate([mismatches.row[is_sure], indels.row, clips.row])
    starts = np.concatenate([mismatch_loci, indels.locus - 1, clips.locus])
    ends = np.concatenate([mismatch_loci + 1, indels.locus + indels.deleted, clips.locus + 1])
    return _once_per_fragment(reads, rows, starts, ends)


def _once_per_fragment(
    reads: Reads, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> Spans:
    """Return the intervals of well-mapped reads, with those of mates merged."""
    is_sure = reads.mapq[rows] >= _MIN_MAPQ
    _, fragment = np.unique(reads.fragment, return_inverse=True)
    own_axis = fragment[rows[is_sure]] << _LOCUS_BITS  # so that only a fragment's own can merge
    merged_starts, merged_ends = intervals.merge(
        own_axis + starts[is_sure], own_axis + ends[is_sure]
    )
    _, starts = unpack_pair(merged_starts, _LOCUS_BITS)
    _, ends = unpack_pair(merged_ends, _LOCUS_BITS)
    return Spans.of(starts, ends)
