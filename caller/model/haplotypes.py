"""The haplotypes of an active region: proposed, scored by the pair-HMM, and refined."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.active_regions import REGION_FLANK, ActiveRegion
from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.model.clipped_tails import ClippedTail
from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.expansions import propose_expansions
from siren_genomics.caller.model.genotypes import infer_genotypes, max_haplotypes
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.model.segments import Segments, cut_segments
from siren_genomics.caller.model.stutter import GapModel
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

_ASSEMBLY_K = (13, 25)  # the short one joins thin coverage; the long one gets through repeats
_MAX_PER_SOURCE = 8
_MAX_SINGLE_EDITS = 16  # that are proposed each by itself
_MAX_REFINED_EDITS = 32  # that refinement adds and removes
_REFINEMENT_ROUNDS = 4
_CROWDED_EDITS = 10
_SLACK = 6  # diagonals to either side of a read, beyond what the region's gaps ask for
_PROFILE_TRAINING_ROUNDS = 10
_MAX_PROFILE_BAND = 64
_UNEXPLAINED = 1e-15  # a read that fits no haplotype better (four mismatches) says nothing
_POOR_FIT = 1e-8  # of a tail: three mismatches, or bases that the pair-HMM can only insert
_TELLING_TAIL = 14  # bases beyond a junction
_MIN_UNEXPLAINED_SHARE = 0.25  # of the reads with such a tail, at a breakpoint
_EDIT_PENALTY = 3.0  # in log likelihood, when too many haplotypes must be ranked


def evidence_from_haplotypes(
    reference: Reference,
    reads: Reads,
    regions: list[ActiveRegion],
    settings: CallerSettings,
    gaps: Sequence[GapModel],
    priors: Priors,
) -> Iterator[tuple[ActiveRegion, Evidence]]:
    """Yield each region that has reads, with its evidence. `gaps` are by sample."""
    for region, segments in cut_segments(reads, regions):
        search = _HaplotypeSearch(reference, region, segments, settings, gaps, priors)
        evidence = search.run()
        # Beyond a breakpoint, reads are of none of these haplotypes. Those that end soon after it
        # would pass for an insertion, or for SNPs.
        if breakpoints := search.unexplained_junctions(evidence):
            segments = segments.without_tails(breakpoints)
            evidence = _HaplotypeSearch(reference, region, segments, settings, gaps, priors).run()
        yield region, evidence


class _HaplotypeSearch:
    def __init__(
        self,
        reference: Reference,
        region: ActiveRegion,
        segments: Segments,
        settings: CallerSettings,
        gaps: Sequence[GapModel],
        priors: Priors,
    ) -> None:
        self._priors = priors
        self._region = region
        self._segments = segments
        self._settings = settings
        self._gaps = gaps
        self._ploidy = max(1, int(settings.ploidy.at(region.middle)))

        # A deletion draws in as much more of the flank as it is long.
        if region.clipped:
            longest_deletion = region.end - region.start
        else:
            longest_deletion = max(edit.end - edit.start for edit in region.edits)
        reach = region.flank + 8 + longest_deletion
        self._stretch = Stretch.around(
            reference, region.contig, region.start - reach, region.end + reach
        )
        # What varies in the flanks is for other regions to settle, so any base fits there.
        self._scored_stretch = self._stretch.masked(region.neighbours)
        self._origins = (segments.origin - self._stretch.start).astype(np.int32)
        self._indel_lengths = [
            max(edit.end - edit.start, len(edit.bases)) for edit in region.edits if edit.is_indel
        ]
        self._slack = _SLACK + max(self._indel_lengths, default=0)

        # Among many edits, whole paths are what counts, and single steps from them cost too much.
        self._is_crowded = len(region.edits) > _CROWDED_EDITS
        self._tried: set[str] = set()
        self._haplotypes: list[Haplotype] = []
        self._read_likelihoods = np.zeros((len(segments.order), 0))  # by read and haplotype

    def run(self) -> Evidence:
        """Score the proposals; then try the best haplotypes with an edit more or less."""
        self._add(self._proposals())
        all_edits = dict.fromkeys(itertools.chain.from_iterable(self._haplotypes))
        edits = list(all_edits)[:_MAX_REFINED_EDITS]
        for _ in range(1 if self._is_crowded else _REFINEMENT_ROUNDS):
            evidence = self._evidence()
            best = sorted(set(infer_genotypes(evidence, self._priors).best))
            variations = (
                _toggled(evidence.haplotypes[number], edit) for number in best for edit in edits
            )
            if not self._add(variations):
                return evidence
        return self._evidence()

    def unexplained_junctions(self, evidence: Evidence) -> list[ClippedTail]:
        """Return the junctions beyond which reads go on as no haplotype of the genotype does."""
        if not self._region.junctions:
            return []
        best = infer_genotypes(evidence, self._priors).best
        columns = [self._haplotypes.index(evidence.haplotypes[number]) for number in best]
        fits_none = self._read_likelihoods[:, columns].max(axis=1) < _POOR_FIT
        texts = [self._segments.texts[row] for row in self._segments.order]
        found = []
        for junction in self._region.junctions:
            has_tail = np.array([junction.tail_length(text) >= _TELLING_TAIL for text in texts])
            if (has_tail & fits_none).sum() >= max(1, _MIN_UNEXPLAINED_SHARE * has_tail.sum()):
                found.append(junction)
        return found

    def _proposals(self) -> list[Haplotype]:
        sources = self._settings.haplotype_sources
        proposals: list[Haplotype] = [()]
        if "alignments" in sources:
            proposals += self._from_alignments()
        if "assembly" in sources:
            proposals += self._from_assembly()
        if "profile" in sources:
            proposals += self._from_profile()
        if self._region.may_expand:
            proposals += self._from_repeat_lengths()
        if not (self._is_crowded and len(proposals) > 1):
            proposals += [(edit,) for edit in self._region.edits[:_MAX_SINGLE_EDITS]]
        return proposals

    def _from_alignments(self) -> list[Haplotype]:
        """Return what the reads that are aligned across the region spell most often."""
        return self._commonest(self._segments.spelled, self._region.start, self._region.end)

    def _from_assembly(self) -> list[Haplotype]:
        """Return paths through de Bruijn graphs of the reads, unless they have only a few SNPs."""
        is_dense = len(self._region.edits) > _REFINEMENT_ROUNDS
        if not (self._region.clipped or self._indel_lengths or is_dense):
            return []
        start = max(self._stretch.start, self._region.start - REGION_FLANK)
        end = self._region.end + REGION_FLANK
        backbone = self._stretch.bases(start, end)
        paths = []
        for k in _ASSEMBLY_K:
            paths += kernels.assemble(
                backbone, self._segments.sequence, self._segments.qualities, k, _MAX_PER_SOURCE // 2
            )
        haplotypes = (self._as_edits(path, start, end) for path in dict.fromkeys(paths))
        return [haplotype for haplotype in haplotypes if all(map(self._is_anchored, haplotype))]

    def _from_repeat_lengths(self) -> list[Haplotype]:
        texts = self._segments.texts
        edits = propose_expansions(self._stretch, self._region.start, self._region.end, texts)
        return [(edit,) for edit in edits]

    def _from_profile(self) -> list[Haplotype]:
        """Return what reads spell under a trained profile HMM, if they are clipped or disagree."""
        if self._region.clipped:
            band = _MAX_PROFILE_BAND
        elif len(self._indel_lengths) >= 2:
            band = min(_MAX_PROFILE_BAND, self._slack)
        else:
            return []
        _, spelled = kernels.train_profile(
            self._stretch.text,
            self._segments.sequence,
            self._segments.qualities,
            self._origins,
            band,
            _PROFILE_TRAINING_ROUNDS,
        )
        return self._commonest(spelled, self._stretch.start, self._stretch.end)

    def _commonest(self, texts: list[str], start: int, end: int) -> list[Haplotype]:
        counts = Counter(text for text in texts if text and "N" not in text)
        return [
            self._as_edits(text, start, end)
            for text, count in counts.most_common(_MAX_PER_SOURCE)
            if count >= 2
        ]

    def _is_anchored(self, edit: Edit) -> bool:
        """Return whether the edit's repeat ends within the segments, which then tell its length."""
        first, last = self._stretch.slide(edit)
        margin = REGION_FLANK // 2
        return first >= self._region.start - margin and last <= self._region.end + margin

    def _as_edits(self, text: str, start: int, end: int) -> Haplotype:
        """Return the edits in the region that turn the reference between two loci into `text`."""
        edits = []
        for first, last, bases in kernels.find_edits(self._stretch.bases(start, end), text):
            edit = Edit(start + first, start + last, bases)
            is_inside = self._region.start <= edit.start and edit.end <= self._region.end
            if is_inside and "N" not in self._stretch.bases(edit.start, edit.end) + bases:
                edits.append(edit)
        return tuple(edits)

    def _add(self, haplotypes: Iterable[Haplotype]) -> bool:
        """Score the haplotypes that spell something new, and return whether there were any."""
        region = self._region
        stretch = self._stretch
        texts = []
        for haplotype in haplotypes:
            spelled = stretch.spell(haplotype, region.start, region.end)
            if spelled in self._tried:
                continue
            self._tried.add(spelled)
            if len(haplotype) > 1:  # edits that were combined may have a simpler description
                haplotype = self._as_edits(spelled, region.start, region.end)
            self._haplotypes.append(haplotype)
            texts.append(self._scored_stretch.spell(haplotype, stretch.start, stretch.end))
        if not texts:
            return False
        scores = [
            kernels.read_likelihoods(
                bases, qualities, texts, gaps, self._origins[rows], len(stretch.text), self._slack
            )
            for (bases, qualities, rows), gaps in zip(
                self._segments.of_samples(), self._gaps, strict=True
            )
        ]
        by_read = np.concatenate(scores).reshape(-1, len(texts))[self._segments.order]
        self._read_likelihoods = np.hstack([self._read_likelihoods, by_read + _UNEXPLAINED])
        return True

    def _evidence(self) -> Evidence:
        likelihoods = self._segments.fragments.combine(self._read_likelihoods)
        kept = _most_useful(likelihoods, self._haplotypes, max_haplotypes(self._ploidy))
        return Evidence(
            contig=self._region.contig,
            ploidy=self._ploidy,
            stretch=self._stretch,
            haplotypes=[self._haplotypes[number] for number in kept],
            likelihoods=likelihoods[:, kept],
            fragments=self._segments.fragments,
        )


def _toggled(haplotype: Haplotype, edit: Edit) -> Haplotype:
    """Return a haplotype without an edit that it has, or with one that it lacks."""
    if edit in haplotype:
        return tuple(other for other in haplotype if other != edit)
    compatible = [other for other in haplotype if not other.clashes(edit)]
    return tuple(sorted([edit, *compatible]))


def _most_useful(likelihoods: np.ndarray, haplotypes: list[Haplotype], limit: int) -> list[int]:
    """Return the reference, and the haplotypes that in turn explain most of what is left."""
    if len(haplotypes) <= limit:
        return list(range(len(haplotypes)))
    kept = [0]
    explained = likelihoods[:, :1]
    penalty = np.array([_EDIT_PENALTY * len(haplotype) for haplotype in haplotypes])
    while len(kept) < limit:
        gain = np.log(explained + likelihoods).sum(axis=0) - penalty
        gain[kept] = -np.inf
        best = int(gain.argmax())
        kept.append(best)
        explained = np.maximum(explained, likelihoods[:, [best]])
    return sorted(kept)
