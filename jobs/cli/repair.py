"""The command line of `siren repair`."""

from siren_genomics.jobs.cli.arguments import AlignmentsArgument, OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import repair
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren repair ref.siren bwa.bam -o repaired",)


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    alignments: AlignmentsArgument,
    *,
    output: OutputOption,
) -> Summary:
    """Realign reads among the copies of segmental duplications, and write a BAM for any caller."""
    return repair.execute(session, reference, alignments, output, options)
