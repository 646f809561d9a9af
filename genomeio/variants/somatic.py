"""Records of somatic mutations and rearrangements. docs/somatic.md has the fields."""

from dataclasses import dataclass

import pyarrow as pa

from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Genotype, Site
from siren_genomics.genomeio.variants.structural import STRUCTURAL_VCF, StructuralGenotype
from siren_genomics.genomeio.variants.table import INTEGERS, STRINGS, VariantLayout
from siren_genomics.genomeio.variants.vcf_keys import (
    FILTERS,
    FORMAT_KEYS,
    INFO_KEYS,
    VcfDialect,
    VcfKey,
)

TUMOUR_KEY = "tumor_sample"
NORMAL_KEY = "normal_sample"
NEUTRAL_LOSS = "CNV"  # the kind of a segment that has lost a haplotype, and has as many copies


@dataclass(kw_only=True)
class SomaticSite(Site):
    tumour_lod: float
    normal_lod: float
    fisher: float
    is_somatic: bool = False
    place_chance: float | None = None
    population_frequency: float | None = None


@dataclass(kw_only=True)
class SomaticGenotype(Genotype):
    fraction: float | None
    straight: list[int]  # fragments by allele
    flipped: list[int]


@dataclass(kw_only=True)
class SegmentGenotype(StructuralGenotype):
    """What a sample has of a junction or a segment."""

    fraction: float | None = None
    minor_copy_number: int | None = None
    b_allele_fraction: float | None = None


SOMATIC_FILTERS = {
    "PASS": FILTERS["PASS"],
    "LowQual": "Errors of sequencing may explain the allele",
    "Damage": "Damage to one strand, as by oxidation or deamination, may explain the allele",
    "Germline": "The allele may be inherited",
    "NormalArtefact": "The normal may have the allele too, on a small share of its reads",
    "Stutter": "Stutter in a tandem repeat may explain the allele",
    "Artefact": "The allele's reads share a strand, a place near their ends, or another mark",
    "PanelOfNormals": "The panel of normals has the allele",
    AMBIGUOUS_COPY: FILTERS[AMBIGUOUS_COPY],
}
_FRACTION = VcfKey("fraction", "A", "Float", "The share of the fragments that have the allele")
SOMATIC_VCF = VcfDialect(
    version="4.2",
    alleles={},
    filters=SOMATIC_FILTERS,
    info={
        "SOMATIC": VcfKey("is_somatic", "0", "Flag", "A somatic mutation, here or in another copy"),
        "TLOD": VcfKey(
            "tumour_lod", "A", "Float", "Log 10 likelihood ratio for the allele in the tumour"
        ),
        "NLOD": VcfKey(
            "normal_lod", "A", "Float", "Log 10 likelihood ratio against a heterozygous normal"
        ),
        "SPV": VcfKey(
            "fisher", "1", "Float", "The p-value of Fisher's exact test of the samples' depths"
        ),
        "POPAF": VcfKey(
            "population_frequency",
            "A",
            "Float",
            "Minus log 10 of the frequency in the germline resource",
        ),
        "JOINT": INFO_KEYS["JOINT"],
        "EVENT": INFO_KEYS["EVENT"],
        "PLACE": VcfKey("place_chance", "1", "Float", "The chance that the event is in this copy"),
        "UNLISTED": INFO_KEYS["UNLISTED"],
    },
    format={
        "GT": FORMAT_KEYS["GT"],
        "AD": FORMAT_KEYS["AD"],
        "AF": _FRACTION,
        "DP": FORMAT_KEYS["DP"],
        "F1R2": VcfKey("straight", "R", "Integer", "Of AD, those whose first mate is forward"),
        "F2R1": VcfKey("flipped", "R", "Integer", "Of AD, those whose first mate is reversed"),
    },
)
SOMATIC_STRUCTURAL_VCF = STRUCTURAL_VCF._replace(
    alleles=STRUCTURAL_VCF.alleles
    | {NEUTRAL_LOSS: "Loss of heterozygosity, with no change of copy number"},
    filters=STRUCTURAL_VCF.filters | {"Germline": "The normal may have the junction too"},
    format=STRUCTURAL_VCF.format
    | {
        "AF": _FRACTION,
        "MCN": VcfKey(
            "minor_copy_number",
            "1",
            "Integer",
            "Copies of the scarcer haplotype; 0 is loss of heterozygosity",
        ),
        "BAF": VcfKey(
            "b_allele_fraction",
            "1",
            "Float",
            "The commoner allele's share at inherited heterozygous SNPs",
        ),
    },
)
SOMATIC_TABLE = VariantLayout(
    Format("siren somatic variants", 1, "_manifest.json", "make them with `siren somatic`"),
    [
        ("contig", pa.string(), "contig"),
        ("contig_index", pa.int32(), "site.contig_index"),
        ("start", pa.int32(), "site.start"),
        ("end", pa.int32(), "site.end"),
        ("ref", pa.string(), "site.ref"),
        ("alts", STRINGS, "site.alts"),
        ("qual", pa.float64(), "site.qual"),
        ("filters", STRINGS, "site.filters"),
        ("somatic", pa.bool_(), "site.is_somatic"),
        ("tumour_lod", pa.float64(), "site.tumour_lod"),
        ("normal_lod", pa.float64(), "site.normal_lod"),
        ("fisher_p", pa.float64(), "site.fisher"),
        ("population_frequency", pa.float64(), "site.population_frequency"),
        ("joint", pa.bool_(), "site.paralog_aware"),
        ("event", pa.string(), "site.event"),
        ("place_chance", pa.float64(), "site.place_chance"),
        ("unlisted_places", pa.int32(), "site.unlisted_places"),
        ("sample", pa.string(), "sample"),
        ("genotype", INTEGERS, "genotype.alleles"),
        ("allele_depths", INTEGERS, "genotype.allele_depths"),
        ("depth", pa.int32(), "genotype.depth"),
        ("allele_fraction", pa.float64(), "genotype.fraction"),
        ("f1r2", INTEGERS, "genotype.straight"),
        ("f2r1", INTEGERS, "genotype.flipped"),
    ],
)


def sample_lines(tumour: str, normal: str) -> list[str]:
    """Return the header lines that name the samples, as Mutect2's output has them."""
    return [f"##{TUMOUR_KEY}={tumour}", f"##{NORMAL_KEY}={normal}"]
