"""The command line of `siren call`."""

from siren_genomics.jobs.cli.arguments import AlignmentsArgument, OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import call
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren call ref.siren aligned -o calls",
    "siren call ref.fa sample.bam -o calls",
)


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    alignments: AlignmentsArgument,
    *,
    output: OutputOption,
) -> Summary:
    """Call SNPs and indels from Siren's or another aligner's alignments."""
    return call.execute(session, reference, alignments, output, options)
