"""What is counted in a sample of the reads before any call: errors, stutter, depth and inserts."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.caller import kernels
from siren_genomics.caller.bqsr.divergence import count_divergence, fit_priors
from siren_genomics.caller.bqsr.recalibration import QUALITIES, describe_qualities
from siren_genomics.caller.bqsr.stutter_counts import count_stutters
from siren_genomics.caller.bqsr.suspects import Suspect, find_suspects, fit_artefacts
from siren_genomics.caller.model import stutter
from siren_genomics.caller.model.artefacts import ArtefactModel
from siren_genomics.caller.model.candidates import varying_loci
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.loading import PADDING, ReadSource
from siren_genomics.caller.reads.selection import MAX_PER_BIN
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import LocusRange, Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import known_sites

WANTED_READS = 160_000  # tens of thousands of errors
_SAMPLED_STRETCHES = 8
_MIN_MAPQ = 30
# The sample's own variants are found as the caller would find them, and are left out.
_MIN_VARIANT_EVIDENCE = 25  # Phred
_MAX_DEPTH = 1000
_DEPTH_RATIO = 1.05
_DEPTH_STEPS = 512  # which reach beyond any number of reads


@dataclass(frozen=True)
class SampleCounts:
    """Counts that add up over any division of the sample."""

    reads: int
    by_cycle: np.ndarray  # bases, by read group, quality, cycle, and whether they are wrong
    by_context: np.ndarray
    across_repeats: np.ndarray  # reads, by the repeat's unit and length
    stutters: np.ndarray
    depths: np.ndarray  # reads, by the depth where they start
    full_depths: np.ndarray  # the same before downsampling, in steps of a ratio
    divergence: np.ndarray
    suspects: list[Suspect]
    insert_sizes: np.ndarray

    def __add__(self, other: "SampleCounts") -> "SampleCounts":
        names = [each.name for each in fields(self)]
        return SampleCounts(*(getattr(self, name) + getattr(other, name) for name in names))

    def depth_quantile(self, share: float) -> int:
        """Return the depth below which this share of the reads start."""
        return int(np.searchsorted(np.cumsum(self.depths), share * self.depths.sum()))

    @property
    def median_depth(self) -> int | None:
        return self.depth_quantile(0.5) or None

    @property
    def full_median_depth(self) -> int | None:
        """The median depth before downsampling."""
        step = np.searchsorted(np.cumsum(self.full_depths), self.full_depths.sum() / 2)
        depth = round(_DEPTH_RATIO**step)
        return depth if depth > MAX_PER_BIN else self.median_depth

    @property
    def priors(self) -> Priors:
        return fit_priors(self.divergence, self.median_depth or 1)

    @cached_property
    def artefacts(self) -> ArtefactModel:
        mean_read_length = self.divergence[0] / max(1, self.reads)
        bases_by_depth = self.depths * mean_read_length / np.arange(len(self.depths)).clip(1)
        priors = self.priors
        snp_rate = priors.transition + 2 * priors.transversion
        return fit_artefacts(self.suspects, bases_by_depth, snp_rate)

    def stutter_rates(self) -> np.ndarray:
        return stutter.fit_rates(self.across_repeats, self.stutters)

    def describe(self) -> dict[str, object]:
        """Return what the summary says of them, under its released keys."""
        homopolymer_rates = self.stutter_rates()[0]
        shown_rates = {
            str(length): float(f"{homopolymer_rates[length]:.2g}") for length in (5, 10, 20)
        }
        return {
            "sampled_reads": self.reads,
            "usual_depth": self.full_median_depth,
            "priors": {kind: float(f"{rate:.2g}") for kind, rate in vars(self.priors).items()},
            "artefacts": self.artefacts.describe(),
            "qualities": describe_qualities(self.by_cycle),
            "homopolymer_slippage": shown_rates,
        }


def sample_spans(reference: Reference, targets: Spans | None, share: float) -> list[LocusRange]:
    """Return stretches at even steps that hold this share of the targets, or of the reference."""
    if share >= 1:
        return [(0, reference.size)]
    spans = targets or Spans(reference.starts, reference.ends)
    bases_through = np.cumsum(spans.ends - spans.starts)
    middles = (np.arange(_SAMPLED_STRETCHES) + 0.5) / _SAMPLED_STRETCHES
    edges = middles[:, None] + np.array([-0.5, 0.5]) * share / _SAMPLED_STRETCHES
    offsets = (edges * bases_through[-1]).astype(np.int64)  # in the spans laid end to end
    span = np.searchsorted(bases_through, offsets)
    loci = spans.ends[span] - bases_through[span] + offsets
    return [(start, end) for start, end in loci.tolist()]


def count_errors(
    source: ReadSource, settings: CallerSettings, known: AnyPath | None, start: int, end: int
) -> SampleCounts:
    """Count in the reads and repeats that start between two loci. `known` is a VCF of variants."""
    reference = source.reference
    loaded = source.load(start - PADDING, end + PADDING)
    reads = loaded.reads
    differences = Differences.find(reference, reads)
    reads = differences.mark_strays(reads)
    is_sure = reads.mapq >= _MIN_MAPQ
    is_counted = is_sure & (reads.locus >= start) & (reads.locus < end)
    is_counted &= settings.is_target(reads.locus, reads.end)

    masked = varying_loci(reference, reads, differences, settings.ploidy.at, _MIN_VARIANT_EVIDENCE)
    if known:
        known_loci, known_lengths = known_sites.read_sites(known, reference, start, end + PADDING)
        masked = np.append(masked, intervals.expand(known_loci, known_lengths))
    groups = len(source.alignments.read_groups) + 1  # the last is for reads that have none
    bases = kernels.count_bases(reference, reads, groups, is_counted, intervals.distinct(masked))

    across_repeats, stutters = count_stutters(
        reference, reads, is_sure, differences.indels, settings.ploidy, (start, end)
    )
    depths = reads.depth(reads.locus[is_counted]).clip(0, _MAX_DEPTH)
    full_depths, _ = loaded.depth_before_downsampling(reads.locus[is_counted])
    depth_steps = np.rint(np.log(full_depths.clip(1)) / np.log(_DEPTH_RATIO)).astype(np.int64)
    own_rows = loaded.thinned.between(reference, start, end).table
    return SampleCounts(
        reads=int(is_counted.sum()),
        by_cycle=bases["by_cycle"].reshape(groups, QUALITIES, -1, 2),
        by_context=bases["by_context"].reshape(groups, QUALITIES, -1, 2),
        across_repeats=across_repeats,
        stutters=stutters,
        depths=np.bincount(depths, minlength=_MAX_DEPTH + 1),
        full_depths=np.bincount(depth_steps, minlength=_DEPTH_STEPS),
        divergence=count_divergence(
            reference, reads, differences, settings.ploidy.at, (start, end)
        ),
        suspects=find_suspects(
            reference, reads, differences.mismatches, settings.ploidy.at, (start, end)
        ),
        insert_sizes=inserts.count_sizes(own_rows),
    )
