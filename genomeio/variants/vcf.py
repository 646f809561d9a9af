"""Variants as bgzipped, indexed VCF: shards are encoded apart, then joined."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pysam

from siren_genomics.genomeio.alignments.sam import printable
from siren_genomics.genomeio.columns import from_native, from_strings, to_native
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, storage
from siren_genomics.genomeio.store.htslib import LONGEST_FOR_CLASSIC_INDEX
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import ANY_OTHER, Blocks, Variant

_LEVEL = 6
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
    "UNLISTED": ("unlisted_places", "1", "Integer", "Further places of the event, which have no record"),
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


def write_shard(
    records: Sequence[Variant], reference: Reference, path: AnyPath, blocks: Blocks | None = None
) -> None:
    """Write records that are in order, and among them any blocks."""
    lines = from_strings([_line(record, reference) for record in records])
    if blocks is not None:
        loci = np.array(
            [reference.starts[record.contig_index] + record.start for record in records], np.int64
        )
        order = np.argsort(np.append(loci, blocks.start), kind="stable")
        lines = pa.concat_arrays([lines, _block_lines(blocks, reference)]).take(order)
    offsets, text = to_native(lines)
    write_piece(text[: offsets[-1]].tobytes(), path)


def write_piece(text: str | bytes, path: AnyPath) -> None:
    with storage.whole_file(path) as partial:
        bgzf.write(partial, [text.encode() if isinstance(text, str) else text], _LEVEL)


def join_shards(header_text: str, shards: Sequence[AnyPath], path: Path, reference: Reference) -> None:
    """Concatenate and index."""
    with storage.scratch_folder() as folder, storage.whole_file(path) as partial:
        write_piece(header_text, head := Path(folder, "header"))
        bgzf.join([(piece, 0) for piece in (head, *shards)], partial)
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


def _block_lines(blocks: Blocks, reference: Reference) -> pa.Array:
    """There are tens of blocks for each variant, so they become text a column at a time."""

    def text(values: np.ndarray) -> pa.Array:
        return from_native(np.ascontiguousarray(values)).cast(pa.string())

    contig = reference.contig_at(blocks.start)
    offset = reference.starts[contig]
    bases = from_native((np.arange(len(contig) + 1, dtype=np.int32), reference.letters_at(blocks.start)))
    ploidies = blocks.likelihoods.shape[1]
    spellings = [_join(allele * ploidy, "/") for ploidy in range(ploidies) for allele in ".0"]
    genotypes = from_strings(spellings).take(2 * blocks.ploidy + (blocks.genotype_quality > 0))
    listed = blocks.likelihoods[np.arange(ploidies) <= blocks.ploidy[:, None]]
    bounds = np.append(0, np.cumsum(blocks.ploidy + 1)).astype(np.int32)
    likelihoods = pc.binary_join(pa.ListArray.from_arrays(from_native(bounds), text(listed)), ",")
    depth = text(blocks.depth)
    sample = pc.binary_join_element_wise(
        genotypes, depth, text(blocks.genotype_quality), depth, likelihoods, ":"
    )
    names = from_strings(reference.names).take(contig)
    site = pc.binary_join_element_wise(names, text(blocks.start - offset + 1), ".", bases, ANY_OTHER, "\t")
    end = text(blocks.end - offset)
    return pc.binary_join_element_wise(site, "\t.\t.\tEND=", end, "\tGT:DP:GQ:MIN_DP:PL\t", sample, "\n", "")


def _join(values: Iterable[object], separator: str = ",") -> str:
    return separator.join(map(str, values))
