"""The command line of `siren evaluate-alignments`."""

from typing import Annotated

from typer import Argument, Option

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import evaluate_alignments
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.stratification import StrataOptions
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren evaluate-alignments ref.siren bwa.bam siren.bam --truth donor/oracle.bam -o scores",
    "siren evaluate-alignments ref.siren bwa.bam bowtie2.bam snap.bam -o agreement",
)
_Alignments = Annotated[
    list[str], Argument(metavar="ALIGNMENTS...", help="SAM, BAM or CRAM, or Siren's tables.")
]
_Truth = Annotated[
    str | None,
    Option(metavar="ALIGNMENTS", help="The true alignments. Without them, give two files or more."),
]


def command(
    session: Session,
    options: Options,
    own_options: StrataOptions,
    reference: ReferenceArgument,
    alignments: _Alignments,
    *,
    output: OutputOption,
    truth: _Truth = None,
) -> Summary:
    """Compare aligners with the true alignments, or with each other."""
    return evaluate_alignments.execute(
        session, reference, alignments, truth, output, options, own_options
    )
