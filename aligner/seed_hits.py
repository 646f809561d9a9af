"""Where the seeds of a sequence of any length lie in the reference."""

from typing import NamedTuple

import numpy as np

from siren_genomics.aligner import kernels
from siren_genomics.aligner.index import PLACE_BITS, Index
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_strings, to_native
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH

_MAX_HITS = 64  # a seed with more is only counted
_STUB = 3  # entries that stand for such a seed: the second has their number
_REPEAT_QUANTILE = 0.75


class SeedHits(NamedTuple):
    loci: np.ndarray  # one near each place that has hits, those with the most first
    copies: int  # about how often the reference has the sequence; 0 if it has no seed of it


def find_seed_hits(index: Index, bases: str) -> SeedHits:
    pieces = [bases[at : at + MAX_READ_LENGTH] for at in range(0, len(bases), MAX_READ_LENGTH)]
    hashes = np.unique(kernels.hash_seeds(to_native(from_strings(pieces))))
    entries, sizes = kernels.take_hits(index, hashes, _MAX_HITS)
    places = (entries & np.uint64((1 << PLACE_BITS) - 1)).astype(np.int64)
    sizes = sizes[sizes > 0].astype(np.int64)
    if not len(sizes):
        return SeedHits(places, 0)

    firsts = intervals.bounds(sizes)[:-1]
    is_stub = (sizes == _STUB) & (places[firsts] == 0)
    hits = sizes.copy()
    hits[is_stub] = places[firsts[is_stub] + 1]
    loci = np.sort(places[np.repeat(~is_stub, sizes)] >> 1)
    opens_place = np.diff(loci, prepend=-len(bases)) >= len(bases)
    votes = np.diff(np.flatnonzero(opens_place), append=len(loci))
    by_votes = loci[opens_place][np.argsort(-votes, kind="stable")]
    return SeedHits(by_votes, int(np.quantile(hits, _REPEAT_QUANTILE)))
