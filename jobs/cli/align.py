"""The command line of `siren align`."""

from siren_genomics.jobs.cli.arguments import (
    FirstMatesArgument,
    OutputOption,
    ReferenceArgument,
    SamplesheetOption,
    SecondMatesArgument,
)
from siren_genomics.jobs.commands import align
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren align ref.siren r1.fq.gz r2.fq.gz -o out --bam --sample NA12878",)


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    r1: FirstMatesArgument = None,
    r2: SecondMatesArgument = None,
    *,
    output: OutputOption,
    samplesheet: SamplesheetOption = None,
) -> Summary:
    """Align reads, into Parquet and optionally BAM or CRAM."""
    return align.execute(session, reference, ReadInputs(r1, r2, samplesheet), output, options)
