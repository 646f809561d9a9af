"""The stage that cuts further the splits that are rich in satellite reads, as sorted ones are."""

from functools import partial

import numpy as np

from siren_genomics.aligner.align import Aligner
from siren_genomics.genomeio.alignments.schema import loci_of
from siren_genomics.genomeio.reads.fragments import Split
from siren_genomics.genomeio.reads.splits import FragmentRange
from siren_genomics.jobs.runtime.job import Job

_SATELLITE_COST = 25  # of such a read against a plain one, with the unmappable ones around it
_MAX_PROBES = 256
_PROBE_FRAGMENTS = 256


def run(job: Job, aligner: Aligner, splits: list[FragmentRange]) -> list[FragmentRange]:
    """Return splits that cost about the same to align."""
    if not aligner.index.repeats.satellites.bases or len(splits) <= job.cores:
        return splits
    probe_count = min(len(splits), _MAX_PROBES)
    probed = np.linspace(0, len(splits) - 1, probe_count).round().astype(int)
    units = [
        [splits[number].tail(_PROBE_FRAGMENTS) for number in numbers]
        for numbers in np.array_split(probed, min(probe_count, job.cores))
    ]
    shares = np.concatenate(job.map("weigh splits", partial(_satellite_shares, aligner), units))
    probe_costs = 1 + (_SATELLITE_COST - 1) * shares

    # A split may cost as much as the probe after it, or the one before.
    next_probe = np.searchsorted(probed, np.arange(len(splits)))
    previous_probe = (next_probe - 1).clip(0)
    split_costs = np.maximum(probe_costs[next_probe], probe_costs[previous_probe])
    piece_counts = np.rint(split_costs / np.median(probe_costs)).clip(1).astype(int)
    even_splits = []
    for split, pieces in zip(splits, piece_counts.tolist(), strict=True):
        even_splits += split.cut(pieces)
    return even_splits


def _satellite_shares(aligner: Aligner, probes: list[Split]) -> list[float]:
    """Return the share of each probe's reads that align in a satellite array."""
    index = aligner.index
    shares = []
    for probe in probes:
        loci = loci_of(aligner.align(probe.read(), read_group=""), index.reference)
        in_satellites = index.repeats.satellites.holding(loci).sum()
        shares.append(in_satellites / max(1, len(loci)))
    return shares
