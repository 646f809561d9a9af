"""The variant table: a record, its normal form, and its Parquet form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath

FORMAT = Format("siren variants", 1, "_manifest.json", "make them with `siren call`")


@dataclass
class Variant:
    """docs/outputs.md describes each field."""

    contig_index: int
    start: int
    ref: str
    alts: list[str]
    qual: float
    filters: list[str]  # none means PASS
    genotype: list[int]  # -1 for an allele that is not known
    allele_depths: list[int]
    depth: int
    genotype_quality: int | None = None
    likelihoods: list[int] | None = None
    phase_set: int | None = None
    site_depth: int | None = None
    downsampled: bool = False
    mapping_quality: float | None = None
    strand_bias: float | None = None
    read_position_z: float | None = None
    mapping_quality_z: float | None = None
    joint: bool = False
    event: str | None = None
    pooled_allele_count: int | None = None
    pooled_allele_number: int | None = None
    posteriors: list[float] | None = None
    unlisted_places: int | None = None

    @property
    def end(self) -> int:
        return self.start + len(self.ref)


@dataclass(frozen=True)
class Blocks:
    """Stretches where a gVCF has only the reference's allele. Each has its least sure base's figures."""

    start: np.ndarray
    end: np.ndarray
    depth: np.ndarray
    genotype_quality: np.ndarray
    ploidy: np.ndarray
    likelihoods: np.ndarray  # by block and by the copies of another allele; those beyond the ploidy are 0

    def __getitem__(self, rows: np.ndarray) -> "Blocks":
        return Blocks(*(column[rows] for column in vars(self).values()))


ANY_OTHER = "<NON_REF>"
_INTEGERS, _STRINGS = pa.list_(pa.int32()), pa.list_(pa.string())
SCHEMA = pa.schema(
    [
        ("contig", pa.string()),
        ("contig_index", pa.int32()),
        ("start", pa.int32()),
        ("end", pa.int32()),
        ("ref", pa.string()),
        ("alts", _STRINGS),
        ("qual", pa.float64()),
        ("filters", _STRINGS),
        ("sample", pa.string()),
        ("genotype", _INTEGERS),
        ("allele_depths", _INTEGERS),
        ("depth", pa.int32()),
        ("genotype_quality", pa.int32()),
        ("likelihoods", _INTEGERS),
        ("phase_set", pa.int32()),
        ("site_depth", pa.int32()),
        ("downsampled", pa.bool_()),
        ("mapping_quality", pa.float64()),
        ("strand_bias", pa.float64()),
        ("read_position_z", pa.float64()),
        ("mapping_quality_z", pa.float64()),
        ("joint", pa.bool_()),
        ("event", pa.string()),
        ("pooled_allele_count", pa.int32()),
        ("pooled_allele_number", pa.int32()),
        ("posteriors", pa.list_(pa.float64())),
        ("unlisted_places", pa.int32()),
    ],
    metadata={"siren.format": FORMAT.name, "siren.format_version": str(FORMAT.version)},
)


def write_part(variants: list[Variant], reference: Reference, sample: str, path: AnyPath) -> None:
    columns = {
        "contig": [reference.names[v.contig_index] for v in variants],
        "sample": [sample] * len(variants),
    }
    columns |= {name: [getattr(v, name) for v in variants] for name in SCHEMA.names if name not in columns}
    with storage.whole_file(path) as partial:
        pq.write_table(pa.table(columns, SCHEMA), partial, compression="zstd", write_page_checksum=True)


def normalise(reference: Reference, contig: int, start: int, alleles: Sequence[str]) -> tuple[int, list[str]]:
    """Left-align and trim alleles that differ, the first being the reference's (Tan and others 2015)."""
    first, texts = reference.starts[contig], list(alleles)
    while True:
        if (
            all(texts)
            and len({text[-1] for text in texts}) == 1
            and (start > first or min(map(len, texts)) > 1)
        ):
            texts = [text[:-1] for text in texts]
        elif all(texts):
            break
        elif start > first:
            start -= 1
            texts = [reference.bases_between(start, start + 1) + text for text in texts]
        else:  # at a contig's start, the base after the variant anchors it
            following = reference.bases_between(start + len(texts[0]), start + len(texts[0]) + 1)
            texts = [text + following for text in texts]
            break
    while min(map(len, texts)) > 1 and len({text[0] for text in texts}) == 1:
        start, texts = start + 1, [text[1:] for text in texts]
    return start, texts
