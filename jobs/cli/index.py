"""The command line of `siren index`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption
from siren_genomics.jobs.commands import index
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren index ref.fa.gz -o ref.siren",)
_Fasta = Annotated[str, Argument(metavar="FASTA", help="The reference.")]


def command(
    session: Session,
    options: Options,
    fasta: _Fasta,
    *,
    output: OutputOption,
) -> Summary:
    """Index a reference once, for all later jobs."""
    return index.execute(session, fasta, output, options)
