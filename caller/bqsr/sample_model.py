"""What has been learnt of a sample, in the form that callers use."""

from dataclasses import dataclass, field

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.caller.bqsr.counts import SampleCounts
from siren_genomics.caller.bqsr.recalibration import Recalibration
from siren_genomics.caller.model import stutter
from siren_genomics.caller.model.artefacts import ArtefactModel
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.model.stutter import GapModel
from siren_genomics.caller.reads.prepared import Reads

# Deep paralog groups outgrow a task, and would be cut into overlapping sets or skipped.
_DEEP = 80  # beyond this median depth,
_PARALOG_DEPTH = 40  # they are called from a share of the fragments that gives this;
_MIN_PARALOG_DEPTH = 30  # but the thinnest tenth of the reads, as in an exome, keeps this


@dataclass(frozen=True)
class SampleModel:
    """The defaults are for a sample of which nothing is known."""

    recalibration: Recalibration | None = None
    gaps: GapModel = field(default_factory=lambda: stutter.gap_model(stutter.typical_rates()))
    priors: Priors = field(default_factory=Priors)
    artefacts: ArtefactModel = field(default_factory=ArtefactModel)
    median_depth: int | None = None  # before downsampling
    paralog_share: float = 1.0  # of the fragments, that paralog-aware calling takes
    insert_density: np.ndarray = field(default_factory=inserts.flat_density)

    @classmethod
    def fit(
        cls, counts: SampleCounts, *, recalibrate: bool = True, downsample_paralogs: bool = False
    ) -> "SampleModel":
        recalibration = None
        if recalibrate:
            recalibration = Recalibration.fit(counts.by_cycle, counts.by_context)
        return cls(
            recalibration=recalibration,
            gaps=stutter.gap_model(counts.stutter_rates()),
            priors=counts.priors,
            artefacts=counts.artefacts,
            median_depth=counts.full_median_depth,
            paralog_share=paralog_share(counts) if downsample_paralogs else 1.0,
            insert_density=inserts.density(counts.insert_sizes),
        )

    def recalibrated(self, reads: Reads) -> Reads:
        return self.recalibration.apply(reads) if self.recalibration else reads


def paralog_share(counts: SampleCounts) -> float:
    """Return the share of its fragments from which a sample's paralog groups are best called."""
    median = counts.median_depth or 1
    thin = counts.depth_quantile(0.1) or 1
    share = max(_PARALOG_DEPTH / median, _MIN_PARALOG_DEPTH / thin)
    return round(share, 3) if share < _PARALOG_DEPTH / _DEEP else 1.0
