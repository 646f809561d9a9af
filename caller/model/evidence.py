"""What the fragments over one site or window say about its haplotypes."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.model.candidates import Window
from siren_genomics.caller.reads.loading import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference

_MOST_TRUST = 45  # Phred; whatever its MAPQ, a read may be from elsewhere or copied wrongly before sequencing


@dataclass(frozen=True)
class Observers:
    """The reads over a site, ordered so that mates are neighbours."""

    first_read: np.ndarray  # of each fragment
    fragment: np.ndarray  # this and the rest: of each fragment, by its first read
    reverse: np.ndarray
    mapq: np.ndarray
    end_distance: np.ndarray  # bases from the site to the nearer end of the read

    @classmethod
    def of(cls, reads: Reads, rows: np.ndarray, offsets: np.ndarray, *sites: np.ndarray) -> "Observers":
        """`rows` are sorted by fragment; or, for many sites at once, by site and then fragment."""
        fragment = reads.fragment[rows]
        first = np.flatnonzero(intervals.run_starts(fragment, *sites))
        rows, offsets = rows[first], offsets[first]
        length = reads.sequence[0][rows + 1] - reads.sequence[0][rows]
        distance = np.minimum(offsets, length - 1 - offsets).clip(0)
        return cls(first, fragment[first], reads.flag[rows] & flags.REVERSE != 0, reads.mapq[rows], distance)

    def __getitem__(self, rows: slice | np.ndarray) -> "Observers":
        return Observers(*(column[rows] for column in vars(self).values()))

    def combine(self, likelihoods: np.ndarray) -> np.ndarray:
        """From reads to fragments, by haplotype, relative to each fragment's best.

        Mates copy one molecule, so their evidence against a haplotype is counted once: the stronger stands.
        """
        merged = np.minimum.reduceat(_relative(likelihoods), self.first_read)
        doubt = 10 ** (-np.minimum(self.mapq, _MOST_TRUST) / 10)[:, None]
        return _relative(merged) * (1 - doubt) + doubt


def _relative(likelihoods: np.ndarray) -> np.ndarray:
    return likelihoods / likelihoods.max(axis=1, keepdims=True)


@dataclass(frozen=True)
class Evidence:
    contig: int
    ploidy: int
    stretch: Stretch
    haplotypes: list[Haplotype]  # the first is the reference's
    likelihoods: np.ndarray  # fragments by haplotypes
    observers: Observers
    # In a family, the chance that each fragment is of this copy. The rest is in all its likelihoods alike.
    presence: np.ndarray | None = None


@dataclass(frozen=True)
class Pile:
    """The fragments over some single bases."""

    bounds: np.ndarray  # where each base's fragments begin, and the last one's end
    likelihoods: np.ndarray  # by fragment, for A, C, T and G: bits 1 and 2 of the letter
    observers: Observers

    @classmethod
    def at(cls, reads: Reads, loci: np.ndarray) -> "Pile":
        found = kernels.pile_up(reads, loci)
        order = np.lexsort([reads.fragment[found["row"]], found["site"]])
        site, rows, offsets, bases = (found[name][order] for name in ("site", "row", "offset", "base"))
        error = np.minimum(0.75, 10 ** (np.arange(256) / -10))
        odds = (error / 3 / (1 - error))[found["quality"][order]]
        observers = Observers.of(reads, rows, offsets, site)
        likelihoods = np.where((bases >> 1 & 3) == np.arange(4)[:, None], 1.0, odds).T
        bounds = np.searchsorted(site[observers.first_read], np.arange(len(loci) + 1))
        return cls(bounds, observers.combine(likelihoods) if len(site) else likelihoods, observers)


def at_plain_sites(
    reference: Reference, reads: Reads, sites: list[Window], ploidy: Steps
) -> Iterator[Evidence]:
    loci = np.array([site.edits[0].start for site in sites], np.int64)
    pile, copies = Pile.at(reads, loci), ploidy.at(loci).clip(1).tolist()
    for site, locus, count, span in zip(
        sites, loci.tolist(), copies, itertools.pairwise(pile.bounds), strict=True
    ):
        stretch = Stretch(locus, reference.bases_between(locus, locus + 1))
        codes = [ord(base) >> 1 & 3 for base in (stretch.text, *(edit.bases for edit in site.edits))]
        haplotypes: list[Haplotype] = [(), *((edit,) for edit in site.edits)]
        rows = slice(*span)
        yield Evidence(
            site.contig, count, stretch, haplotypes, pile.likelihoods[rows, codes], pile.observers[rows]
        )
