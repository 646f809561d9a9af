"""The command line of `siren run`."""

from siren_genomics.jobs.cli.arguments import (
    FirstMatesArgument,
    OutputOption,
    ReferenceArgument,
    SamplesheetOption,
    SecondMatesArgument,
)
from siren_genomics.jobs.commands import run
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren run ref.fa r1.fq.gz r2.fq.gz -o out",
    "siren run ref.siren reads.fq.gz -o out --bam --ploidy 1",
    "siren run s3://refs/grch38.siren --samplesheet samples.csv -o s3://results/batch7",
)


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
    """Align reads and call variants."""
    return run.execute(session, reference, ReadInputs(r1, r2, samplesheet), output, options)
