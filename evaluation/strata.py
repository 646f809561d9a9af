"""The parts of a reference that are scored apart."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren.families import Regions

ALL, UNIQUE, SIMILAR = "all", "unique", "similar"
_FAMILIES = {
    "families of 1": (1, 1),
    "families of 2": (2, 2),
    "families of 3-10": (3, 10),
    "families of 11+": (11, 2**62),
}
BUILT_IN = (ALL, UNIQUE, SIMILAR, *_FAMILIES)


@dataclass(frozen=True)
class Strata:
    regions: Regions
    own: dict[str, Spans]  # the user's

    @property
    def names(self) -> list[str]:
        return [*BUILT_IN, *self.own]

    def of(self, loci: np.ndarray) -> dict[str, np.ndarray]:
        """Which of the loci lie in each."""
        size = np.append(self.regions.family_sizes[self.regions.family], 0)[self.regions.at(loci)]
        found = {ALL: size >= 0, UNIQUE: size == 0, SIMILAR: size > 0}
        found |= {name: (size >= least) & (size <= most) for name, (least, most) in _FAMILIES.items()}
        return found | {name: spans.holding(loci) > 0 for name, spans in self.own.items()}
