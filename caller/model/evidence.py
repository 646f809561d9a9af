"""What the fragments over a site or an active region say about its haplotypes."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller import kernels
from siren_genomics.caller.model.active_regions import ActiveRegion
from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.keys import base_codes, order_by
from siren_genomics.genomeio.reference.packed import Reference

# Whatever its MAPQ, a read may be from elsewhere, or have been copied wrongly before sequencing.
MAX_TRUST = 45  # Phred
_ERROR_RATES = np.minimum(0.75, 10 ** (np.arange(256) / -10))  # by base quality
_ODDS_OF_EACH_ERROR = _ERROR_RATES / 3 / (1 - _ERROR_RATES)


@dataclass(frozen=True)
class SiteFragments:
    """The fragments over a site. Each is described by its first read there."""

    first_read: np.ndarray  # its place among the site's reads, in which mates are neighbours
    fragment: np.ndarray
    reverse: np.ndarray
    is_flipped: np.ndarray  # whether its first mate is reversed: F2R1, and not F1R2
    mapq: np.ndarray
    end_distance: np.ndarray  # bases from the site to the nearer end of the read
    stray: np.ndarray

    @classmethod
    def of(
        cls, reads: Reads, rows: np.ndarray, offsets: np.ndarray, *sites: np.ndarray
    ) -> "SiteFragments":
        """Group rows that are sorted by fragment; or, given their sites, by site and fragment.

        `offsets` say where the site lies in each read.
        """
        fragment = reads.fragment[rows]
        first_read = intervals.run_firsts(fragment, *sites)
        rows = rows[first_read]
        from_start = offsets[first_read]
        from_end = reads.lengths(rows) - 1 - from_start
        return cls(
            first_read=first_read,
            fragment=fragment[first_read],
            reverse=flags.has(reads.flag[rows], flags.REVERSE),
            is_flipped=flags.is_flipped(reads.flag[rows]),
            mapq=reads.mapq[rows],
            end_distance=np.minimum(from_start, from_end).clip(0),
            stray=reads.stray[rows],
        )

    @classmethod
    def joined(cls, parts: Sequence["SiteFragments"]) -> "SiteFragments":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, rows: slice | np.ndarray) -> "SiteFragments":
        return SiteFragments(*(column[rows] for column in vars(self).values()))

    def combine(self, read_likelihoods: np.ndarray) -> np.ndarray:
        """Return likelihoods by fragment and haplotype, relative to each fragment's best.

        Mates copy one molecule, so their evidence against a haplotype counts once: the stronger.
        """
        merged = np.minimum.reduceat(relative_to_best(read_likelihoods), self.first_read)
        misplaced = 10 ** (-np.minimum(self.mapq, MAX_TRUST) / 10)[:, None]
        return relative_to_best(merged) * (1 - misplaced) + misplaced


def clear_alleles(likelihoods: np.ndarray, ratio: float) -> np.ndarray:
    """Return the column of each row that is so many times as high as any other, or -1."""
    by_row = np.ascontiguousarray(likelihoods, float)
    return kernels.clear_alleles(by_row, likelihoods.shape[1], ratio)


def relative_to_best(likelihoods: np.ndarray) -> np.ndarray:
    """Divide each row by its highest value."""
    return likelihoods / likelihoods.max(axis=1, keepdims=True)


@dataclass(frozen=True)
class Evidence:
    contig: int
    ploidy: int
    stretch: Stretch
    haplotypes: list[Haplotype]  # the first is the reference's
    likelihoods: np.ndarray  # by fragment and haplotype
    fragments: SiteFragments
    # In a paralog group, the chance that each fragment is of this copy. The chance that it is not
    # is part of all its likelihoods alike.
    presence: np.ndarray | None = None


@dataclass(frozen=True)
class Pileup:
    """The fragments over some single bases."""

    bounds: np.ndarray  # where each base's fragments begin, and where the last one's end
    likelihoods: np.ndarray  # by fragment, and by the code of the base that `base_codes` gives
    fragments: SiteFragments

    @classmethod
    def at(cls, reads: Reads, loci: np.ndarray) -> "Pileup":
        found = kernels.pile_up(reads, loci)
        order = order_by(found["site"], reads.fragment[found["row"]])
        found = {name: column[order] for name, column in found.items()}
        site = found["site"]
        fragments = SiteFragments.of(reads, found["row"], found["offset"], site)

        is_read_base = base_codes(found["base"]) == np.arange(4)[:, None]
        likelihoods = np.where(is_read_base, 1.0, _ODDS_OF_EACH_ERROR[found["quality"]]).T
        if len(site):
            likelihoods = fragments.combine(likelihoods)
        bounds = np.searchsorted(site[fragments.first_read], np.arange(len(loci) + 1))
        return cls(bounds, likelihoods, fragments)


def evidence_from_pileup(
    reference: Reference, reads: Reads, regions: list[ActiveRegion], ploidy: Steps
) -> Iterator[Evidence]:
    """Yield the evidence for each of some plain regions."""
    loci = np.array([region.edits[0].start for region in regions], np.int64)
    pileup = Pileup.at(reads, loci)
    ploidies = ploidy.at(loci).clip(1).tolist()
    bounds = pileup.bounds.tolist()
    for number, region in enumerate(regions):
        locus = region.edits[0].start
        stretch = Stretch(locus, reference.bases_between(locus, locus + 1))
        letters = stretch.text + "".join(edit.bases for edit in region.edits)
        rows = slice(bounds[number], bounds[number + 1])
        yield Evidence(
            contig=region.contig,
            ploidy=ploidies[number],
            stretch=stretch,
            haplotypes=[(), *((edit,) for edit in region.edits)],
            likelihoods=pileup.likelihoods[rows].take(_codes_of(letters), axis=1),
            fragments=pileup.fragments[rows],
        )


@functools.cache
def _codes_of(letters: str) -> np.ndarray:
    return base_codes(np.frombuffer(letters.encode(), np.uint8)).astype(np.intp)
