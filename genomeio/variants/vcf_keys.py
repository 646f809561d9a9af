"""The filters, INFO keys and FORMAT keys of Siren's VCF."""

from typing import NamedTuple


class VcfKey(NamedTuple):
    attribute: str  # of a Site, or of a Genotype
    number: str
    type: str
    description: str


class VcfDialect(NamedTuple):
    """What one kind of file may hold."""

    version: str
    alleles: dict[str, str]  # the symbolic ones
    filters: dict[str, str]
    info: dict[str, VcfKey]
    format: dict[str, VcfKey]

    def definitions(self) -> list[str]:
        """Return the header lines that define the alleles, the filters and the keys."""
        lines = []
        for column, described in (("ALT", self.alleles), ("FILTER", self.filters)):
            lines += [
                f'##{column}=<ID={name},Description="{text}">' for name, text in described.items()
            ]
        for column, keys in (("INFO", self.info), ("FORMAT", self.format)):
            for name, key in keys.items():
                shape = f"Number={key.number},Type={key.type}"
                lines.append(f'##{column}=<ID={name},{shape},Description="{key.description}">')
        return lines


FILTERS = {
    "PASS": "All filters passed",
    "LowQual": "The site may well not vary",
    "StrandBias": "The other allele is on one strand only, and the reference's is not",
    "ReadEnd": "The other allele is near the ends of its reads, and the reference's is not",
    "LowMappingQuality": (
        "Reads with the other allele are poorly mapped, and the reference's are not"
    ),
    "HighDepth": "Over ten times the sample's median depth",
    "AmbiguousCopy": "The variant is in a paralog group; reads cannot tell whether in this copy",
    "CopyNumber": "The reads show more haplotypes than a deletion has left here",
    "ExtraCopy": "The allele may be of a diverged copy that the reference lacks",
    "MixedTracts": "Gene conversions from several donors overlap here, and were not told apart",
    "Junction": "Its reads cross a structural variant's junction, and are misaligned there",
}
INFO_KEYS = {
    "DP": VcfKey("depth", "1", "Integer", "Reads used, before any downsampling"),
    "DS": VcfKey("downsampled", "0", "Flag", "Reads were downsampled"),
    "MQ": VcfKey(
        "mapping_quality", "1", "Float", "Root mean square of the fragments' mapping qualities"
    ),
    "FS": VcfKey(
        "strand_bias", "1", "Float", "Phred-scaled p-value of Fisher's exact test for strand bias"
    ),
    "ReadPosRankSum": VcfKey(
        "read_position_z", "1", "Float", "Z-score of the other allele's distance from read ends"
    ),
    "MQRankSum": VcfKey(
        "mapping_quality_z", "1", "Float", "Z-score of the other allele's mapping qualities"
    ),
    "JOINT": VcfKey(
        "paralog_aware", "0", "Flag", "Called together with the paralogs of this place"
    ),
    "EVENT": VcfKey(
        "event", "1", "String", "Shared by the records of all places where one variant may be"
    ),
    "POOLED_AC": VcfKey(
        "pooled_allele_count",
        "1",
        "Integer",
        "Haplotypes with the variant, over the event's places",
    ),
    "POOLED_AN": VcfKey(
        "pooled_allele_number", "1", "Integer", "Haplotypes in all, over the event's places"
    ),
    "UNLISTED": VcfKey(
        "unlisted_places", "1", "Integer", "Further places of the event, which have no record"
    ),
    "CONVERSION": VcfKey(
        "conversion", "1", "String", "The gene conversion tract that brought the variant"
    ),
}
FORMAT_KEYS = {
    "GT": VcfKey("alleles", "1", "String", "Genotype"),
    "AD": VcfKey("allele_depths", "R", "Integer", "Fragments that clearly support each allele"),
    "DP": VcfKey("depth", "1", "Integer", "Fragments that clearly support any allele"),
    "GQ": VcfKey("quality", "1", "Integer", "Phred-scaled probability that the genotype is wrong"),
    "PL": VcfKey("likelihoods", "G", "Integer", "Phred-scaled genotype likelihoods"),
    "GP": VcfKey("posteriors", "G", "Float", "Genotype posterior probabilities, from 0 to 1"),
    "PS": VcfKey("phase_set", "1", "Integer", "Phase set: the position of its first record"),
    "CN": VcfKey("copy_number", "1", "Integer", "The copies of this place, if that is changed"),
    "ACN": VcfKey("allele_copies", "R", "Integer", "Of those, the copies that have each allele"),
}
SMALL_VCF = VcfDialect("4.2", {}, FILTERS, INFO_KEYS, FORMAT_KEYS)
GVCF_DEFINITIONS = [
    '##ALT=<ID=NON_REF,Description="Any allele that the record does not list">',
    '##INFO=<ID=END,Number=1,Type=Integer,Description="The last position of a reference block">',
    '##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="The least depth in a reference block">',
]
