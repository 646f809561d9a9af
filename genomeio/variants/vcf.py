"""Variants as bgzipped, indexed VCF: shards are encoded apart, then joined."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pysam

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.sam import printable
from siren_genomics.genomeio.columns import from_native, from_strings, joined_text
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import bgzf, storage
from siren_genomics.genomeio.store.compression import BGZF_END
from siren_genomics.genomeio.store.htslib import MAX_CLASSIC_INDEX_LENGTH
from siren_genomics.genomeio.store.indexes import join_indexes
from siren_genomics.genomeio.store.joining import Piece, join_pieces
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import ANY_OTHER, Blocks, Genotype, Site, Variant
from siren_genomics.genomeio.variants.vcf_keys import (
    GVCF_DEFINITIONS,
    SMALL_VCF,
    VcfDialect,
    VcfKey,
)

_COMPRESSION_LEVEL = 6
_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_INFO_ESCAPES = str.maketrans({letter: f"%{ord(letter):02X}" for letter in "%;=, "})


def header(
    reference: Reference, samples: Sequence[str], version: str, command: str, *, gvcf: bool = False
) -> str:
    """Return the header for Siren's calls."""
    definitions = SMALL_VCF.definitions()
    if gvcf:
        definitions += GVCF_DEFINITIONS
    return header_with(definitions, reference, samples, version, command)


def header_with(
    definitions: list[str],
    reference: Reference,
    samples: Sequence[str],
    version: str,
    command: str,
    vcf_version: str = SMALL_VCF.version,
) -> str:
    """Return a header with these lines for its filters and keys."""
    lines = [
        f"##fileformat=VCFv{vcf_version}",
        f"##source=siren {version}",
        f"##sirenCommand={printable(command)}",
        f"##reference={reference.uri}",
    ]
    for contig in reference.contigs:
        lines.append(f"##contig=<ID={contig.name},length={contig.length},md5={contig.md5}>")
    lines += definitions
    lines.append("\t".join([*_FIXED_COLUMNS, *samples]))
    return "\n".join(lines) + "\n"


def write_shard(
    variants: Sequence[Variant],
    reference: Reference,
    path: AnyPath,
    blocks: Blocks | None = None,
    dialect: VcfDialect = SMALL_VCF,
) -> None:
    """Write records that are in order, and among them any blocks."""
    lines = from_strings([_record_line(variant, reference, dialect) for variant in variants])
    if blocks is not None:
        sites = (variant.site for variant in variants)
        loci = [reference.starts[site.contig_index] + site.start for site in sites]
        order = np.argsort(np.append(np.array(loci, np.int64), blocks.start), kind="stable")
        lines = pa.concat_arrays([lines, _block_lines(blocks, reference)]).take(order)
    write_piece(joined_text(lines).tobytes(), path, reference)


def write_piece(text: str | bytes | Iterable[bytes], path: AnyPath, reference: Reference) -> None:
    """Write whole lines as a file for `join_shards`, with an index of its own."""
    data = text.encode() if isinstance(text, str) else text
    with storage.whole_file(path) as partial:
        bgzf.write(partial, [data] if isinstance(data, bytes) else data, _COMPRESSION_LEVEL)
        storage.write_bytes(_index_of(path, reference), _index(path, partial, reference))


def _index_of(path: AnyPath, reference: Reference) -> AnyPath:
    needs_csi = reference.lengths.max() > MAX_CLASSIC_INDEX_LENGTH
    return path.parent / f"{path.name}{'.csi' if needs_csi else '.tbi'}"


def _index(path: AnyPath, written: Path, reference: Reference) -> bytes:
    with storage.scratch_folder() as folder:
        index = _index_of(Path(folder, "piece"), reference)
        try:
            is_csi = index.suffix == ".csi"
            pysam.tabix_index(str(written), preset="vcf", csi=is_csi, index=str(index), force=True)
        except OSError as error:
            raise InputError(path, f"cannot be indexed: {error}") from None
        return index.read_bytes()


def as_info_text(text: str) -> str:
    """Return text with the letters that INFO reserves percent-encoded."""
    return text.translate(_INFO_ESCAPES)


def site_columns(site: Site, reference: Reference, dialect: VcfDialect) -> list[str]:
    """Return a record's first eight columns."""
    info = [
        key if value is True else f"{key}={value}"
        for key, value in _given_values(site, dialect.info).items()
    ]
    return [
        reference.names[site.contig_index],
        str(site.start + 1),
        site.name or ".",
        site.ref,
        ",".join(site.alts),
        f"{site.qual:g}",
        ";".join(site.filters) or "PASS",
        ";".join(info) or ".",
    ]


def join_shards(
    header_text: str, shards: Sequence[AnyPath], path: AnyPath, reference: Reference
) -> None:
    """Concatenate a header and shards into one file, and their indexes into one."""
    head = b"".join(bgzf.blocks(header_text.encode(), _COMPRESSION_LEVEL))
    bodies = [Piece(shard, tail=len(BGZF_END)) for shard in shards]
    starts = join_pieces([head, *bodies, BGZF_END], path)[1:-1]
    own = storage.map_side_by_side(
        path, lambda each: _index_of(each, reference).read_bytes(), shards
    )
    with storage.scratch_folder() as folder:  # even with no shard, the index has a heading
        bgzf.write(empty := Path(folder, "header.gz"), [b"#\n"], _COMPRESSION_LEVEL)
        pieces = [(_index(path, empty, reference), 0, 0)]
    pieces += [(index, 0, start) for index, start in zip(own, starts, strict=True)]
    storage.write_bytes(_index_of(path, reference), join_indexes(pieces))


def _record_line(variant: Variant, reference: Reference, dialect: VcfDialect) -> str:
    samples = [_sample_values(genotype, dialect.format) for genotype in variant.genotypes]
    keys = [key for key in dialect.format if any(key in values for values in samples)]
    fields = [*site_columns(variant.site, reference, dialect), ":".join(keys)]
    for values in samples:
        fields.append(_join((values.get(key, ".") for key in keys), ":"))
    return "\t".join(fields) + "\n"


def _sample_values(genotype: Genotype, keys: dict[str, VcfKey]) -> dict[str, object]:
    values = _given_values(genotype, keys)
    alleles = ["." if allele < 0 else allele for allele in genotype.alleles]
    values["GT"] = _join(alleles, "|" if genotype.phase_set else "/")
    return values


def _given_values(source: Site | Genotype, keys: dict[str, VcfKey]) -> dict[str, object]:
    """Return the keys that have a value, with lists as text. A flag that is set is True."""
    values = {}
    for name, key in keys.items():
        value = getattr(source, key.attribute)
        if value is not None and value is not False:
            values[name] = _join(value, ",") if isinstance(value, list) else value
    return values


def _block_lines(blocks: Blocks, reference: Reference) -> pa.Array:
    """Return the blocks' lines. They are many, so they become text a column at a time."""
    contig = reference.contig_at(blocks.start)
    offset = reference.starts[contig]
    names = from_strings(reference.names).take(contig)
    positions = _as_text(blocks.start - offset + 1)
    one_letter_each = np.arange(len(contig) + 1, dtype=np.int32)
    bases = from_native((one_letter_each, reference.letters_at(blocks.start)))
    site = pc.binary_join_element_wise(names, positions, ".", bases, ANY_OTHER, "\t")
    end = _as_text(blocks.end - offset)
    keys = "\tGT:DP:GQ:MIN_DP:PL\t"
    sample = _block_samples(blocks)
    return pc.binary_join_element_wise(site, "\t.\t.\tEND=", end, keys, sample, "\n", "")


def _block_samples(blocks: Blocks) -> pa.Array:
    """Return the sample's column. A block with no genotype quality has an unknown genotype."""
    ploidies = blocks.likelihoods.shape[1]
    spellings = ["/".join(allele * ploidy) for ploidy in range(ploidies) for allele in ".0"]
    is_known = blocks.genotype_quality > 0
    genotypes = from_strings(spellings).take(2 * blocks.ploidy + is_known)

    is_listed = np.arange(ploidies) <= blocks.ploidy[:, None]
    offsets = from_native(intervals.bounds(blocks.ploidy + 1).astype(np.int32))
    lists = pa.ListArray.from_arrays(offsets, _as_text(blocks.likelihoods[is_listed]))
    likelihoods = pc.binary_join(lists, ",")
    depth = _as_text(blocks.depth)
    quality = _as_text(blocks.genotype_quality)
    return pc.binary_join_element_wise(genotypes, depth, quality, depth, likelihoods, ":")


def _as_text(values: np.ndarray) -> pa.Array:
    return from_native(np.ascontiguousarray(values)).cast(pa.string())


def _join(values: Iterable[object], separator: str) -> str:
    return separator.join("." if value is None else str(value) for value in values)
