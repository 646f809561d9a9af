"""The stage that genotypes each shard's sites, and writes the cohort's records."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from siren_genomics.caller.cohort.events import place_keys
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.records import (
    SAMPLE_COUNTS,
    count_by_sample,
    de_novo_records,
    make_records,
)
from siren_genomics.genomeio.alignments.parts import table_part_name
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.parcels import Parcels
from siren_genomics.genomeio.store.scratch import load_object
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.variants import vcf
from siren_genomics.genomeio.variants.cohort import COHORT_FORMAT, COHORT_VCF, DE_NOVO_VCF
from siren_genomics.jobs.runtime.job import Job
from siren_genomics.jobs.stages.gather_sites import GatheredShard
from siren_genomics.jobs.version import VERSION

_VCF = "cohort.vcf.gz"
_DE_NOVO = "de_novo.vcf.gz"
_TABLE = "cohort.parquet"


def run(
    job: Job,
    reference: Reference,
    names: list[str],
    model: CohortModel,
    shards: list[GatheredShard],
    solved: Parcels,
    has_pedigree: bool,
) -> list[dict[str, int]]:
    """Return each sample's counts."""
    in_trios = sorted({sample for trio in model.trios if trio.is_whole for sample in trio})
    columns = np.array(in_trios or range(len(names)))
    table = job.result_folder(_TABLE)
    writer = _CohortWriter(reference, names, columns, model, job.scratch_folder("records"), table)
    units = [
        (number, shard.matrix, solved.with_keys(shard.places.entries["key"].tolist()))
        for number, shard in enumerate(shards)
    ]
    totals = Counter[str]()
    by_sample = np.zeros((len(names), len(SAMPLE_COUNTS)), np.int64)
    for own_totals, own_by_sample in job.map("genotype sites", writer, units):
        totals.update(own_totals)
        by_sample += own_by_sample
    job.summary.counts = {"samples": len(names), **totals, **job.summary.counts}
    if has_pedigree:
        of_all = dict(zip(SAMPLE_COUNTS, by_sample.sum(axis=0).tolist(), strict=True))
        job.summary.counts |= {key: of_all[key] for key in ("mendelian_errors", "de_novo")}

    parts = [table_part_name(number) for number in range(len(shards))]
    content = {"samples": names, "reference_checksum": reference.checksum, "parts": parts}
    COHORT_FORMAT.write(table, content)
    outputs = [(_VCF, COHORT_VCF, names)]
    if has_pedigree:
        outputs.append((_DE_NOVO, DE_NOVO_VCF, [names[column] for column in columns]))
    for name, dialect, samples in outputs:
        definitions = dialect.definitions()
        header = vcf.header_with(definitions, reference, samples, VERSION, job.command_line)
        pieces = [writer.piece_path(number, name) for number in range(len(shards))]
        job.join(
            "write VCF", partial(vcf.join_shards, header, pieces, job.results / name, reference)
        )
    return [dict(zip(SAMPLE_COUNTS, row, strict=True)) for row in by_sample.tolist()]


@dataclass(frozen=True)
class _CohortWriter:
    reference: Reference
    names: list[str]
    de_novo_columns: np.ndarray
    model: CohortModel
    scratch: AnyPath
    table: AnyPath

    def piece_path(self, number: int, name: str) -> AnyPath:
        return self.scratch / f"{number}-{name}"

    def __call__(self, unit: tuple[int, AnyPath, Parcels]) -> tuple[dict[str, int], np.ndarray]:
        number, path, solved = unit
        matrix = load_object(path)
        by_site = dict(zip(place_keys(matrix), solved.read(), strict=True))
        records = make_records(self.reference, self.model, matrix, by_site)
        records.write_part(self.reference, self.names, self.table / table_part_name(number))
        vcf.write_piece(
            records.vcf_texts(self.reference, COHORT_VCF),
            self.piece_path(number, _VCF),
            self.reference,
        )
        new = de_novo_records(records, self.names, self.de_novo_columns)
        vcf.write_piece(
            new.vcf_texts(self.reference, DE_NOVO_VCF),
            self.piece_path(number, _DE_NOVO),
            self.reference,
        )

        passing = [site for site in records.sites if not site.filters]
        indels = sum(site.is_indel for site in passing)
        totals = {
            "variants": len(records.sites),
            "passing_snps": len(passing) - indels,
            "passing_indels": indels,
        }
        return totals, count_by_sample(records, self.model.trios).astype(np.int32)
