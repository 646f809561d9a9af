"""What is learnt from a sample of the alignments before any call: base qualities, slippage and depth."""

from dataclasses import dataclass, fields, replace

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.caller import kernels
from siren_genomics.caller.bqsr import recalibration
from siren_genomics.caller.bqsr.recalibration import QUALITIES, Recalibration
from siren_genomics.caller.model import candidates
from siren_genomics.caller.model import stutter as slippage
from siren_genomics.caller.reads.loading import PADDING, Reads, load_reads
from siren_genomics.caller.settings import Settings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.sources import AlignmentSource
from siren_genomics.genomeio.columns import NativeColumns
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites as sites

WANTED_READS = 160_000  # tens of thousands of errors
_STRETCHES = 8
_SURE_MAPQ = 30
_VARIANT_EVIDENCE = 25  # Phred; the sample's own variants are found as the caller would, and left out
_ALLELE_SHARE = 0.4  # of one haplotype's reads: a repeat's length that is seen more often is an allele
_LEAST_DEPTH, _ANCHOR = 8, 8
_LEAST_EXCESS = 4  # bases of a repeat beyond its first unit; shorter ones hardly slip
_DEEPEST = 1000
# Deep families outgrow a task, and are cut into overlapping sets or skipped. Beyond the first depth, joint
# calling takes the second; but it leaves the third to the thinnest tenth of the reads, as in an exome.
_DEEP, _JOINT_DEPTH, _LEAST_JOINT_DEPTH = 80, 40, 30


@dataclass(frozen=True)
class Counts:
    """They add up over any division of the sample."""

    reads: int
    by_cycle: np.ndarray
    by_context: np.ndarray
    across_repeats: np.ndarray  # reads, by the repeat's unit and length
    slips: np.ndarray
    depths: np.ndarray  # reads, by the depth where they start
    insert_sizes: np.ndarray

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def _depth_above(self, share: float) -> int:
        """This share of the reads start where depth is less."""
        return int(np.searchsorted(np.cumsum(self.depths), share * self.depths.sum()))

    @property
    def usual_depth(self) -> int | None:
        return self._depth_above(0.5) or None

    @property
    def joint_share(self) -> float:
        usual, thin = self.usual_depth or 1, self._depth_above(0.1) or 1
        share = max(_JOINT_DEPTH / usual, _LEAST_JOINT_DEPTH / thin)
        return round(share, 3) if share < _JOINT_DEPTH / _DEEP else 1.0

    def settle(self, settings: Settings, recalibrate: bool) -> Settings:
        return replace(
            settings,
            recalibration=Recalibration.fit(self.by_cycle, self.by_context) if recalibrate else None,
            gaps=slippage.gap_model(slippage.fit_rates(self.across_repeats, self.slips)),
            usual_depth=self.usual_depth,
            insert_density=inserts.density(self.insert_sizes),
        )

    def describe(self) -> dict[str, object]:
        rates = slippage.fit_rates(self.across_repeats, self.slips)
        return {
            "sampled_reads": self.reads,
            "usual_depth": self.usual_depth,
            "qualities": recalibration.describe(self.by_cycle),
            "homopolymer_slippage": {str(length): float(f"{rates[0, length]:.2g}") for length in (5, 10, 20)},
        }


def sample_spans(reference: Reference, settings: Settings, share: float) -> list[tuple[int, int]]:
    """Stretches at even steps that hold this share of the targets' bases, or of the reference's."""
    if share >= 1:
        return [(0, reference.size)]
    spans = settings.targets or intervals.Spans(reference.starts, reference.ends)
    after = np.cumsum(spans.ends - spans.starts)
    middles = (np.arange(_STRETCHES) + 0.5) / _STRETCHES
    offsets = ((middles[:, None] + np.array([-0.5, 0.5]) * share / _STRETCHES) * after[-1]).astype(np.int64)
    holder = np.searchsorted(after, offsets)
    return [(start, end) for start, end in (spans.ends[holder] - after[holder] + offsets).tolist()]


def count(
    source: AlignmentSource, settings: Settings, known_sites: AnyPath | None, start: int, end: int
) -> Counts:
    """From the reads, and the repeats, that start between two loci."""
    reference = source.reference
    loaded = load_reads(source, start - PADDING, end + PADDING, settings.mark_duplicates, settings.pile_ups)
    reads = loaded.reads
    events = kernels.find_events(reference, reads)
    own = (reads.locus >= start) & (reads.locus < end) & (reads.mapq >= _SURE_MAPQ)
    own &= settings.is_target(reads.locus, reads.end)
    varying = candidates.varying_loci(reference, reads, events, settings.ploidy.at, _VARIANT_EVIDENCE)
    if known_sites:
        known = sites.read_sites(known_sites, reference, start, end + PADDING)
        varying = np.append(varying, intervals.expand(*known))
    groups = len(source.read_groups) + 1
    bases = kernels.count_bases(reference, reads, groups, own, intervals.distinct(varying))
    by_cycle, by_context = (
        bases[name].reshape(groups, QUALITIES, -1, 2) for name in ("by_cycle", "by_context")
    )
    depths = np.bincount(reads.depth(reads.locus[own]).clip(0, _DEEPEST), minlength=_DEEPEST + 1)
    slips = _count_slips(reference, reads, events, settings, start, end)
    sizes = inserts.count_sizes(loaded.thinned.between(reference, start, end).table)
    return Counts(int(own.sum()), by_cycle, by_context, *slips, depths, sizes)


def _count_slips(
    reference: Reference, reads: Reads, events: NativeColumns, settings: Settings, start: int, end: int
) -> tuple[np.ndarray, np.ndarray]:
    first, last, kind = _repeats_under(reference, reads, start, end)
    low = np.searchsorted(first, reads.locus + _ANCHOR)
    spanned = (np.searchsorted(first, reads.end) - low).clip(0) * (reads.mapq >= _SURE_MAPQ)
    row, repeat = np.repeat(np.arange(len(reads)), spanned), intervals.expand(low, spanned)
    across = last[repeat] + _ANCHOR <= reads.end[row]
    row, repeat = row[across], repeat[across]

    holder = np.searchsorted(first, events["indel_locus"], "right") - 1
    inside = events["indel_locus"] <= np.append(last, -1)[holder]
    keys, gapped = row << 32 | repeat, (events["indel_row"].astype(np.int64) << 32 | holder)[inside]
    at = np.searchsorted(keys, gapped)
    found = np.append(keys, -1)[at] == gapped
    gained = (np.diff(events["indel_inserted"][0]) - events["indel_deleted"])[inside]
    change = np.bincount(at[found], gained[found], len(keys)).astype(np.int64).clip(-127, 127)

    lengths, seen = np.unique(repeat << 8 | change + 128, return_counts=True)
    repeat = lengths >> 8
    depth = np.bincount(repeat, seen, len(first))[repeat]
    slipped = seen * settings.ploidy.at(first[repeat]).clip(1) < _ALLELE_SHARE * depth
    shape = slippage.usual_rates().shape
    reads_by_kind, slips_by_kind = (
        np.bincount(kind[repeat], weights * (depth >= _LEAST_DEPTH), shape[0] * shape[1]).reshape(shape)
        for weights in (seen, seen * slipped)
    )
    return reads_by_kind, slips_by_kind


def _repeats_under(reference: Reference, reads: Reads, start: int, end: int) -> tuple[np.ndarray, ...]:
    """The start, end, and cell in the table of rates, of the tandem repeats where there are reads."""
    found = [np.zeros((3, 0), np.int64)]
    for low, high in zip(*intervals.merge(reads.locus - PADDING // 2, reads.end + PADDING // 2), strict=True):
        repeats = kernels.find_repeats(reference.bases_between(low, high))
        unit, length = repeats["unit"].astype(np.int64), repeats["length"]
        at = np.flatnonzero((repeats["start"] == np.arange(high - low)) & (length - unit >= _LEAST_EXCESS))
        cell = (unit[at] - 1) * (slippage.LONGEST_REPEAT + 1) + length[at].clip(0, slippage.LONGEST_REPEAT)
        found.append(np.stack([low + at, low + at + length[at], cell]))
    first, last, kind = np.hstack(found)
    own = (first >= start) & (first < end)
    return first[own], last[own], kind[own]
