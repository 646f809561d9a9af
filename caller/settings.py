"""What every task of a calling job is told."""

from dataclasses import dataclass, field

import numpy as np

from siren_genomics.aligner import inserts
from siren_genomics.caller.bqsr.recalibration import Recalibration
from siren_genomics.caller.choices import DEFAULT_SOURCES, HIGHEST_PLOIDY
from siren_genomics.caller.model import stutter as slippage
from siren_genomics.caller.model.stutter import GapModel
from siren_genomics.caller.reads.pile_ups import ThinnedPiece
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath


def even_ploidy(ploidy: int) -> Steps:
    return Steps(np.array([0]), np.array([ploidy]))


@dataclass(frozen=True)
class Settings:
    ploidy: Steps = field(default_factory=lambda: even_ploidy(2))  # 0 where the sample has no copy
    targets: Spans | None = None
    mark_duplicates: bool = True
    gvcf: bool = False
    sources: tuple[str, ...] = DEFAULT_SOURCES  # of haplotypes
    pile_ups: tuple[ThinnedPiece, ...] = ()  # in locus order
    # These are learnt from the sample.
    recalibration: Recalibration | None = None
    gaps: GapModel = field(default_factory=lambda: slippage.gap_model(slippage.usual_rates()))
    usual_depth: int | None = None
    joint_share: float = 1.0  # of the fragments, that joint calling takes
    insert_density: np.ndarray = field(default_factory=inserts.flat_density)

    def is_target(self, starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        if self.targets is None:
            return np.ones(np.shape(starts), bool)
        return self.targets.overlapping(starts, ends) > 0


def read_targets(path: AnyPath, reference: Reference) -> Spans:
    bed = read_bed(path, reference)
    return Spans(*intervals.merge(bed.starts, bed.ends))


def read_ploidy(path: AnyPath, reference: Reference, elsewhere: int) -> Steps:
    """From a BED file whose fourth column is the ploidy."""
    bed = read_bed(path, reference)
    allowed = [str(ploidy) for ploidy in range(HIGHEST_PLOIDY + 1)]
    starts = intervals.distinct(np.array([0]), bed.starts, bed.ends)
    values, given_by = np.full(len(starts), elsewhere), np.zeros(len(starts), int)
    for start, end, text, line in zip(bed.starts, bed.ends, bed.fourth, bed.lines, strict=True):
        if text not in allowed:
            raise InputError(
                path, f"line {line}: the fourth column must be a ploidy, 0 to {HIGHEST_PLOIDY}; not {text!r}"
            )
        steps = slice(*np.searchsorted(starts, [start, end]))
        if other := given_by[steps][values[steps] != int(text)].max(initial=0):
            raise InputError(path, f"lines {other} and {line} overlap, and give different ploidies")
        values[steps], given_by[steps] = int(text), line
    return Steps(starts, values)
