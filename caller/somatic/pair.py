"""A tumour and its normal: what has been learnt of each, and their reads as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.reads.differences import Differences
from siren_genomics.caller.reads.prepared import Reads, joined_samples
from siren_genomics.caller.somatic.damage import DamageModel
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference

TUMOUR, NORMAL = SAMPLES = range(2)
SAMPLE_NAMES = "tumour", "normal"


class PairModel(NamedTuple):
    """Each list is by sample."""

    samples: list[SampleModel]
    damages: list[DamageModel]


def sample_of(fragments: np.ndarray) -> np.ndarray:
    """Return whose each fragment of a pair's reads is."""
    return fragments % len(SAMPLES)


@dataclass(frozen=True)
class PairReads:
    reads: Reads
    differences: Differences
    sample: np.ndarray  # by read
    proposes: np.ndarray  # by read: whether it counts in the search for candidates
    spans: list[Spans]  # by sample: of those

    @classmethod
    def of(
        cls,
        reference: Reference,
        by_sample: Sequence[Reads],
        model: PairModel,
        proposes: np.ndarray | None = None,
    ) -> "PairReads":
        pairs = zip(model.samples, by_sample, strict=True)
        reads = joined_samples([own.recalibrated(reads) for own, reads in pairs])
        differences = Differences.find(reference, reads)
        sample = sample_of(reads.fragment)
        if proposes is None:
            proposes = np.ones(len(reads), bool)
        chosen = [proposes & (sample == each) for each in SAMPLES]
        spans = [Spans.of(reads.locus[rows], reads.end[rows]) for rows in chosen]
        return cls(differences.mark_strays(reads), differences, sample, proposes, spans)

    def only(self, sample: int) -> tuple[Reads, Differences]:
        """Return the reads as though only one sample's proposing ones covered anything."""
        is_own = self.proposes & (self.sample == sample)
        ends = np.where(is_own, self.reads.end, self.reads.locus)
        return replace(self.reads, end=ends), self.differences.of_reads(is_own)
