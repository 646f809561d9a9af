"""The command line of `siren compress`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument, SecondMatesArgument
from siren_genomics.jobs.commands import compress
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren compress ref.siren r1.fq.gz r2.fq.gz -o archive",)

_First = Annotated[
    str, Argument(metavar="R1", help="First mates, single reads or interleaved pairs, as FASTQ.")
]


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    r1: _First,
    r2: SecondMatesArgument = None,
    *,
    output: OutputOption,
) -> Summary:
    """Archive FASTQ files losslessly, into reads.siren."""
    return compress.execute(session, reference, r1, r2, output, options)
