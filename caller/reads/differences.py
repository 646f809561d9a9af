"""Where aligned reads differ from the reference. In each kind, `row` says which read it is."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.columns import NativeStrings, from_native, to_native
from siren_genomics.genomeio.keys import pack_pair
from siren_genomics.genomeio.reference.packed import Reference

_STRAY_MISMATCHES = 4


@dataclass(frozen=True)
class Mismatches:
    row: np.ndarray
    locus: np.ndarray
    base: np.ndarray  # the read's ASCII letter
    quality: np.ndarray  # Phred
    offset: np.ndarray  # in the read

    def take(self, indexes: np.ndarray) -> "Mismatches":
        return Mismatches(*(column[indexes] for column in vars(self).values()))

    @property
    def alleles(self) -> np.ndarray:
        """A key for each one's locus and base."""
        return pack_pair(self.locus, self.base, 8)


@dataclass(frozen=True)
class Indels:
    """They are left-aligned."""

    row: np.ndarray
    locus: np.ndarray
    deleted: np.ndarray  # how many bases
    inserted: NativeStrings

    def take(self, indexes: np.ndarray) -> "Indels":
        inserted = to_native(from_native(self.inserted).take(indexes))
        return Indels(self.row[indexes], self.locus[indexes], self.deleted[indexes], inserted)


@dataclass(frozen=True)
class Clips:
    row: np.ndarray
    locus: np.ndarray
    leftward: np.ndarray  # 1 if the clipped bases lie to the left of the locus

    def take(self, indexes: np.ndarray) -> "Clips":
        return Clips(self.row[indexes], self.locus[indexes], self.leftward[indexes])


@dataclass(frozen=True)
class Differences:
    mismatches: Mismatches
    indels: Indels
    clips: Clips

    @classmethod
    def find(cls, reference: Reference, reads: Reads) -> "Differences":
        columns = kernels.find_events(reference, reads)

        def of_kind(prefix: str, kind: type) -> Any:
            return kind(*(columns[f"{prefix}_{each.name}"] for each in fields(kind)))

        return cls(
            of_kind("mismatch", Mismatches), of_kind("indel", Indels), of_kind("clip", Clips)
        )

    def mark_strays(self, reads: Reads) -> Reads:
        """Return the reads, with those that are clipped or differ much marked as stray too."""
        mismatches = np.bincount(self.mismatches.row, minlength=len(reads))
        stray = reads.stray | (mismatches >= _STRAY_MISMATCHES)
        stray[self.clips.row] = True
        return replace(reads, stray=stray)

    def of_reads(self, is_chosen: np.ndarray) -> "Differences":
        """Return only those of the chosen reads."""
        return Differences(
            self.mismatches.take(np.flatnonzero(is_chosen[self.mismatches.row])),
            self.indels.take(np.flatnonzero(is_chosen[self.indels.row])),
            self.clips.take(np.flatnonzero(is_chosen[self.clips.row])),
        )
