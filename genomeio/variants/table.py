"""The variant table: Parquet parts with a row for each record and sample, and a manifest."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import Genotype, Site, Variant

INTEGERS = pa.list_(pa.int32())
STRINGS = pa.list_(pa.string())


class _VariantRow(NamedTuple):
    contig: str
    sample: str
    site: Site
    genotype: Genotype


@dataclass(frozen=True)
class VariantLayout:
    format: Format
    columns: list[tuple[str, pa.DataType, str]]  # each one's name, type, and attribute of a row

    @property
    def schema(self) -> pa.Schema:
        fields = [(name, kind) for name, kind, _ in self.columns]
        return pa.schema(fields, metadata=self.format.parquet_metadata)

    def write_part(
        self, variants: list[Variant], reference: Reference, samples: Sequence[str], path: AnyPath
    ) -> None:
        rows = []
        for variant in variants:
            contig = reference.names[variant.site.contig_index]
            for sample, genotype in zip(samples, variant.genotypes, strict=True):
                rows.append(_VariantRow(contig, sample, variant.site, genotype))
        columns = {
            name: list(map(operator.attrgetter(attribute), rows))
            for name, _, attribute in self.columns
        }
        table = pa.table(columns, self.schema)
        with storage.whole_file(path) as partial:
            pq.write_table(table, partial, compression="zstd", write_page_checksum=True)

    def write_manifest(
        self, directory: AnyPath, reference: Reference, sample: str, part_names: list[str]
    ) -> None:
        content = {"sample": sample, "reference_checksum": reference.checksum, "parts": part_names}
        self.format.write(directory, content)


# docs/outputs.md describes them.
_COLUMNS = [
    ("contig", pa.string(), "contig"),
    ("contig_index", pa.int32(), "site.contig_index"),
    ("start", pa.int32(), "site.start"),
    ("end", pa.int32(), "site.end"),
    ("ref", pa.string(), "site.ref"),
    ("alts", STRINGS, "site.alts"),
    ("qual", pa.float64(), "site.qual"),
    ("filters", STRINGS, "site.filters"),
    ("sample", pa.string(), "sample"),
    ("genotype", INTEGERS, "genotype.alleles"),
    ("allele_depths", INTEGERS, "genotype.allele_depths"),
    ("depth", pa.int32(), "genotype.depth"),
    ("genotype_quality", pa.int32(), "genotype.quality"),
    ("likelihoods", INTEGERS, "genotype.likelihoods"),
    ("phase_set", pa.int32(), "genotype.phase_set"),
    ("site_depth", pa.int32(), "site.depth"),
    ("downsampled", pa.bool_(), "site.downsampled"),
    ("mapping_quality", pa.float64(), "site.mapping_quality"),
    ("strand_bias", pa.float64(), "site.strand_bias"),
    ("read_position_z", pa.float64(), "site.read_position_z"),
    ("mapping_quality_z", pa.float64(), "site.mapping_quality_z"),
    ("joint", pa.bool_(), "site.paralog_aware"),
    ("event", pa.string(), "site.event"),
    ("pooled_allele_count", pa.int32(), "site.pooled_allele_count"),
    ("pooled_allele_number", pa.int32(), "site.pooled_allele_number"),
    ("posteriors", pa.list_(pa.float64()), "genotype.posteriors"),
    ("unlisted_places", pa.int32(), "site.unlisted_places"),
    ("conversion", pa.string(), "site.conversion"),
    ("copy_number", pa.int32(), "genotype.copy_number"),
    ("allele_copies", INTEGERS, "genotype.allele_copies"),
]
VARIANT_TABLE = VariantLayout(
    Format("siren variants", 1, "_manifest.json", "make them with `siren call`"), _COLUMNS
)
