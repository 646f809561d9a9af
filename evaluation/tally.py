"""What a run's report says of its variants, counted a shard at a time."""

import zlib
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from siren_genomics.evaluation import edits
from siren_genomics.genomeio.reference.packed import Reference, complement
from siren_genomics.genomeio.variants.records import Variant

Allele = tuple[int, int, str, str]  # the contig's index, the start, REF and ALT
PLACED = -1  # in place of an event's code


@dataclass
class VariantTally:
    # Such as "C>T", on the pyrimidine's strand.
    substitutions: Counter[str] = field(default_factory=Counter)
    indels: Counter[int] = field(default_factory=Counter)  # by the bases gained
    # The passing alleles that paralog-aware calling has "added" and "withdrawn".
    paralog_changes: Counter[str] = field(default_factory=Counter)
    # Of its records: rows of a locus and an event's code.
    paralog_records: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def of(
        cls, reference: Reference, variants: list[Variant], before: set[Allele]
    ) -> "VariantTally":
        """Count some records. `before` are the alleles that passed when each place stood alone."""
        tally = cls()
        alleles = passing_alleles(variants)
        for _, _, ref, alt in alleles:
            tally._count_allele(ref, alt)
        tally.paralog_changes.update(added=len(alleles - before), withdrawn=len(before - alleles))

        rows = []
        for site in (variant.site for variant in variants):
            if site.event or (site.paralog_aware and not site.filters):
                code = zlib.crc32(site.event.encode()) if site.event else PLACED
                rows.append((reference.starts[site.contig_index] + site.start, code))
        tally.paralog_records.append(np.array(rows, np.int64).reshape(-1, 2))
        return tally

    def _count_allele(self, ref: str, alt: str) -> None:
        for edit in edits.simplest(0, ref, alt):
            if edit.is_indel:
                self.indels[len(edit.bases) - (edit.end - edit.start)] += 1
            else:
                base = ref[edit.start]
                change = f"{base}>{edit.bases}"
                self.substitutions[change if base in "CT" else complement(change)] += 1

    def add(self, other: "VariantTally") -> None:
        self.substitutions.update(other.substitutions)
        self.indels.update(other.indels)
        self.paralog_changes.update(other.paralog_changes)
        self.paralog_records += other.paralog_records

    @property
    def ti_tv(self) -> float | None:
        transitions = self.substitutions["C>T"] + self.substitutions["T>C"]
        transversions = self.substitutions.total() - transitions
        return round(transitions / transversions, 3) if transversions else None


def passing_alleles(variants: list[Variant]) -> set[Allele]:
    """Return the alleles that any sample has, in records that pass all filters."""
    alleles = set()
    for variant in variants:
        site = variant.site
        if site.filters:
            continue
        for genotype in variant.genotypes:
            alts = [site.alts[allele - 1] for allele in genotype.alleles if allele > 0]
            alleles.update([(site.contig_index, site.start, site.ref, alt) for alt in alts])
    return alleles
