"""The jobs, for callers who have their own SparkSession. Each returns its summary.json."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from siren_genomics.genomeio.errors import PathLike
from siren_genomics.jobs.commands import align as align_command
from siren_genomics.jobs.commands import call as call_command
from siren_genomics.jobs.commands import cohort as cohort_command
from siren_genomics.jobs.commands import compress as compress_command
from siren_genomics.jobs.commands import decompress as decompress_command
from siren_genomics.jobs.commands import index as index_command
from siren_genomics.jobs.commands import repair as repair_command
from siren_genomics.jobs.commands import run as run_command
from siren_genomics.jobs.commands import somatic as somatic_command
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.commands.somatic import PairInputs
from siren_genomics.jobs.spark.session import GivenSession

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def index(
    spark: SparkSession,
    fasta: PathLike,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Index a FASTA file, as `siren index` does."""
    return index_command.execute(GivenSession(spark), fasta, output, options or Options())


def align(
    spark: SparkSession,
    reference: PathLike,
    reads1: PathLike | None = None,
    reads2: PathLike | None = None,
    *,
    output: PathLike,
    samplesheet: PathLike | None = None,
    options: Options | None = None,
) -> dict[str, Any]:
    """Align reads to a FASTA file or an index, as `siren align` does."""
    session = GivenSession(spark)
    reads = ReadInputs(reads1, reads2, samplesheet)
    return align_command.execute(session, reference, reads, output, options or Options())


def call(
    spark: SparkSession,
    reference: PathLike,
    alignments: PathLike,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Call variants from `align`'s output, or from SAM, BAM or CRAM, as `siren call` does."""
    session = GivenSession(spark)
    return call_command.execute(session, reference, alignments, output, options or Options())


def repair(
    spark: SparkSession,
    reference: PathLike,
    alignments: PathLike,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Write a BAM whose reads are realigned among paralogs, as `siren repair` does."""
    session = GivenSession(spark)
    return repair_command.execute(session, reference, alignments, output, options or Options())


def run(
    spark: SparkSession,
    reference: PathLike,
    reads1: PathLike | None = None,
    reads2: PathLike | None = None,
    *,
    output: PathLike,
    samplesheet: PathLike | None = None,
    options: Options | None = None,
) -> dict[str, Any]:
    """Align reads and call variants, as `siren run` does."""
    session = GivenSession(spark)
    reads = ReadInputs(reads1, reads2, samplesheet)
    return run_command.execute(session, reference, reads, output, options or Options())


def somatic(
    spark: SparkSession,
    reference: PathLike,
    tumour: PathLike | None = None,
    normal: PathLike | None = None,
    *,
    output: PathLike,
    samplesheet: PathLike | None = None,
    options: Options | None = None,
) -> dict[str, Any]:
    """Call the mutations that a tumour has and its normal lacks, as `siren somatic` does."""
    inputs = PairInputs(tumour, normal, samplesheet)
    return somatic_command.execute(
        GivenSession(spark), reference, inputs, output, options or Options()
    )


def cohort(
    spark: SparkSession,
    reference: PathLike,
    *samples: PathLike | Sequence[PathLike],
    output: PathLike,
    pedigree: PathLike | None = None,
    options: Options | None = None,
) -> dict[str, Any]:
    """Genotype samples together, as `siren cohort` does. They may come singly or in a list."""
    given: list[PathLike] = []
    for each in samples:
        given += [each] if isinstance(each, str | os.PathLike) else each
    options = options or Options()
    options = replace(options, pedigree=pedigree or options.pedigree)
    return cohort_command.execute(GivenSession(spark), reference, given, output, options)


def compress(
    spark: SparkSession,
    reference: PathLike,
    reads1: PathLike,
    reads2: PathLike | None = None,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Archive FASTQ files losslessly, as `siren compress` does."""
    session = GivenSession(spark)
    return compress_command.execute(
        session, reference, reads1, reads2, output, options or Options()
    )


def decompress(
    spark: SparkSession,
    reference: PathLike,
    archive: PathLike,
    *,
    output: PathLike | None = None,
    check: bool = False,
    options: Options | None = None,
) -> dict[str, Any]:
    """Restore an archive's files, as `siren decompress` does; or, with `check`, only verify it."""
    session = GivenSession(spark)
    return decompress_command.execute(
        session, reference, archive, output, check, options or Options()
    )
