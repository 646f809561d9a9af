"""Variants as bgzipped, indexed VCF: shards are encoded apart, then joined."""

from collections.abc import Iterable
from pathlib import Path

import pysam

from genomeio.htslib import LONGEST_FOR_CLASSIC_INDEX
from genomeio.reference import Reference
from genomeio.sam import printable
from genomeio.variants import Variant

_END_OF_FILE = 28  # bytes of the empty block that ends a BGZF file
_FILTERS = {
    "PASS": "All filters passed",
    "LowQual": "The site may well not vary",
}
_FORMATS = [
    ("GT", "1", "String", "Genotype"),
    ("AD", "R", "Integer", "Fragments that clearly support each allele"),
    ("DP", "1", "Integer", "Fragments that clearly support any allele"),
    ("GQ", "1", "Integer", "Phred-scaled posterior probability that the genotype is wrong"),
    ("PL", "G", "Integer", "Phred-scaled genotype likelihoods"),
]


def header(reference: Reference, sample: str, version: str, command: str) -> str:
    lines = ["##fileformat=VCFv4.2", f"##source=siren {version}", f"##sirenCommand={printable(command)}"]
    lines.append(f"##reference={Path(reference.source).as_uri()}")
    lines += [f"##contig=<ID={c.name},length={c.length},md5={c.md5}>" for c in reference.contigs]
    lines += [f'##FILTER=<ID={name},Description="{text}">' for name, text in _FILTERS.items()]
    lines += [
        f'##FORMAT=<ID={key},Number={n},Type={kind},Description="{text}">' for key, n, kind, text in _FORMATS
    ]
    lines.append(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}")
    return "\n".join(lines) + "\n"


def write_shard(variants: list[Variant], reference: Reference, path: Path) -> None:
    _write_bgzf("".join(_line(variant, reference) for variant in variants), path)


def join_shards(header_text: str, shards: list[Path], path: Path, reference: Reference) -> list[Path]:
    """Concatenate and index; return the file and its index."""
    _write_bgzf(header_text, path)
    head = path.read_bytes()
    with path.open("wb") as file:
        file.write(head[:-_END_OF_FILE])
        for shard in shards:
            file.write(shard.read_bytes()[:-_END_OF_FILE])
        file.write(head[-_END_OF_FILE:])
    csi = bool(reference.lengths.max() > LONGEST_FOR_CLASSIC_INDEX)
    pysam.tabix_index(str(path), preset="vcf", csi=csi, force=True)
    return [path, Path(f"{path}.{'csi' if csi else 'tbi'}")]


def _write_bgzf(text: str, path: Path) -> None:
    with pysam.BGZFile(str(path), "wb", None) as file:
        file.write(text.encode())


def _line(variant: Variant, reference: Reference) -> str:
    sample = {
        "GT": _join(variant.genotype, "/"),
        "AD": _join(variant.allele_depths),
        "DP": variant.depth,
        "GQ": variant.genotype_quality,
        "PL": _join(variant.likelihoods),
    }
    site = [reference.names[variant.contig_index], variant.start + 1, ".", variant.ref, _join(variant.alts)]
    verdict = [f"{variant.qual:g}", _join(variant.filters, ";") or "PASS", "."]
    return _join([*site, *verdict, _join(sample, ":"), _join(sample.values(), ":")], "\t") + "\n"


def _join(values: Iterable[object], separator: str = ",") -> str:
    return separator.join(map(str, values))
