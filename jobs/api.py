"""The jobs for callers who have their own SparkSession. Each returns what it wrote to summary.json."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from siren_genomics.genomeio.errors import PathLike
from siren_genomics.jobs.commands import samples as pipelines
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.spark.session import GivenSession

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def index(
    spark: SparkSession, fasta: PathLike, *, output: PathLike, options: Options | None = None
) -> dict[str, Any]:
    """Index a FASTA file, as `siren index` does."""
    return pipelines.index(GivenSession(spark), fasta, output, options or Options())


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
    return pipelines.align(
        GivenSession(spark),
        reference,
        pipelines.Reads(reads1, reads2, samplesheet),
        output,
        options or Options(),
    )


def call(
    spark: SparkSession,
    reference: PathLike,
    alignments: PathLike,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Call variants from `align`'s output, or from SAM, BAM or CRAM, as `siren call` does."""
    return pipelines.call(GivenSession(spark), reference, alignments, output, options or Options())


def repair(
    spark: SparkSession,
    reference: PathLike,
    alignments: PathLike,
    *,
    output: PathLike,
    options: Options | None = None,
) -> dict[str, Any]:
    """Write a BAM whose reads lie in the right copies of duplications, as `siren repair` does."""
    return pipelines.repair(GivenSession(spark), reference, alignments, output, options or Options())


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
    return pipelines.run(
        GivenSession(spark),
        reference,
        pipelines.Reads(reads1, reads2, samplesheet),
        output,
        options or Options(),
    )
