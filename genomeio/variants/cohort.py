"""A cohort's records. They have many samples, so they are held and written as arrays.

docs/cohorts.md has the fields.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.columns import from_native, from_strings, joined_text
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants.records import Site
from siren_genomics.genomeio.variants.structural import STRUCTURAL_VCF, StructuralSite
from siren_genomics.genomeio.variants.table import INTEGERS, STRINGS
from siren_genomics.genomeio.variants.vcf import site_columns
from siren_genomics.genomeio.variants.vcf_keys import (
    FILTERS,
    FORMAT_KEYS,
    INFO_KEYS,
    VcfDialect,
    VcfKey,
)

COHORT_FORMAT = Format("siren cohort", 1, "_manifest.json", "make it with `siren cohort`")
_CELLS = 1 << 17  # genotypes in a row group, and in one piece of text


@dataclass(kw_only=True)
class AlleleCounts:
    allele_count: int = 0
    allele_number: int = 0
    frequency: float | None = None
    children: list[str] | None = None  # in whom it may be new, as INFO spells them
    novelties: list[float] | None = None

    def count(self, allele_count: int, allele_number: int) -> None:
        self.allele_count = allele_count
        self.allele_number = allele_number
        self.frequency = float(f"{allele_count / allele_number:.4g}") if allele_number else None


@dataclass(kw_only=True)
class CohortSite(Site, AlleleCounts):
    pass


@dataclass(kw_only=True)
class CohortStructuralSite(StructuralSite, AlleleCounts):
    pass


_COUNT_KEYS = {
    "AC": VcfKey("allele_count", "A", "Integer", "Called haplotypes that have the allele"),
    "AN": VcfKey("allele_number", "1", "Integer", "Called haplotypes"),
    "AF": VcfKey("frequency", "A", "Float", "AC over AN"),
}
COHORT_VCF = VcfDialect(
    version="4.2",
    alleles={},
    filters=FILTERS,
    info=_COUNT_KEYS | {key: INFO_KEYS[key] for key in ("JOINT", "EVENT")},
    format={
        **{key: FORMAT_KEYS[key] for key in ("GT", "AD", "DP", "GQ", "PL")},
        "FT": VcfKey("filters", "1", "String", "The filters of the sample's own record"),
        "GP": FORMAT_KEYS["GP"],
    },
)
DE_NOVO_VCF = COHORT_VCF._replace(
    filters=FILTERS | {"LowQual": "The allele may well be inherited, or not there"},
    info={
        "CHILD": VcfKey("children", ".", "String", "The children in whom the allele may be new"),
        "PNEW": VcfKey("novelties", ".", "Float", "For each, the chance that it is new"),
        **COHORT_VCF.info,
    },
)
COHORT_STRUCTURAL_VCF = STRUCTURAL_VCF._replace(info=STRUCTURAL_VCF.info | _COUNT_KEYS)

COHORT_SCHEMA = pa.schema(
    [
        ("contig", pa.string()),
        ("contig_index", pa.int32()),
        ("start", pa.int32()),
        ("end", pa.int32()),
        ("ref", pa.string()),
        ("alt", pa.string()),
        ("qual", pa.float64()),
        ("filters", STRINGS),
        ("allele_count", pa.int32()),
        ("allele_number", pa.int32()),
        ("allele_frequency", pa.float64()),
        ("event", pa.string()),
        ("sample", pa.string()),
        ("copies", pa.int32()),
        ("ploidy", pa.int32()),
        ("paternal_allele", pa.int32()),
        ("ref_depth", pa.int32()),
        ("alt_depth", pa.int32()),
        ("genotype_quality", pa.int32()),
        ("likelihoods", INTEGERS),
        ("sample_filters", pa.string()),
        ("place_chance", pa.float64()),
        ("de_novo_chance", pa.float64()),
    ],
    metadata=COHORT_FORMAT.parquet_metadata,
)
# By ploidy, then by copies or none, then by the paternal allele or none.
_GENOTYPES = from_strings(
    ["."] * 12
    + [text for text in (".", "0", "1", ".") for _ in range(3)]
    + ["./."] * 3
    + ["0/0", "0|0", "0|0", "0/1", "0|1", "1|0", "1/1", "1|1", "1|1"]
)


@dataclass(frozen=True)
class CohortRecords:
    """Arrays are by site and sample."""

    sites: list[CohortSite]
    ploidy: np.ndarray
    copies: np.ndarray  # of the allele; -1 if they are not known
    paternal: np.ndarray  # a phased child's allele from its father, or -1
    quality: np.ndarray
    depths: np.ndarray  # without the allele, and with it
    likelihoods: np.ndarray  # three; a haploid's are the first and the last
    novelty: np.ndarray  # 0 unless it may be a new mutation
    filters: np.ndarray  # the index of a text in `notes`
    chances: np.ndarray  # likewise: GP, for an event
    notes: list[str]  # the first stands for none

    def take(self, sites: np.ndarray | slice, samples: np.ndarray | slice) -> "CohortRecords":
        _, *arrays, notes = vars(self).values()
        chosen = [self.sites[site] for site in np.arange(len(self.sites))[sites]]
        return CohortRecords(chosen, *(array[sites][:, samples] for array in arrays), notes)  # type: ignore[call-arg]

    def vcf_texts(self, reference: Reference, dialect: VcfDialect) -> Iterator[bytes]:
        """Yield whole lines."""
        step = max(1, _CELLS // self.copies.shape[1])
        for first in range(0, len(self.sites), step):
            yield self.take(slice(first, first + step), slice(None))._lines(reference, dialect)

    def _lines(self, reference: Reference, dialect: VcfDialect) -> bytes:
        has_notes = (self.filters + self.chances).any(axis=1)
        heads = [
            "\t".join(
                [*site_columns(site, reference, dialect), "GT:AD:DP:GQ:PL" + ":FT:GP" * is_noted]
            )
            for site, is_noted in zip(self.sites, has_notes.tolist(), strict=True)
        ]
        bounds = np.arange(len(heads) + 1, dtype=np.int32) * self.copies.shape[1]
        cells = pa.ListArray.from_arrays(from_native(bounds), self._cells())
        samples = pc.binary_join(cells, "\t")
        lines = pc.binary_join_element_wise(from_strings(heads), "\t", samples, "\n", "")
        return joined_text(lines).tobytes()

    def _cells(self) -> pa.Array:
        is_known = self.copies >= 0
        spelling = 12 * self.ploidy + 3 * (self.copies + 1) + self.paternal + 1
        has_depth = is_known | (self.chances > 0)
        without, with_it = np.moveaxis(self.depths, 2, 0)
        none, one, two = np.moveaxis(self.likelihoods, 2, 0)
        fields = [
            _GENOTYPES.take(_column(spelling)),
            _joined([_text(without, has_depth), _text(with_it, has_depth)]),
            _joined([_text(without + with_it, has_depth)]),
            _joined([_text(self.quality, is_known)]),
            _joined(
                [
                    _text(none, is_known),
                    _text(one, is_known & (self.ploidy == 2)),
                    _text(two, is_known),
                ]
            ),
        ]
        cells = pc.binary_join_element_wise(*fields, ":")
        is_noted = (self.filters + self.chances) > 0
        if not is_noted.any():
            return cells
        notes = from_strings(self.notes)
        filters, chances = (notes.take(_column(each)) for each in (self.filters, self.chances))
        noted = pc.binary_join_element_wise(cells, filters, chances, ":")
        return pc.if_else(_column(is_noted), noted, cells)

    def write_part(self, reference: Reference, samples: Sequence[str], path: AnyPath) -> None:
        """Write a row for each sample and site, in that order. A row group has few samples."""
        sites = _site_table(self.sites, reference)
        step = max(1, _CELLS // max(1, len(self.sites)))
        with (
            storage.whole_file(path) as partial,
            pq.ParquetWriter(
                partial, COHORT_SCHEMA, compression="zstd", write_page_checksum=True
            ) as writer,
        ):
            for first in range(0, len(samples) if self.sites else 0, step):
                own = slice(first, first + step)
                writer.write_table(self.take(slice(None), own)._table(sites, samples[own]))

    def _table(self, sites: pa.Table, samples: Sequence[str]) -> pa.Table:
        def column(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
            return _column(values.T, None if valid is None else valid.T)

        sample, site = np.indices((len(samples), len(sites)))
        is_known = self.copies >= 0
        has_depth = is_known | (self.chances > 0)
        is_listed = np.stack([is_known, is_known & (self.ploidy == 2), is_known], axis=2)
        bounds = intervals.bounds(is_listed.sum(axis=2).T.ravel()).astype(np.int32)
        listed = self.likelihoods.swapaxes(0, 1)[is_listed.swapaxes(0, 1)]
        # A note that gives GP begins with the chance that the event is not here.
        absent = np.array([float(note.split(",")[0]) if "," in note else 0 for note in self.notes])
        own = [
            from_strings(list(samples)).take(_column(sample)),
            column(self.copies, is_known),
            column(self.ploidy),
            column(self.paternal, self.paternal >= 0),
            column(self.depths[..., 0], has_depth),
            column(self.depths[..., 1], has_depth),
            column(self.quality, is_known),
            pa.ListArray.from_arrays(from_native(bounds), _column(listed), mask=column(~is_known)),
            from_strings(self.notes).take(column(self.filters, self.filters > 0)),
            column((1 - absent).round(3)[self.chances], self.chances > 0),
            column(self.novelty, self.novelty > 0),
        ]
        columns = [*sites.take(_column(site)).columns, *own]
        return pa.table(columns, COHORT_SCHEMA.names).cast(COHORT_SCHEMA)


def _site_table(sites: list[CohortSite], reference: Reference) -> pa.Table:
    schema = pa.schema(list(COHORT_SCHEMA)[: COHORT_SCHEMA.names.index("sample")])
    rows = [
        {
            **vars(site),
            "contig": reference.names[site.contig_index],
            "end": site.end,
            "alt": site.alts[0],
            "allele_frequency": site.frequency,
        }
        for site in sites
    ]
    return pa.Table.from_pylist(rows, schema)


def _column(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    return from_native(values.flatten(), None if valid is None else valid.flatten())


def _text(values: np.ndarray, valid: np.ndarray) -> pa.Array:
    return _column(values, valid).cast(pa.string())


def _joined(texts: list[pa.Array]) -> pa.Array:
    """Join values with commas, leaving nulls out. If the first is null, all are unknown."""
    first, *others = texts
    return pc.binary_join_element_wise(first.fill_null("."), *others, ",", null_handling="skip")
