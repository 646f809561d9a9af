"""One record for each change, though junctions and depth both show it."""

from collections import Counter
from collections.abc import Iterator
from typing import cast

import numpy as np

from siren_genomics.caller.depth.changes import CopyNumberChange
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Variant
from siren_genomics.genomeio.variants.structural import (
    DELETION,
    DUPLICATION,
    StructuralGenotype,
    StructuralSite,
)

_MIN_COVERED_SHARE = 0.5  # of a segment, that junctions must explain


def site_of(variant: Variant) -> StructuralSite:
    return cast(StructuralSite, variant.site)


def is_believed(site: StructuralSite) -> bool:
    """Return whether a variant is there, if perhaps in another copy."""
    return set(site.filters) <= {AMBIGUOUS_COPY}


def changed_loci(reference: Reference, site: StructuralSite) -> tuple[int, int]:
    offset = int(reference.starts[site.contig_index])
    return offset + site.first_changed, offset + site.end_changed


def in_order(variants: list[Variant]) -> list[Variant]:
    """Sort records, and number the IDs that several would share. Mates keep naming each other."""
    seen = Counter[str | None]()
    for site in map(site_of, variants):
        seen[site.name] += 1
        if (count := seen[site.name]) > 1:
            site.name = f"{site.name}.{count}"
            site.mate = site.mate and f"{site.mate}.{count}"
    return sorted(
        variants, key=lambda each: (each.site.contig_index, each.site.start, each.site.name)
    )


def known_changes(
    reference: Reference, variants: list[Variant], *, inner: bool = False
) -> list[tuple[int, int, int]]:
    """Return the loci and the gain of each deletion and duplication; an event's, at one place.

    With `inner`, only the bases that are surely changed count.
    """
    changes = []
    seen_events = set()
    for variant in variants:
        site = site_of(variant)
        if site.kind not in (DELETION, DUPLICATION) or not is_believed(site):
            continue
        if site.event and site.event in seen_events:
            continue
        seen_events.add(site.event)
        [genotype] = variant.genotypes
        copies = site.pooled_allele_count or genotype.alleles.count(1)
        copy_number = cast(StructuralGenotype, genotype).copy_number
        gain = copies if site.kind == DUPLICATION else -copies
        if copy_number is not None:
            gain = copy_number - len(genotype.alleles)
        start, end = changed_loci(reference, site)
        if inner:
            start += site.start_interval[1] if site.start_interval else 0
            end += site.end_interval[0] if site.end_interval else 0
        changes.append((start, max(start, end), gain))
    return changes


def without_known(
    changes: list[CopyNumberChange], known: list[tuple[int, int, int]]
) -> Iterator[CopyNumberChange]:
    """Yield the changes of copy number that junctions do not explain."""
    starts, ends, gains = np.array(known, np.int64).reshape(-1, 3).T
    gained = Spans.merged(starts[gains > 0], ends[gains > 0])
    lost = Spans.merged(starts[gains < 0], ends[gains < 0])
    for change in changes:
        place = change.places[0]
        covered = (gained if place.change > 0 else lost).clipped(place.start.locus, place.end.locus)
        if covered.bases < _MIN_COVERED_SHARE * (place.end.locus - place.start.locus):
            yield change
