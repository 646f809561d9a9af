"""Genes, from BED or GFF3."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import text
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

_GFF_COLUMNS = 9
_GENE_TYPE = re.compile(r"(\w+_)?(pseudo)?gene")
_NAME_KEYS = ("Name", "gene_name", "gene", "ID")
_NUMBER = re.compile(r"[0-9]{1,18}")


class Gene(NamedTuple):
    start: int  # loci
    end: int
    name: str


@dataclass(frozen=True)
class Genes:
    starts: np.ndarray  # in order
    ends: np.ndarray
    names: list[str]

    def overlapping(self, start: int, end: int) -> list[Gene]:
        numbers = np.flatnonzero(self.ends[: np.searchsorted(self.starts, end)] > start)
        return [Gene(int(self.starts[at]), int(self.ends[at]), self.names[at]) for at in numbers]


def read_genes(path: AnyPath, reference: Reference) -> Genes:
    """Read a file with at least one gene. Lines of one name that overlap are one gene."""
    listed = _gff_genes(path, reference) if _is_gff(path) else _bed_genes(path, reference)
    genes: list[Gene] = []
    for gene in sorted(listed, key=lambda each: (each.name, each.start)):
        if genes and genes[-1].name == gene.name and gene.start < genes[-1].end:
            genes[-1] = genes[-1]._replace(end=max(gene.end, genes[-1].end))
        else:
            genes.append(gene)
    if not genes:
        raise InputError(
            path, f"has no gene on the reference's contigs, which begin {reference.first_names}"
        )
    starts, ends, names = zip(*sorted(genes), strict=True)
    return Genes(np.array(starts), np.array(ends), list(names))


def _is_gff(path: AnyPath) -> bool:
    for _, line in text.lines(path):
        fields = line.split(b"\t")
        if line.startswith(b"##gff-version"):
            return True
        if line.strip() and not line.startswith(b"#"):
            is_wide = len(fields) >= _GFF_COLUMNS
            return is_wide and fields[3].isdigit() and not fields[2].isdigit()
    return False


def _bed_genes(path: AnyPath, reference: Reference) -> Iterator[Gene]:
    bed = read_bed(path, reference)
    for start, end, rest, line in zip(bed.starts, bed.ends, bed.rest, bed.lines, strict=True):
        if not rest or not rest[0]:
            raise InputError(path, f"line {line} has no gene's name in its fourth column")
        yield Gene(int(start), int(end), _checked(path, line, rest[0]))


def _gff_genes(path: AnyPath, reference: Reference) -> Iterator[Gene]:
    """An annotation often has contigs that a reference leaves out, so those only get a warning."""
    index_of = {name: index for index, name in enumerate(reference.names)}
    elsewhere = 0
    for number, data in text.lines(path):
        line = data.decode(errors="replace").strip()
        if line.startswith(("##FASTA", ">")):
            break
        if not line or line.startswith("#"):
            continue
        fields = line.split("\t")
        if len(fields) != _GFF_COLUMNS or not all(map(_NUMBER.fullmatch, fields[3:5])):
            raise InputError(
                path,
                f"line {number}: GFF3 needs nine columns between tabs, "
                "with a start and an end in the fourth and fifth",
            )
        if not _GENE_TYPE.fullmatch(fields[2]):
            continue
        contig = index_of.get(fields[0], index_of.get(unquote(fields[0])))
        if contig is None:
            elsewhere += 1
            continue
        first, last = map(int, fields[3:5])
        length = int(reference.lengths[contig])
        if not 1 <= first <= min(last, length) or last > first + length:
            raise InputError(
                path,
                f"line {number}: {first} to {last} is no interval of {fields[0]}, "
                f"which has {length} bases",
            )
        offset = int(reference.starts[contig])
        end = min(last, length)  # a gene over a circle's origin runs on beyond the last base
        yield Gene(offset + first - 1, offset + end, _gff_name(path, number, fields[-1]))
    if elsewhere:
        log.warning("%s: %d genes lie on contigs that the reference lacks", path, elsewhere)


def _gff_name(path: AnyPath, line: int, attributes: str) -> str:
    values = dict(each.strip().partition("=")[::2] for each in attributes.split(";"))
    name = next((values[key] for key in _NAME_KEYS if values.get(key)), None)
    if name is None:
        raise InputError(
            path, f"line {line}: the gene has no Name= or ID=; if this is GTF, give its GFF3"
        )
    return _checked(path, line, unquote(name))


def _checked(path: AnyPath, line: int, name: str) -> str:
    if not text.is_name(name) or "\ufffd" in name:
        raise InputError(
            path, f"line {line}: {name[:40]!r} is not a name of at most 200 letters of UTF-8"
        )
    return name
