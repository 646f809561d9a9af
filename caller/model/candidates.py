"""Candidate alleles: the differences from the reference that enough reads show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.alleles import Stretch, substitution
from siren_genomics.caller.model.clipped_tails import ClippedTail, explain_tail
from siren_genomics.caller.model.expansions import MIN_EXPANDING
from siren_genomics.caller.reads.differences import Clips, Differences, Indels, Mismatches
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native, string_lengths, to_native
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.keys import pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

_MIN_SNP_EVIDENCE = 10  # Phred; a call needs about 30, the prior's worth
_MIN_INDEL_SHARE = 0.16  # of what one haplotype's reads would give
_MIN_CLIP_SHARE = 0.25
_MIN_TAIL_SHARE = 0.08  # of fewer clipped reads, the tails are still sought in the reference
_TAIL_REACH = 200
_SNP_MARGIN = 5  # candidates whose margins touch are called together
_INDEL_MARGIN = 10
_CLIP_REACH = 64  # how far on a clipped read may resume
_MAX_SLIDE = 150  # no read is anchored on both sides of a longer repeat
_LONG_REPEAT = 20
_LOW_DEPTH = 8  # up to which one read makes an indel a candidate
_LONG_INDEL = 5  # as it does from this length on

PloidyAt = Callable[[np.ndarray], np.ndarray]  # how many haplotypes each locus's reads come from


@dataclass(frozen=True)
class Candidate:
    start: int  # with its margins
    end: int
    edit: Edit | None  # none for a pile of clipped reads
    reads: int
    junction: ClippedTail | None = None  # of such a pile, if its tails are long
    in_repeat: bool = False  # whether it lies at a short tandem repeat, which may have expanded


@dataclass(frozen=True)
class CandidateSnps:
    loci: np.ndarray  # in order
    bases: np.ndarray  # the other ASCII letter at each
    reads: np.ndarray  # how many have it

    def __getitem__(self, rows: np.ndarray) -> "CandidateSnps":
        return CandidateSnps(self.loci[rows], self.bases[rows], self.reads[rows])

    def as_candidates(self, margin: int = _SNP_MARGIN) -> list[Candidate]:
        rows = zip(self.loci.tolist(), self.bases.tolist(), self.reads.tolist(), strict=True)
        return [
            Candidate(locus - margin, locus + 1 + margin, substitution(locus, chr(base)), reads)
            for locus, base, reads in rows
        ]


def find_snps(
    mismatches: Mismatches, reads: Reads, ploidy: PloidyAt, min_evidence: int = _MIN_SNP_EVIDENCE
) -> CandidateSnps:
    """Return the SNPs whose likelihood ratio, in Phred units, is at least `min_evidence`.

    The ratio is for the allele on one haplotype, or on as many as fit best, against errors.
    """
    alleles, allele, counts = np.unique(mismatches.alleles, return_inverse=True, return_counts=True)
    loci, bases = unpack_pair(alleles, 8)
    quality = np.minimum(mismatches.quality, reads.mapq[mismatches.row])
    against_errors = np.bincount(allele, quality + 10 * np.log10(3), len(alleles))
    depth = np.maximum(reads.depth(loci), counts)
    one_haplotype = 1 / ploidy(loci).clip(1)
    share = (counts / depth).clip(one_haplotype, None).clip(None, 0.99)
    log_sampling = counts * np.log10(share) + (depth - counts) * np.log10(1 - share)
    evidence = against_errors + 10 * log_sampling
    return CandidateSnps(loci, bases, counts)[evidence >= min_evidence]


def find_indels(
    indels: Indels, reads: Reads, ploidy: PloidyAt, reference: Reference
) -> list[Candidate]:
    inserted = from_native(indels.inserted).dictionary_encode()
    keys = np.stack([indels.locus, indels.deleted, inserted.indices.to_numpy()])
    (loci, deleted, codes), counts = np.unique(keys, axis=1, return_counts=True)
    depth = reads.depth(loci)
    lengths = deleted + string_lengths(to_native(inserted.dictionary))[codes]
    # A long indel is rarely an error, and most reads over it are clipped instead.
    kept = counts >= _MIN_INDEL_SHARE * depth / ploidy(loci).clip(1) / np.sqrt(lengths)
    kept &= (counts >= 2) | (depth <= _LOW_DEPTH) | (lengths >= _LONG_INDEL)
    kept &= deleted <= _MAX_SLIDE

    starts = loci[kept].tolist()
    ends = (loci + deleted)[kept].tolist()
    texts = inserted.dictionary.take(from_native(codes[kept])).to_pylist()
    edits = map(Edit, starts, ends, texts)
    return [
        _indel_candidate(reference, edit, count)
        for edit, count in zip(edits, counts[kept].tolist(), strict=True)
    ]


def find_gaps(
    reference: Reference, reads: Reads, differences: Differences, ploidy: PloidyAt
) -> list[Candidate]:
    """Return the candidate indels, and the piles of clipped reads that none explains."""
    indels = find_indels(differences.indels, reads, ploidy, reference)
    return indels + _from_clips(reference, differences.clips, reads, ploidy)


def _from_clips(
    reference: Reference, clips: Clips, reads: Reads, ploidy: PloidyAt
) -> list[Candidate]:
    """Return a candidate for each place where reads are clipped: an indel, or else the pile."""
    keys, pile, counts = np.unique(
        pack_pair(clips.locus, clips.leftward, 1), return_inverse=True, return_counts=True
    )
    loci, leftward = unpack_pair(keys, 1)
    aligned_side = np.where(leftward, loci + 1, loci - 1)
    haplotype_depth = reads.depth(aligned_side) / ploidy(aligned_side).clip(1)
    rows_by_pile = clips.row[np.argsort(pile, kind="stable")]
    bounds = intervals.bounds(counts)

    candidates = []
    is_notable = (counts >= 2) & (counts >= _MIN_TAIL_SHARE * haplotype_depth)
    for number in np.flatnonzero(is_notable).tolist():
        locus = int(loci[number])
        is_leftward = bool(leftward[number])
        count = int(counts[number])
        contig = int(reference.contig_at(aligned_side[number]))
        nearby = Stretch.around(reference, contig, locus - _TAIL_REACH, locus + _TAIL_REACH)
        rows = rows_by_pile[bounds[number] : bounds[number + 1]]
        junction = ClippedTail.of(reads, rows, is_leftward)
        edit = explain_tail(nearby, junction, locus) if junction else None
        if edit and len(nearby.moved_bases(edit)) <= _MAX_SLIDE:
            candidates.append(_indel_candidate(reference, edit, count))
        elif count >= _MIN_CLIP_SHARE * haplotype_depth[number]:
            first, last = _widen_over_repeats(nearby, locus, locus, MIN_EXPANDING)
            in_repeat = first < last
            before = _CLIP_REACH if is_leftward else _INDEL_MARGIN
            after = _INDEL_MARGIN if is_leftward else _CLIP_REACH
            start = min(locus - before, first - _INDEL_MARGIN)
            end = max(locus + after, last + _INDEL_MARGIN)
            candidates.append(Candidate(start, end, None, count, junction, in_repeat))
    return candidates


def varying_loci(
    reference: Reference,
    reads: Reads,
    differences: Differences,
    ploidy: PloidyAt,
    min_evidence: int,
) -> np.ndarray:
    """Return the loci where reads that differ from the reference may well be right."""
    snps = find_snps(differences.mismatches, reads, ploidy, min_evidence)
    starts, ends = candidate_bounds(find_gaps(reference, reads, differences, ploidy))
    return np.append(snps.loci[snps.reads >= 2], intervals.expand(starts, ends - starts))


def candidate_bounds(candidates: list[Candidate]) -> tuple[np.ndarray, np.ndarray]:
    """Return the candidates' starts and ends."""
    starts = np.array([candidate.start for candidate in candidates], np.int64)
    ends = np.array([candidate.end for candidate in candidates], np.int64)
    return starts, ends


def _indel_candidate(reference: Reference, edit: Edit, reads: int) -> Candidate:
    """Return a candidate that spans all the places where an indel could be written."""
    contig = int(reference.contig_at(edit.start))
    nearby = Stretch.around(reference, contig, edit.start - _MAX_SLIDE // 2, edit.end + _MAX_SLIDE)
    _, slide_end = nearby.slide(edit)
    start, end = _widen_over_repeats(nearby, edit.start, slide_end, _LONG_REPEAT)
    return Candidate(start - _INDEL_MARGIN, end + _INDEL_MARGIN, edit, reads)


def _widen_over_repeats(stretch: Stretch, start: int, end: int, min_length: int) -> LocusRange:
    """Take in a long tandem repeat at either side, where a gap could pass for another change."""
    repeats = kernels.find_repeats(stretch.text)
    for locus in (start - 2, end + 1):
        offset = locus - stretch.start
        if not 0 <= offset < len(stretch.text):
            continue
        length = int(repeats["length"][offset])
        if length >= min_length:
            repeat_start = stretch.start + int(repeats["start"][offset])
            start = min(start, repeat_start)
            end = max(end, repeat_start + length)
    return start, end
