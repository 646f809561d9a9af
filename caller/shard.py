"""The calls of one shard of the reference."""

from dataclasses import dataclass

import numpy as np

from aligner.duplicates import find_duplicates
from caller import evidence, haplotypes, slippage
from caller import reads as read_kinds
from caller.candidates import LONGEST_WINDOW, find_windows
from caller.records import records_of
from genomeio.alignments import loci_of
from genomeio.sources import AlignmentSource, libraries_of
from genomeio.variants import Variant

# A window that reaches into the shard, the neighbours that decide its ends, their reads, and those reads'
# duplicates.
PADDING = 2 * LONGEST_WINDOW + 2 * read_kinds.LONGEST_SPAN


@dataclass(frozen=True)
class ShardCalls:
    variants: list[Variant]
    reads: int
    duplicates: int


def call_shard(source: AlignmentSource, start: int, end: int, ploidy: int) -> ShardCalls:
    """The records that start between two loci, and counts of the reads that do."""
    reference = source.reference
    table = source.read(start - PADDING, end + PADDING, read_kinds.COLUMNS)
    duplicate = find_duplicates(table, libraries_of(table, source.read_groups))
    rows = read_kinds.downsample(table, reference, np.flatnonzero(read_kinds.usable(table) & ~duplicate))
    reads = read_kinds.prepare(table.take(rows), reference)
    windows = [
        w for w in find_windows(reference, reads, ploidy) if w.end > start and w.start < end + LONGEST_WINDOW
    ]
    gaps = slippage.gap_model(slippage.usual_rates())
    found = [
        *evidence.at_plain_sites(reference, reads, [window for window in windows if window.is_plain]),
        *haplotypes.in_windows(reference, reads, [(w, ploidy) for w in windows if not w.is_plain], gaps),
    ]
    variants = [
        variant
        for site in found
        for variant in records_of(site, reference, ploidy)
        if start <= reference.starts[variant.contig_index] + variant.start < end
    ]
    loci = loci_of(table, reference)
    own = (loci >= start) & (loci < end)
    variants.sort(key=lambda variant: (variant.contig_index, variant.start))
    return ShardCalls(variants, int(own.sum()), int((duplicate & own).sum()))
