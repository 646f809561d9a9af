"""What the fragments over one site or window say about its haplotypes."""

from dataclasses import dataclass

import numpy as np

from caller import kernels
from caller.alleles import Edit, Haplotype, Stretch
from caller.candidates import Window
from caller.reads import Reads
from genomeio import flags
from genomeio.reference import Reference
from siren.intervals import Steps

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
    def of(cls, reads: Reads, rows: np.ndarray, offsets: np.ndarray) -> "Observers":
        """`rows` are sorted by fragment."""
        fragment = reads.fragment[rows]
        first = np.flatnonzero(np.append(True, fragment[1:] != fragment[:-1]))
        rows, offsets = rows[first], offsets[first]
        length = reads.sequence[0][rows + 1] - reads.sequence[0][rows]
        distance = np.minimum(offsets, length - 1 - offsets).clip(0)
        return cls(first, fragment[first], reads.flag[rows] & flags.REVERSE != 0, reads.mapq[rows], distance)

    def combine(self, likelihoods: np.ndarray) -> np.ndarray:
        """From reads to fragments, by haplotype, relative to each fragment's best.

        Mates copy one molecule, so their evidence against a haplotype is counted once: the stronger stands.
        """
        relative = likelihoods / likelihoods.max(axis=1, keepdims=True)
        merged = np.minimum.reduceat(relative, self.first_read)
        doubt = 10 ** (-np.minimum(self.mapq, _MOST_TRUST) / 10)[:, None]
        return merged / merged.max(axis=1, keepdims=True) * (1 - doubt) + doubt


@dataclass(frozen=True)
class Evidence:
    contig: int
    ploidy: int
    stretch: Stretch
    haplotypes: list[Haplotype]  # the first is the reference's
    likelihoods: np.ndarray  # fragments by haplotypes
    observers: Observers


def at_plain_sites(reference: Reference, reads: Reads, sites: list[Window], ploidy: Steps) -> list[Evidence]:
    loci = np.array([site.edits[0].start for site in sites], np.int64)
    pile = kernels.pile_up(reads, loci)
    order = np.lexsort([reads.fragment[pile["row"]], pile["site"]])
    rows, offsets, bases = (pile[name][order] for name in ("row", "offset", "base"))
    error = np.minimum(0.75, 10 ** (pile["quality"][order] / -10))
    odds = error / 3 / (1 - error)
    bounds = np.searchsorted(pile["site"][order], np.arange(len(sites) + 1)).tolist()
    found = []
    copies = ploidy.at(loci).clip(1).tolist()
    for site, locus, n, first, last in zip(sites, loci.tolist(), copies, bounds, bounds[1:], strict=False):
        stretch = Stretch.around(reference, site.contig, locus, locus + 1)
        letters = np.frombuffer(
            (stretch.text + "".join(edit.bases for edit in site.edits)).encode(), np.uint8
        )
        observers = Observers.of(reads, rows[first:last], offsets[first:last])
        likelihoods = np.where(bases[first:last, None] == letters, 1.0, odds[first:last, None])
        haplotypes: list[tuple[Edit, ...]] = [(), *((edit,) for edit in site.edits)]
        found.append(Evidence(site.contig, n, stretch, haplotypes, observers.combine(likelihoods), observers))
    return found
