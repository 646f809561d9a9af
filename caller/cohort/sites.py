"""What each sample says of each of a cohort's alleles."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.cohort.linkage import NearbyGenotypes
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.variants.gvcf import MAX_PL

_CLEAR_PL = 10


class Basis(enum.IntEnum):
    """What a sample's likelihoods at a site rest on."""

    NOTHING = 0
    BLOCK = 1  # or a record that does not list the allele
    READS = 2
    DOUBTFUL_READS = (
        3  # which may be of other copies or artefacts, and so can only rule the allele out
    )
    RECORD = 4
    EVENT = 5  # its copy is unknown


class OwnEvent(NamedTuple):
    """One sample's record of one place of an event."""

    name: str
    qual: float
    chances: tuple[float, float, float]  # of no copy here, one, and two or a haploid's one
    copies: int  # over all places
    places: int


@dataclass
class SiteMatrix:
    """Arrays by site and sample. A haploid's likelihoods have MAX_PL in the middle."""

    alleles: list[CalledAllele]
    priors: np.ndarray  # by site: the chance that one haplotype has the allele
    is_paralog: np.ndarray  # by site
    likelihoods: np.ndarray  # PL for no copy, one and two
    depths: np.ndarray  # the fragments without the allele, and with it
    basis: np.ndarray
    ploidy: np.ndarray  # by sex
    is_hemizygous: np.ndarray  # whether a deletion has left one of two copies
    filters: dict[tuple[int, int], str] = field(default_factory=dict)  # by site and sample
    events: dict[tuple[int, int], OwnEvent] = field(default_factory=dict)  # likewise
    neighbours: NearbyGenotypes | None = None

    @classmethod
    def blank(cls, alleles: list[CalledAllele], priors: np.ndarray, samples: int) -> "SiteMatrix":
        shape = len(alleles), samples
        return cls(
            alleles=alleles,
            priors=priors,
            is_paralog=np.zeros(len(alleles), bool),
            likelihoods=np.zeros((*shape, 3), np.int16),
            depths=np.zeros((*shape, 2), np.int32),
            basis=np.zeros(shape, np.uint8),
            ploidy=np.full(shape, 2, np.int8),
            is_hemizygous=np.zeros(shape, bool),
        )

    def __len__(self) -> int:
        return len(self.alleles)

    @property
    def samples(self) -> int:
        return self.basis.shape[1]

    @property
    def loci(self) -> np.ndarray:
        return np.array([allele.locus for allele in self.alleles], np.int64)

    @property
    def is_snp(self) -> np.ndarray:
        return np.array([len(each.ref) == len(each.alt) == 1 for each in self.alleles], bool)

    @property
    def called_ploidy(self) -> np.ndarray:
        return self.ploidy - self.is_hemizygous

    @property
    def event_sites(self) -> list[int]:
        return sorted({site for site, _ in self.events})

    def own_genotypes(self, lead: int) -> np.ndarray:
        """Return each sample's copies, where its own reads give them a lead in PL; or else -1."""
        is_sure = (self.likelihoods >= lead).sum(axis=2) == 2
        against_prior = lead - 10 * np.log10(self.priors[:, None])
        is_sure &= (self.likelihoods[..., 0] == 0) | (self.likelihoods[..., 0] >= against_prior)
        is_sure &= ~self.is_paralog[:, None] & ~self.is_hemizygous
        for cell in self.filters:
            is_sure[cell] = False
        return np.where(is_sure, self.likelihoods.argmin(axis=2), -1).astype(np.int8)

    def between(self, start: int, end: int) -> "SiteMatrix":
        """Return the sites that start between two loci, with all sites as their neighbours."""
        first, last = np.searchsorted(self.loci, [start, end]).tolist()
        *by_site, filters, events, _ = vars(self).values()
        by_cell = (
            {
                (site - first, sample): each
                for (site, sample), each in cells.items()
                if first <= site < last
            }
            for cells in (filters, events)
        )
        own = SiteMatrix(*(column[first:last] for column in by_site), *by_cell)
        copies = np.where(self.ploidy == 2, self.own_genotypes(_CLEAR_PL), -1)
        own.neighbours = NearbyGenotypes(self.loci, copies.astype(np.int8))
        return own

    def set_likelihoods(self, sites: np.ndarray | int, sample: int, phred: np.ndarray) -> None:
        """Store a sample's likelihoods, for the ploidy that it is called with."""
        is_haploid = self.called_ploidy[sites, sample] == 1
        phred = np.where(is_haploid[..., None] & (np.arange(3) == 1), np.inf, phred)
        relative = phred - phred.min(axis=-1, keepdims=True)
        self.likelihoods[sites, sample] = np.rint(relative.clip(0, MAX_PL))
