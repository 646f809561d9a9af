"""The haplotypes of a window: proposed from several sources, scored by the pair-HMM, and improved."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model import genotypes
from siren_genomics.caller.model.alleles import Edit, Haplotype, Stretch
from siren_genomics.caller.model.candidates import Window
from siren_genomics.caller.model.evidence import Evidence, Observers
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio.columns import NativeStrings, from_native
from siren_genomics.genomeio.reference.packed import Reference

_FLANK = 32  # of a read, beyond the window: enough to anchor it, and to hold a k-mer
_ASSEMBLY_K = (13, 25)  # the short one joins thin coverage; the long one gets through repeats
_MOST_PER_SOURCE = 8
_MOST_EDITS = 16
_ROUNDS = 4
_SLACK = 6  # diagonals to either side of a read, beyond what the window's gaps ask for
_TRAINING_ROUNDS, _WIDEST_BAND = 10, 64  # of the profile HMM
_UNEXPLAINED = 1e-15  # a read that fits no haplotype better than this (four mismatches) says nothing


@dataclass(frozen=True)
class Segments:
    """The pieces of reads over one window."""

    sequence: NativeStrings
    qualities: NativeStrings
    spelled: list[str]
    origin: np.ndarray  # the locus of each one's first base
    order: np.ndarray  # that of `observers`
    observers: Observers


def in_windows(
    reference: Reference, reads: Reads, windows: list[Window], settings: Settings
) -> Iterator[Evidence]:
    """Evidence for each window that has reads."""
    for window, segments in cut_segments(reads, windows):
        yield WindowSearch(reference, window, segments, settings).run()


def cut_segments(reads: Reads, windows: list[Window]) -> Iterator[tuple[Window, Segments]]:
    starts, ends = (
        np.array([getattr(window, edge) for window in windows], np.int64) for edge in ("start", "end")
    )
    cut = kernels.cut_segments(reads, starts, ends, _FLANK)
    bounds = np.searchsorted(cut["window"], np.arange(len(windows) + 1)).tolist()
    spelled = from_native(cut["spelled"])
    for window, first, last in zip(windows, bounds, bounds[1:], strict=False):
        if first == last:
            continue
        rows = cut["row"][first:last]
        order = np.argsort(reads.fragment[rows], kind="stable")
        sequence, qualities = (
            (cut[name][0][first : last + 1], cut[name][1]) for name in ("sequence", "qualities")
        )
        observers = Observers.of(reads, rows[order], cut["offset"][first:last][order])
        texts = spelled[first:last].to_pylist()
        yield window, Segments(sequence, qualities, texts, cut["origin"][first:last], order, observers)


class WindowSearch:
    def __init__(self, reference: Reference, window: Window, segments: Segments, settings: Settings) -> None:
        self._window, self._segments, self._settings = window, segments, settings
        self._ploidy = max(1, int(settings.ploidy.at(window.middle)))
        # A deletion draws in as much more of the flank as it is long.
        self._reach = (
            _FLANK
            + 8
            + (window.end - window.start if window.clipped else max(e.end - e.start for e in window.edits))
        )
        self._stretch = Stretch.around(
            reference, window.contig, window.start - self._reach, window.end + self._reach
        )
        self._gaps = [max(e.end - e.start, len(e.bases)) for e in window.edits if not e.is_substitution]
        self._origins = (segments.origin - self._stretch.start).astype(np.int32)
        self._slack = _SLACK + max(self._gaps, default=0)
        self._tried: set[str] = set()
        self._haplotypes: list[Haplotype] = []
        self._likelihoods = np.zeros((len(segments.order), 0))  # reads by haplotypes

    def run(self) -> Evidence:
        """Score the proposals; then try the best genotype's haplotypes with each edit more or less."""
        self._add(self._proposals())
        edits = list(dict.fromkeys(edit for haplotype in self._haplotypes for edit in haplotype))[
            : 2 * _MOST_EDITS
        ]
        for _ in range(_ROUNDS):
            evidence = self._evidence()
            best = genotypes.infer(
                evidence.likelihoods, evidence.haplotypes, self._stretch, self._ploidy
            ).best
            chosen = [evidence.haplotypes[h] for h in sorted(set(best))]
            if not self._add(_toggled(haplotype, edit) for haplotype in chosen for edit in edits):
                return evidence
        return self._evidence()

    def _proposals(self) -> list[Haplotype]:
        sources = {
            "alignments": self._from_alignments,
            "assembly": self._from_assembly,
            "profile": self._from_profile,
        }
        found = [
            haplotype
            for name, source in sources.items()
            if name in self._settings.sources
            for haplotype in source()
        ]
        return [(), *found, *((edit,) for edit in self._window.edits[:_MOST_EDITS])]

    def _from_alignments(self) -> list[Haplotype]:
        return self._commonest(self._segments.spelled, self._window.start, self._window.end)

    def _from_profile(self) -> list[Haplotype]:
        """Only where the reads' alignments disagree: they are clipped, or have different gaps."""
        window, segments = self._window, self._segments
        if not window.clipped and len(self._gaps) < 2:
            return []
        band = min(_WIDEST_BAND, _WIDEST_BAND if window.clipped else self._slack)
        arguments = (
            self._stretch.text,
            segments.sequence,
            segments.qualities,
            self._origins,
            band,
            _TRAINING_ROUNDS,
        )
        return self._commonest(kernels.train_profile(*arguments)[1], self._stretch.start, self._stretch.end)

    def _commonest(self, texts: list[str], start: int, end: int) -> list[Haplotype]:
        counts = Counter(text for text in texts if text and "N" not in text)
        return [
            self._describe(text, start, end)
            for text, count in counts.most_common(_MOST_PER_SOURCE)
            if count >= 2
        ]

    def _from_assembly(self) -> list[Haplotype]:
        if not self._window.clipped and all(edit.is_substitution for edit in self._window.edits):
            return []
        start, end = max(self._stretch.start, self._window.start - _FLANK), self._window.end + _FLANK
        arguments = (self._stretch.bases(start, end), self._segments.sequence, self._segments.qualities)
        paths = dict.fromkeys(
            path for k in _ASSEMBLY_K for path in kernels.assemble(*arguments, k, _MOST_PER_SOURCE // 2)
        )
        found = (self._describe(path, start, end) for path in paths)
        return [haplotype for haplotype in found if all(map(self._is_anchored, haplotype))]

    def _is_anchored(self, edit: Edit) -> bool:
        """Pieces of reads say nothing of the length of a repeat that runs on beyond them."""
        first, last = self._stretch.slide(edit)
        return first >= self._window.start - _FLANK // 2 and last <= self._window.end + _FLANK // 2

    def _describe(self, text: str, start: int, end: int) -> Haplotype:
        """The edits within the window that turn the reference between two loci into `text`."""
        found = (
            Edit(start + a, start + b, bases)
            for a, b, bases in kernels.find_edits(self._stretch.bases(start, end), text)
        )
        window = self._window
        return tuple(
            edit
            for edit in found
            if window.start <= edit.start
            and edit.end <= window.end
            and "N" not in self._stretch.bases(*edit[:2]) + edit.bases
        )

    def _add(self, haplotypes: Iterable[Haplotype]) -> bool:
        """Score those that spell something new."""
        window, texts = self._window, []
        for haplotype in haplotypes:
            text = self._stretch.spell(haplotype, window.start, window.end)
            if text in self._tried:
                continue
            self._tried.add(text)
            # Edits that were combined may have a simpler description.
            simplest = self._describe(text, window.start, window.end) if len(haplotype) > 1 else haplotype
            self._haplotypes.append(simplest)
            texts.append(self._stretch.spell(simplest, self._stretch.start, self._stretch.end))
        if texts:
            bands = self._origins, len(self._stretch.text), self._slack
            scores = kernels.read_likelihoods(
                self._segments.sequence, self._segments.qualities, texts, self._settings.gaps, *bands
            )
            ordered = scores.reshape(-1, len(texts))[self._segments.order]
            self._likelihoods = np.hstack([self._likelihoods, ordered + _UNEXPLAINED])
        return bool(texts)

    def _evidence(self) -> Evidence:
        likelihoods = self._segments.observers.combine(self._likelihoods)
        kept = _most_useful(likelihoods, self._haplotypes, genotypes.most_haplotypes(self._ploidy))
        haplotypes = [self._haplotypes[h] for h in kept]
        return Evidence(
            self._window.contig,
            self._ploidy,
            self._stretch,
            haplotypes,
            likelihoods[:, kept],
            self._segments.observers,
        )


def _toggled(haplotype: Haplotype, edit: Edit) -> Haplotype:
    if edit in haplotype:
        return tuple(other for other in haplotype if other != edit)
    return tuple(sorted([edit, *(other for other in haplotype if not other.clashes(edit))]))


def _most_useful(likelihoods: np.ndarray, haplotypes: list[Haplotype], most: int) -> list[int]:
    """The reference, and the haplotypes that in turn add most to explaining the fragments."""
    if len(haplotypes) <= most:
        return list(range(len(haplotypes)))
    kept, explained = [0], likelihoods[:, :1]
    penalty = np.array([3.0 * len(haplotype) for haplotype in haplotypes])
    while len(kept) < most:
        gain = np.log(explained + likelihoods).sum(axis=0) - penalty
        gain[kept] = -np.inf
        kept.append(int(gain.argmax()))
        explained = np.maximum(explained, likelihoods[:, kept[-1:]])
    return sorted(kept)
