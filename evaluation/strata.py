"""The parts of a reference that are scored apart."""

from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.intervals import Spans
from siren_genomics.siren.families import Regions

ALL = "all"
UNIQUE = "unique"
SIMILAR = "similar"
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
        """Return which of the loci lie in each stratum."""
        by_region = self.regions.family_sizes[self.regions.family]
        family_size = np.append(by_region, 0)[self.regions.at(loci)]
        found = {ALL: family_size >= 0, UNIQUE: family_size == 0, SIMILAR: family_size > 0}
        for name, (smallest, largest) in _FAMILIES.items():
            found[name] = (family_size >= smallest) & (family_size <= largest)
        for name, spans in self.own.items():
            found[name] = spans.holding(loci) > 0
        return found
