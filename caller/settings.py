"""What the user's options say to the caller."""

from dataclasses import dataclass, field

import numpy as np

from siren_genomics.aligner.duplicates import Marking
from siren_genomics.caller.choices import DEFAULT_HAPLOTYPE_SOURCES
from siren_genomics.caller.ploidy import even_ploidy
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.primers import Primers
from siren_genomics.genomeio.store.storage import AnyPath


@dataclass(frozen=True)
class CallerSettings:
    """A field that is named as an option gets that option's value."""

    ploidy: Steps = field(default_factory=lambda: even_ploidy(2))  # 0 where there is no copy
    targets: Spans | None = None
    marking: Marking = Marking.ENDS
    primers: Primers | None = None
    circles: tuple[int, ...] = ()  # the indexes of the circular contigs
    gvcf: bool = False
    haplotype_sources: tuple[str, ...] = DEFAULT_HAPLOTYPE_SOURCES

    @property
    def has_even_depth(self) -> bool:
        """Whether all of the reference was to be sequenced alike."""
        return self.targets is None and self.primers is None

    def is_target(self, starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        """Return whether each interval overlaps what is to be called."""
        if self.targets is None:
            return np.ones(np.shape(starts), bool)
        return self.targets.overlapping(starts, ends) > 0


def read_targets(path: AnyPath, reference: Reference) -> Spans:
    bed = read_bed(path, reference)
    return Spans.merged(bed.starts, bed.ends)
