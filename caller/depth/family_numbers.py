"""The mean copy number of each family of similar regions."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from siren_genomics.caller.depth.bins import DEPTH_BIN
from siren_genomics.caller.depth.track import DepthTrack
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native
from siren_genomics.genomeio.intervals import Spans, Steps
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.siren import tables
from siren_genomics.siren.families import Regions


def family_depths(regions: Regions, tracks: Iterable[DepthTrack], ploidy: Steps) -> np.ndarray:
    """Return two rows by family: its reads, and those that the reference's copies would give."""
    family_count = len(regions.family_sizes)
    sums = np.zeros((2, family_count))
    for track in tracks:
        region = regions.at(track.loci + DEPTH_BIN // 2)
        is_inside = region >= 0
        family = regions.family[region[is_inside]]
        for row, reads in enumerate([track.found, track.per_copy * ploidy.at(track.loci)]):
            sums[row] += np.bincount(family, reads[is_inside], family_count)
    return sums


def family_table(
    reference: Reference,
    regions: Regions,
    called_loci: np.ndarray,
    in_reference: np.ndarray,
    depths: np.ndarray,
    dispersion: float,
) -> pa.Table:
    """Return the rows of copy_number.tsv: one for each family that has a called locus."""
    region = regions.at(called_loci)
    listed = intervals.distinct(regions.family[region[region >= 0]])
    found, wanted = depths[:, listed]
    in_reference = in_reference[listed]

    is_measured = wanted > 0
    haplotypes = in_reference * np.where(is_measured, found / wanted.clip(1e-9), 1)
    error = in_reference * np.sqrt(dispersion / wanted.clip(1e-9))
    error_text = from_native(error.round(2), is_measured).cast(pa.string()).fill_null("NA")
    first_region = regions.first_of_families[listed]
    columns = {
        **tables.located(reference, regions.start[first_region], regions.end[first_region]),
        "family": from_native(listed),
        "regions": from_native(regions.family_sizes[listed]),
        "bases": from_native(regions.family_bases[listed].astype(np.int64)),
        "reference_haplotypes": from_native(in_reference.round(1)),
        "haplotypes": from_native(haplotypes.round(1)),
        "standard_error": error_text,
        "source": np.where(is_measured, "depth", "assumed"),
    }
    return pa.table(columns)


def reference_haplotypes(regions: Regions, copied: Spans, ploidy: Steps) -> np.ndarray:
    """Return each family's haplotypes in the reference.

    Families are mosaics, so this is a mean: all bases over those that are not `copied` from an
    earlier place.
    """
    family_count = len(regions.family_sizes)
    copied_family = regions.family[regions.holding(copied.starts)]
    copied_bases = np.bincount(copied_family, copied.ends - copied.starts, family_count)
    haploid_bases = regions.lengths * ploidy.at(regions.start)
    all_bases = np.bincount(regions.family, haploid_bases, family_count)
    return all_bases / (regions.family_bases - copied_bases).clip(1)
