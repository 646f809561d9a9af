"""Variants as bgzipped, indexed VCF: shards are encoded apart, then joined."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pysam

from genomeio import storage
from genomeio.errors import InputError
from genomeio.htslib import LONGEST_FOR_CLASSIC_INDEX, join_bgzf
from genomeio.reference import Reference
from genomeio.sam import printable
from genomeio.storage import AnyPath
from genomeio.variants import ANY_OTHER, Block, Variant

_FILTERS = {
    "PASS": "All filters passed",
    "LowQual": "The site may well not vary",
    "StrandBias": "The other allele is on one strand only, and the reference's is not",
    "ReadEnd": "The other allele is near the ends of its reads, and the reference's is not",
    "LowMappingQuality": "Reads with the other allele are poorly mapped, and the reference's are not",
    "HighDepth": "Over ten times the sample's usual depth",
    "AmbiguousCopy": "The variant is in a family of copies, but reads cannot tell whether in this one",
    "CopyNumber": "Depth says that the sample has more or fewer copies here than the reference",
}
# For each key: the field of a Variant, and the header's number, type and description.
_INFO = {
    "DP": ("site_depth", "1", "Integer", "Reads used, before any downsampling"),
    "DS": ("downsampled", "0", "Flag", "Reads were downsampled"),
    "MQ": ("mapping_quality", "1", "Float", "Root mean square of the fragments' mapping qualities"),
    "FS": ("strand_bias", "1", "Float", "Phred-scaled p-value of Fisher's exact test for strand bias"),
    "ReadPosRankSum": (
        "read_position_z",
        "1",
        "Float",
        "Z-score of the other allele's distance from read ends",
    ),
    "MQRankSum": ("mapping_quality_z", "1", "Float", "Z-score of the other allele's mapping qualities"),
    "JOINT": ("joint", "0", "Flag", "Called together with the other copies of this place"),
    "EVENT": ("event", "1", "String", "Shared by the records of all places where one variant may be"),
    "POOLED_AC": (
        "pooled_allele_count",
        "1",
        "Integer",
        "Haplotypes with the variant, over the event's places",
    ),
    "POOLED_AN": ("pooled_allele_number", "1", "Integer", "Haplotypes in all, over the event's places"),
}
_FORMATS = {
    "GT": ("genotype", "1", "String", "Genotype"),
    "AD": ("allele_depths", "R", "Integer", "Fragments that clearly support each allele"),
    "DP": ("depth", "1", "Integer", "Fragments that clearly support any allele"),
    "GQ": ("genotype_quality", "1", "Integer", "Phred-scaled probability that the genotype is wrong"),
    "PL": ("likelihoods", "G", "Integer", "Phred-scaled genotype likelihoods"),
    "GP": ("posteriors", "G", "Float", "Genotype posterior probabilities, from 0 to 1"),
    "PS": ("phase_set", "1", "Integer", "Phase set: the position of its first record"),
}
_GVCF_HEADER = [
    '##ALT=<ID=NON_REF,Description="Any allele that the record does not list">',
    '##INFO=<ID=END,Number=1,Type=Integer,Description="The last position of a reference block">',
    '##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="The least depth in a reference block">',
]


def header(reference: Reference, sample: str, version: str, command: str, *, gvcf: bool = False) -> str:
    lines = [f'##FILTER=<ID={name},Description="{text}">' for name, text in _FILTERS.items()]
    for column, keys in (("INFO", _INFO), ("FORMAT", _FORMATS)):
        lines += [
            f'##{column}=<ID={key},Number={number},Type={kind},Description="{text}">'
            for key, (_, number, kind, text) in keys.items()
        ]
    return header_with(lines + _GVCF_HEADER * gvcf, reference, [sample], version, command)


def header_with(
    definitions: list[str], reference: Reference, samples: Sequence[str], version: str, command: str
) -> str:
    lines = ["##fileformat=VCFv4.2", f"##source=siren {version}", f"##sirenCommand={printable(command)}"]
    lines.append(f"##reference={reference.uri}")
    lines += [f"##contig=<ID={c.name},length={c.length},md5={c.md5}>" for c in reference.contigs]
    columns = "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples])
    return "\n".join([*lines, *definitions, columns]) + "\n"


def write_shard(records: Sequence[Variant | Block], reference: Reference, path: AnyPath) -> None:
    lines = (_block_line(r, reference) if isinstance(r, Block) else _line(r, reference) for r in records)
    write_piece("".join(lines), path)


def write_piece(text: str, path: AnyPath) -> None:
    with storage.whole_file(path) as partial, pysam.BGZFile(str(partial), "wb", None) as file:
        file.write(text.encode())


def join_shards(header_text: str, shards: Sequence[AnyPath], path: Path, reference: Reference) -> None:
    """Concatenate and index."""
    with storage.scratch_folder() as folder, storage.whole_file(path) as partial:
        write_piece(header_text, head := Path(folder, "header"))
        join_bgzf([(piece, 0) for piece in (head, *shards)], partial)
    csi = bool(reference.lengths.max() > LONGEST_FOR_CLASSIC_INDEX)
    try:
        pysam.tabix_index(str(path), preset="vcf", csi=csi, force=True)
    except OSError as error:
        raise InputError(path, f"cannot be indexed: {error}") from None


def _line(variant: Variant, reference: Reference) -> str:
    info, sample = (_given(variant, keys) for keys in (_INFO, _FORMATS))
    sample["GT"] = _join(variant.genotype, "|" if variant.phase_set else "/").replace("-1", ".")
    site = [reference.names[variant.contig_index], variant.start + 1, ".", variant.ref, _join(variant.alts)]
    verdict = [f"{variant.qual:g}", _join(variant.filters, ";") or "PASS"]
    notes = _join((key if value is True else f"{key}={value}" for key, value in info.items()), ";") or "."
    return _join([*site, *verdict, notes, _join(sample, ":"), _join(sample.values(), ":")], "\t") + "\n"


def _given(variant: Variant, keys: dict[str, tuple[str, str, str, str]]) -> dict[str, object]:
    values = ((key, getattr(variant, name)) for key, (name, *_) in keys.items())
    return {
        key: _join(value) if isinstance(value, list) else value
        for key, value in values
        if value is not None and value is not False
    }


def _block_line(block: Block, reference: Reference) -> str:
    contig = int(reference.contig_at(block.start))
    offset, base = int(reference.starts[contig]), reference.bases_between(block.start, block.start + 1)
    site = [reference.names[contig], block.start - offset + 1, ".", base, ANY_OTHER, ".", "."]
    genotype = _join([0 if block.genotype_quality else "."] * (len(block.likelihoods) - 1), "/")
    sample = [genotype, block.depth, block.genotype_quality, block.depth, _join(block.likelihoods)]
    return _join([*site, f"END={block.end - offset}", "GT:DP:GQ:MIN_DP:PL", _join(sample, ":")], "\t") + "\n"


def _join(values: Iterable[object], separator: str = ",") -> str:
    return separator.join(map(str, values))
