"""What a run's report says of its variants, counted a shard at a time."""

import zlib
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from siren_genomics.evaluation import edits
from siren_genomics.genomeio.reference.packed import Reference, complement
from siren_genomics.genomeio.variants.records import Variant

Allele = tuple[int, int, str, str]
PLACED = -1  # in place of an event's code


@dataclass
class VariantTally:
    substitutions: Counter[str] = field(
        default_factory=Counter
    )  # such as "C>T", from the pyrimidine's strand
    indels: Counter[int] = field(default_factory=Counter)  # by the bases gained
    joint_calling: Counter[str] = field(default_factory=Counter)  # passing alleles "added" and "withdrawn"
    in_families: list[np.ndarray] = field(default_factory=list)  # rows of a locus, and an event's code

    @classmethod
    def of(cls, reference: Reference, found: list[Variant], before: set[Allele]) -> "VariantTally":
        """`before` are the alleles that passed without joint calling."""
        tally, alleles = cls(), passing_alleles(found)
        for _, _, ref, alt in alleles:
            for start, end, bases in edits.simplest(0, ref, alt):
                if end - start != len(bases):
                    tally.indels[len(bases) - (end - start)] += 1
                else:
                    change = f"{ref[start]}>{bases}"
                    tally.substitutions[change if ref[start] in "CT" else complement(change)] += 1
        tally.joint_calling.update(added=len(alleles - before), withdrawn=len(before - alleles))
        rows = [
            (
                reference.starts[each.contig_index] + each.start,
                zlib.crc32(each.event.encode()) if each.event else PLACED,
            )
            for each in found
            if each.event or (each.joint and not each.filters)
        ]
        tally.in_families.append(np.array(rows, np.int64).reshape(-1, 2))
        return tally

    def add(self, other: "VariantTally") -> None:
        self.substitutions.update(other.substitutions)
        self.indels.update(other.indels)
        self.joint_calling.update(other.joint_calling)
        self.in_families += other.in_families

    @property
    def ti_tv(self) -> float | None:
        transitions = self.substitutions["C>T"] + self.substitutions["T>C"]
        transversions = self.substitutions.total() - transitions
        return round(transitions / transversions, 3) if transversions else None


def passing_alleles(found: list[Variant]) -> set[Allele]:
    return {
        (each.contig_index, each.start, each.ref, each.alts[index - 1])
        for each in found
        if not each.filters
        for index in each.genotype
        if index > 0
    }
