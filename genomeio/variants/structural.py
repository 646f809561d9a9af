"""Records of structural variants, after VCF 4.4. docs/structural-variants.md has the fields."""

from dataclasses import dataclass

import pyarrow as pa

from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.variants.records import AMBIGUOUS_COPY, Genotype, Site
from siren_genomics.genomeio.variants.table import INTEGERS, STRINGS, VariantLayout
from siren_genomics.genomeio.variants.vcf_keys import (
    FILTERS,
    FORMAT_KEYS,
    INFO_KEYS,
    VcfDialect,
    VcfKey,
)

MIN_STRUCTURAL_LENGTH = 50  # bases gained or lost, by convention
STRUCTURAL_KINDS = "DEL", "INS", "DUP", "INV", "BND"
DELETION, INSERTION, DUPLICATION, INVERSION, BREAKEND = STRUCTURAL_KINDS


@dataclass(kw_only=True)
class StructuralSite(Site):
    """`start` is the base before the change, or a breakend's own."""

    kind: str
    last: int | None = None  # the last changed position, from 1
    length: int | None = None
    claim: str | None = None
    imprecise: bool = False
    start_interval: list[int] | None = None
    end_interval: list[int] | None = None
    length_interval: list[int | None] | None = None
    homology: str | None = None
    inserted: str | None = None
    left_inserted: str | None = None
    right_inserted: str | None = None
    source: str | None = None
    source_copies: int | None = None
    mate: str | None = None

    @property
    def first_changed(self) -> int:
        """The position, from 0, of the first changed base; or of a breakend's own."""
        return self.start + (self.kind != BREAKEND)

    @property
    def end_changed(self) -> int:
        return self.last or self.start + 1


@dataclass(kw_only=True)
class StructuralGenotype(Genotype):
    split_fragments: int | None = None
    discordant_pairs: int | None = None

    depth_ratio: float | None = None


STRUCTURAL_VCF = VcfDialect(
    version="4.4",
    alleles={
        DELETION: "Deletion",
        DUPLICATION: "Duplication; in tandem, if SVCLAIM has J",
        INVERSION: "Inversion",
        INSERTION: "Insertion, of which only the ends are known",
    },
    filters={
        "PASS": "All filters passed",
        "LowQual": "The variant may well not be there",
        "LowMappingQuality": "No fragment that shows the junction is sure of its place",
        "NoReads": "No reads lie here, up to an end of the contig; they may not have been given",
        AMBIGUOUS_COPY: FILTERS[AMBIGUOUS_COPY],
    },
    info={
        "SVTYPE": VcfKey("kind", "1", "String", "The kind of variant"),
        "END": VcfKey("last", "1", "Integer", "The last position that is changed"),
        "SVLEN": VcfKey("length", "A", "Integer", "The bases that are lost, gained or inverted"),
        "SVCLAIM": VcfKey("claim", "A", "String", "Shown by a junction (J), depth (D) or both"),
        "IMPRECISE": VcfKey("imprecise", "0", "Flag", "Its ends or length are not known exactly"),
        "CIPOS": VcfKey("start_interval", ".", "Integer", "Confidence interval around POS"),
        "CIEND": VcfKey("end_interval", ".", "Integer", "Confidence interval around END"),
        "CILEN": VcfKey("length_interval", ".", "Integer", "Confidence interval around SVLEN"),
        "HOMSEQ": VcfKey("homology", "A", "String", "Bases that both sides of a junction share"),
        "SVINSSEQ": VcfKey("inserted", "1", "String", "Bases between the sides of a junction"),
        "LEFT_SVINSSEQ": VcfKey("left_inserted", "1", "String", "An insertion's first bases"),
        "RIGHT_SVINSSEQ": VcfKey("right_inserted", "1", "String", "An insertion's last bases"),
        "SOURCE": VcfKey("source", "1", "String", "Where the reference has the inserted bases"),
        "SOURCE_COPIES": VcfKey(
            "source_copies", "1", "Integer", "About how often it has them; many mean a repeat"
        ),
        "MATEID": VcfKey("mate", "A", "String", "The ID of a breakend's other side"),
        "EVENT": VcfKey(
            "event", "A", "String", "Shared by the records of all places where one variant may be"
        ),
        "POOLED_AC": INFO_KEYS["POOLED_AC"],
        "POOLED_AN": INFO_KEYS["POOLED_AN"],
        "UNLISTED": INFO_KEYS["UNLISTED"],
    },
    format={
        **{key: FORMAT_KEYS[key] for key in ("GT", "AD", "DP", "GQ", "PL", "GP")},
        "SR": VcfKey("split_fragments", "1", "Integer", "Fragments whose bases cross the junction"),
        "PR": VcfKey("discordant_pairs", "1", "Integer", "Fragments whose mates show the junction"),
        "CN": VcfKey("copy_number", "1", "Float", "The copy number"),
        "DR": VcfKey("depth_ratio", "1", "Float", "Depth over that of the reference's copies"),
    },
)
STRUCTURAL_TABLE = VariantLayout(
    Format("siren structural variants", 1, "_manifest.json", "make them with `siren call`"),
    [
        ("contig", pa.string(), "contig"),
        ("contig_index", pa.int32(), "site.contig_index"),
        ("start", pa.int32(), "site.first_changed"),
        ("end", pa.int32(), "site.end_changed"),
        ("id", pa.string(), "site.name"),
        ("type", pa.string(), "site.kind"),
        ("length", pa.int32(), "site.length"),
        ("ref", pa.string(), "site.ref"),
        ("alts", STRINGS, "site.alts"),
        ("qual", pa.float64(), "site.qual"),
        ("filters", STRINGS, "site.filters"),
        ("claim", pa.string(), "site.claim"),
        ("imprecise", pa.bool_(), "site.imprecise"),
        ("start_interval", INTEGERS, "site.start_interval"),
        ("end_interval", INTEGERS, "site.end_interval"),
        ("length_interval", INTEGERS, "site.length_interval"),
        ("homology", pa.string(), "site.homology"),
        ("inserted", pa.string(), "site.inserted"),
        ("left_inserted", pa.string(), "site.left_inserted"),
        ("right_inserted", pa.string(), "site.right_inserted"),
        ("source", pa.string(), "site.source"),
        ("source_copies", pa.int32(), "site.source_copies"),
        ("mate_id", pa.string(), "site.mate"),
        ("event", pa.string(), "site.event"),
        ("pooled_allele_count", pa.int32(), "site.pooled_allele_count"),
        ("pooled_allele_number", pa.int32(), "site.pooled_allele_number"),
        ("unlisted_places", pa.int32(), "site.unlisted_places"),
        ("sample", pa.string(), "sample"),
        ("genotype", INTEGERS, "genotype.alleles"),
        ("allele_depths", INTEGERS, "genotype.allele_depths"),
        ("depth", pa.int32(), "genotype.depth"),
        ("genotype_quality", pa.int32(), "genotype.quality"),
        ("likelihoods", INTEGERS, "genotype.likelihoods"),
        ("posteriors", pa.list_(pa.float64()), "genotype.posteriors"),
        ("split_fragments", pa.int32(), "genotype.split_fragments"),
        ("discordant_pairs", pa.int32(), "genotype.discordant_pairs"),
        ("copy_number", pa.int32(), "genotype.copy_number"),
        ("depth_ratio", pa.float64(), "genotype.depth_ratio"),
    ],
)
