"""Reading one sample's gVCF. Blocks are many, so they are read a column at a time."""

import io
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from siren_genomics.genomeio.columns import from_strings, numbers
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.reference.sorted_text import TextRange, first_lines
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import ANY_OTHER

MAX_PL = 9999
GVCF = "variants.g.vcf.gz"
_COLUMNS = ["contig", "pos", "id", "ref", "alt", "qual", "filter", "info", "format", "sample"]
_RECORD_COLUMNS = ["ref", "alt", "qual", "filter", "info", "format", "sample"]
_CONTIG = re.compile(rb"##contig=<ID=(.*?),length=(\d+)(?:.*,md5=(\w+))?")


class GvcfRecord(NamedTuple):
    """A line with a variant. Its fields are still text."""

    locus: int
    ref: str
    alts: str
    qual: str
    filters: str
    info: str
    keys: str
    values: str


@dataclass(frozen=True)
class Unvaried:
    """Stretches in order, with what a sample says there of any allele that it does not list."""

    start: np.ndarray
    end: np.ndarray
    depth: np.ndarray
    ploidy: np.ndarray
    likelihoods: np.ndarray  # PL, by stretch and copies. A haploid has MAX_PL in the middle.


def read_sample_name(path: AnyPath, reference: Reference) -> str:
    """Return the sample's name, once the header shows a gVCF of this reference."""
    contigs = {contig.name.encode(): contig for contig in reference.contigs}
    seen = set()
    has_any_other = False
    line = b""
    for line in first_lines(path):
        has_any_other |= line.startswith(b"##ALT=<ID=NON_REF")
        if found := _CONTIG.match(line):
            own = contigs.get(found[1])
            seen.add(found[1])
            if not own or own.length != int(found[2]) or found[3] not in (None, own.md5.encode()):
                raise _other_reference(path, reference, found[1])
        if not line.startswith(b"##"):
            break
    columns = line.decode(errors="replace").split("\t")
    if not has_any_other or columns[0] != "#CHROM" or len(columns) != len(_COLUMNS):
        raise InputError(path, "is not the gVCF of one sample; make one with `siren run --gvcf`")
    if lacking := set(contigs) - seen:
        raise _other_reference(path, reference, min(lacking))
    return columns[-1]


def _other_reference(path: AnyPath, reference: Reference, contig: bytes) -> InputError:
    name = contig.decode(errors="replace")
    return InputError(
        path, f"was called on another reference than {reference.source}: they differ in {name!r}"
    )


def read_range(piece: TextRange, reference: Reference) -> tuple[Unvaried, list[GvcfRecord]]:
    """Return the blocks and the other lines."""
    try:
        table = _as_table(piece.read())
        contigs = pc.index_in(table["contig"], from_strings(reference.names))
        if contigs.null_count:
            raise ValueError("its contig is not the reference's")
        positions = numbers(table["pos"].cast(pa.int64()))
        offsets = reference.starts[numbers(contigs)]
        loci = offsets + positions - 1
        if (np.diff(loci) < 0).any() or (loci >= reference.ends[numbers(contigs)]).any():
            raise ValueError("it is out of order, or beyond its contig")
        is_block = pc.equal(table["alt"], from_strings([ANY_OTHER])[0])
        rows = is_block.to_numpy(zero_copy_only=False)
        blocks = _blocks(table.filter(is_block), loci[rows], offsets[rows])
    except (ValueError, IndexError) as error:
        raise InputError(piece.path, f"a record cannot be read: {str(error)[:300]}") from None
    others = table.filter(pc.invert(is_block))
    fields = [others[name].to_pylist() for name in _RECORD_COLUMNS]
    return blocks, list(map(GvcfRecord, loci[~rows].tolist(), *fields))


def _as_table(lines: bytes) -> pa.Table:
    if not lines.strip():
        return pa.table([from_strings([])] * len(_COLUMNS), _COLUMNS)
    table = pyarrow.csv.read_csv(
        io.BytesIO(lines),
        pyarrow.csv.ReadOptions(column_names=_COLUMNS, use_threads=False, block_size=1 << 24),
        pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(_COLUMNS, pa.string())),
    )
    return table.combine_chunks()


def _blocks(table: pa.Table, starts: np.ndarray, offsets: np.ndarray) -> Unvaried:
    layouts = pc.unique(table["format"]).to_pylist() or ["DP:PL"]
    keys = layouts[0].split(":")
    if len(layouts) > 1 or not {"DP", "PL"} <= set(keys):
        raise ValueError("all blocks must have the same keys, with DP and PL")
    ends = pc.utf8_slice_codeunits(table["info"], len("END=")).cast(pa.int64())
    values = pc.split_pattern(table["sample"].combine_chunks(), ":")
    if (np.diff(values.offsets.to_numpy()) != len(keys)).any():
        raise ValueError("a block lacks a value")

    def value_of(key: str) -> pa.Array:
        return pc.list_flatten(pc.list_slice(values, keys.index(key), keys.index(key) + 1))

    lists = pc.split_pattern(value_of("PL"), ",")
    bounds = lists.offsets.to_numpy()
    ploidy = np.diff(bounds) - 1
    if not np.isin(ploidy, (1, 2)).all():
        raise ValueError("a cohort takes only haploid and diploid genotypes")
    listed = lists.values.cast(pa.int32()).to_numpy().clip(0, MAX_PL)
    middle = np.where(ploidy == 2, listed[bounds[:-1] + 1], MAX_PL)
    likelihoods = np.stack([listed[bounds[:-1]], middle, listed[bounds[1:] - 1]], axis=1)
    return Unvaried(
        start=starts,
        end=offsets + numbers(ends),
        depth=value_of("DP").cast(pa.int32()).to_numpy(),
        ploidy=ploidy.astype(np.int8),
        likelihoods=likelihoods.astype(np.int16),
    )
