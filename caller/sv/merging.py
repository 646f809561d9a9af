"""One record for each change, though junctions and depth both show it."""

from collections import Counter
from collections.abc import Iterator
from typing import cast

import numpy as np

from siren_genomics.caller.depth.changes import CopyNumberChange
from siren_genomics.caller.germline.copies import CopyZone
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Variant
from siren_genomics.genomeio.variants.structural import (
    DELETION,
    DUPLICATION,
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


def junction_zones(reference: Reference, variants: list[Variant]) -> Iterator[CopyZone]:
    """Yield a zone for each deletion and duplication that is believed."""
    seen_events = set()
    for variant in variants:
        site = site_of(variant)
        if site.kind not in (DELETION, DUPLICATION) or not is_believed(site):
            continue
        [genotype] = variant.genotypes
        if genotype.copy_number is None:
            gain = (site.pooled_allele_count or 0) * (1 if site.kind == DUPLICATION else -1)
        else:
            gain = genotype.copy_number - len(genotype.alleles)
        rough = site.start_interval[1] if site.start_interval and site.imprecise else 0
        is_first = site.event not in seen_events
        if site.event:
            seen_events.add(site.event)
        yield CopyZone(*changed_loci(reference, site), gain, not site.event, is_first, rough)
