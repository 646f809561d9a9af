"""Variant records: a site, and each sample's genotype there. docs/outputs.md has the fields."""

from dataclasses import dataclass, field

import numpy as np

ANY_OTHER = "<NON_REF>"
AMBIGUOUS_COPY = "AmbiguousCopy"  # the filter of an event's records


@dataclass
class Site:
    """What a record says of its place, for all samples: VCF's first eight columns."""

    contig_index: int
    start: int
    ref: str
    alts: list[str]
    qual: float
    filters: list[str] = field(default_factory=list)  # none means PASS
    depth: int | None = None
    downsampled: bool = False
    mapping_quality: float | None = None
    strand_bias: float | None = None
    read_position_z: float | None = None
    mapping_quality_z: float | None = None
    paralog_aware: bool = False
    event: str | None = None
    pooled_allele_count: int | None = None
    pooled_allele_number: int | None = None
    unlisted_places: int | None = None
    conversion: str | None = None
    name: str | None = None  # VCF's ID

    @property
    def end(self) -> int:
        return self.start + len(self.ref)

    @property
    def is_indel(self) -> bool:
        return any(len(alt) != len(self.ref) for alt in self.alts)

    @property
    def position_name(self) -> str:
        """How the name of an event that begins with this record begins."""
        return f"{self.contig_index + 1}_{self.start + 1}_"

    @property
    def is_first_place(self) -> bool:
        """Whether it is of an event that is named after its position."""
        return self.event is not None and self.event.startswith(self.position_name)


@dataclass
class Genotype:
    """What a record says of one sample: its column in VCF."""

    alleles: list[int]  # -1 for one that is not known
    allele_depths: list[int] | None = None
    depth: int | None = None
    quality: int | None = None
    likelihoods: list[int] | None = None
    posteriors: list[float] | None = None
    phase_set: int | None = None
    copy_number: int | None = None
    allele_copies: list[int] | None = None


@dataclass
class Variant:
    site: Site
    genotypes: list[Genotype]  # one for each sample


@dataclass(frozen=True)
class Blocks:
    """Stretches where a gVCF has only the reference's allele, each with its least sure base."""

    start: np.ndarray
    end: np.ndarray
    depth: np.ndarray
    genotype_quality: np.ndarray
    ploidy: np.ndarray
    likelihoods: np.ndarray  # by block and by the copies of another allele; 0 beyond the ploidy

    def __getitem__(self, rows: np.ndarray) -> "Blocks":
        return Blocks(*(column[rows] for column in vars(self).values()))
