"""From the reads' departures from the reference to plain sites and to windows that need haplotypes."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.alleles import Edit, Stretch
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import NativeColumns, from_native, to_native
from siren_genomics.genomeio.reference.packed import Reference

LONGEST_WINDOW = 500  # shards are padded on this assumption
_LEAST_SNP_EVIDENCE = 10  # Phred; a call needs about 30, the prior's worth
_LEAST_INDEL_SHARE = 0.16  # of what one haplotype's reads would give
_LEAST_CLIP_SHARE = 0.25
_SNP_MARGIN, _INDEL_MARGIN = 5, 10  # candidates whose margins touch are called together
_CLIP_REACH = 64  # how far on a clipped read may resume
_LONGEST_SLIDE = 150  # no read is anchored on both sides of a longer repeat
_LONG_REPEAT = 20
_COMFORTABLE_WINDOW = 200  # longer chains of candidates are cut where they are thinnest
Ploidy = Callable[[np.ndarray], np.ndarray]  # how many haplotypes the reads at each locus come from


@dataclass(frozen=True)
class Candidate:
    start: int  # with its margins
    end: int
    edit: Edit | None  # none for a pile of clipped reads
    reads: int


@dataclass(frozen=True)
class Window:
    contig: int
    start: int
    end: int
    edits: list[Edit]  # the best supported first
    clipped: bool

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2

    @property
    def is_plain(self) -> bool:
        """One base, which the pileup settles."""
        return not self.clipped and all(
            edit.is_substitution and edit.start == self.edits[0].start for edit in self.edits
        )


def find_windows(reference: Reference, reads: Reads, events: NativeColumns, ploidy: Ploidy) -> list[Window]:
    """Disjoint and in order. Each depends only on the reads near it, so shards agree."""
    snps = zip(*(column.tolist() for column in find_snps(events, reads, ploidy)), strict=True)
    found = [
        Candidate(locus - _SNP_MARGIN, locus + 1 + _SNP_MARGIN, Edit(locus, locus + 1, chr(base)), count)
        for locus, base, count in snps
    ]
    return windows_around(found + find_gaps(reference, reads, events, ploidy), reference)


def varying_loci(
    reference: Reference, reads: Reads, events: NativeColumns, ploidy: Ploidy, least: int
) -> np.ndarray:
    """Where reads that differ from the reference may well be right."""
    loci, _, counts = find_snps(events, reads, ploidy, least)
    gaps = np.array(
        [(c.start, c.end - c.start) for c in find_gaps(reference, reads, events, ploidy)], np.int64
    )
    return np.append(loci[counts >= 2], intervals.expand(*gaps.reshape(-1, 2).T))


def events_of(events: NativeColumns, chosen: np.ndarray) -> NativeColumns:
    """The events of the reads for which `chosen` is true."""
    kept = {kind: np.flatnonzero(chosen[events[f"{kind}_row"]]) for kind in ("mismatch", "indel", "clip")}
    return {
        name: to_native(from_native(column).take(kept["indel"]))
        if isinstance(column, tuple)
        else column[kept[name.split("_")[0]]]
        for name, column in events.items()
    }


def find_gaps(reference: Reference, reads: Reads, events: NativeColumns, ploidy: Ploidy) -> list[Candidate]:
    return find_indels(events, reads, ploidy, reference) + _clips(events, reads, ploidy)


def windows_around(found: list[Candidate], reference: Reference) -> list[Window]:
    chains: list[list[Candidate]] = []
    end = 0
    for candidate in sorted(found, key=lambda candidate: (candidate.start, candidate.end)):
        if candidate.start >= end:
            chains.append([])
        chains[-1].append(candidate)
        end = max(end, candidate.end)
    return [window for chain in chains for window in _windows_of(chain, reference)]


def find_snps(
    events: NativeColumns, reads: Reads, ploidy: Ploidy, least: int = _LEAST_SNP_EVIDENCE
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Loci in order, the other base at each, and how many reads have it."""
    keys, inverse, counts = np.unique(
        events["mismatch_locus"] << 8 | events["mismatch_base"], return_inverse=True, return_counts=True
    )
    quality = np.minimum(events["mismatch_quality"], reads.mapq[events["mismatch_row"]])
    support = np.bincount(inverse, quality + 10 * np.log10(3), len(keys))
    # The likelihood ratio for the allele on one haplotype, or on as many as fit best.
    depth = np.maximum(reads.depth(keys >> 8), counts)
    share = (counts / depth).clip(1 / ploidy(keys >> 8).clip(1), None).clip(None, 0.99)
    evidence = support + 10 * (counts * np.log10(share) + (depth - counts) * np.log10(1 - share))
    kept = evidence >= least
    return keys[kept] >> 8, keys[kept] & 255, counts[kept]


def find_indels(events: NativeColumns, reads: Reads, ploidy: Ploidy, reference: Reference) -> list[Candidate]:
    inserted = from_native(events["indel_inserted"]).dictionary_encode()
    keys = np.stack([events["indel_locus"], events["indel_deleted"], inserted.indices.to_numpy()])
    (loci, deleted, codes), counts = np.unique(keys, axis=1, return_counts=True)
    depth = reads.depth(loci)
    # A long indel is rarely an error, and most reads over it are clipped instead.
    lengths = deleted + np.diff(to_native(inserted.dictionary)[0])[codes]
    kept = (counts >= _LEAST_INDEL_SHARE * depth / ploidy(loci).clip(1) / np.sqrt(lengths)) & (
        (counts >= 2) | (depth <= 8) | (lengths >= 5)
    )
    kept &= deleted <= _LONGEST_SLIDE
    texts = inserted.dictionary.take(from_native(codes[kept])).to_pylist()
    found = []
    for locus, length, text, count in zip(
        loci[kept].tolist(), deleted[kept].tolist(), texts, counts[kept].tolist(), strict=True
    ):
        edit = Edit(locus, locus + length, text)
        contig = int(reference.contig_at(locus))
        nearby = Stretch.around(reference, contig, locus - _LONGEST_SLIDE // 2, locus + _LONGEST_SLIDE)
        start, end = _over_repeats(nearby, locus, nearby.slide(edit)[1])
        found.append(Candidate(start - _INDEL_MARGIN, end + _INDEL_MARGIN, edit, count))
    return found


def _over_repeats(stretch: Stretch, start: int, end: int) -> tuple[int, int]:
    """Widened over a long tandem repeat at either side, where a gap could pass for another change."""
    repeats = kernels.find_repeats(stretch.text)
    for at in (start - stretch.start - 2, end - stretch.start + 1):
        if 0 <= at < len(stretch.text) and repeats["length"][at] >= _LONG_REPEAT:
            first = stretch.start + int(repeats["start"][at])
            start, end = min(start, first), max(end, first + int(repeats["length"][at]))
    return start, end


def _clips(events: NativeColumns, reads: Reads, ploidy: Ploidy) -> list[Candidate]:
    keys, counts = np.unique(events["clip_locus"] << 1 | events["clip_leftward"], return_counts=True)
    leftward, loci = keys & 1, keys >> 1
    kept = (counts >= 2) & (
        counts >= _LEAST_CLIP_SHARE * reads.depth(loci + 2 * leftward - 1) / ploidy(loci).clip(1)
    )
    starts = loci - np.where(leftward, _CLIP_REACH, _INDEL_MARGIN)
    return [
        Candidate(start, start + _CLIP_REACH + _INDEL_MARGIN, None, count)
        for start, count in zip(starts[kept].tolist(), counts[kept].tolist(), strict=True)
    ]


def _windows_of(chain: list[Candidate], reference: Reference) -> list[Window]:
    start, end = chain[0].start, max(candidate.end for candidate in chain)
    cuts = [start, *(_cuts(chain, start, end) if end - start > _COMFORTABLE_WINDOW else []), end]
    ranked = [c.edit for c in sorted(chain, key=lambda candidate: -candidate.reads) if c.edit]
    windows = []
    for first, last in itertools.pairwise(cuts):
        for region in reference.regions(first, last):
            low, high = (int(reference.starts[region.contig]) + at for at in (region.start, region.end))
            edits = [edit for edit in ranked if low <= edit.start < high and edit.end <= high]
            clipped = any(not c.edit and c.start < high and c.end > low for c in chain)
            if edits or clipped:
                windows.append(Window(region.contig, low, high, edits, clipped))
    return windows


def _cuts(chain: list[Candidate], start: int, end: int) -> list[int]:
    """One cut in each tile of the axis that the chain spans, where the fewest reads' alleles lie.

    Tiles make the cuts independent of where a shard's view of a long chain begins.
    """
    crowding = np.zeros(end - start)
    for candidate in chain:
        inside = np.arange(candidate.end - candidate.start)
        crowding[candidate.start - start :][: len(inside)] += (
            candidate.reads * np.minimum(inside, inside[::-1]).clip(0, 12) ** 2
        )
    tile = _COMFORTABLE_WINDOW
    tiles = range(-(-start // tile) * tile, end - tile + 1, tile)
    return [at + int(crowding[at - start :][:tile].argmin()) for at in tiles]
