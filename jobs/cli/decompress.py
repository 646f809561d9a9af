"""The command line of `siren decompress`."""

from typing import Annotated

from typer import Argument, Option

from siren_genomics.jobs.cli.arguments import ReferenceArgument
from siren_genomics.jobs.commands import decompress
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren decompress ref.fa archive -o fastq",
    "siren decompress ref.fa archive --check",
)

_Archive = Annotated[
    str, Argument(metavar="ARCHIVE", help="reads.siren, or the directory that holds it.")
]
_Output = Annotated[
    str | None,
    Option(
        "--output",
        "-o",
        metavar="DIR",
        help="A directory that is new, empty or Siren's own. In local mode, --check needs none.",
    ),
]
_Check = Annotated[bool, Option("--check", help="Decode and verify all, and write no reads.")]


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    archive: _Archive,
    *,
    output: _Output = None,
    check: _Check = False,
) -> Summary:
    """Restore the FASTQ files of an archive, with the same text byte for byte."""
    return decompress.execute(session, reference, archive, output, check, options)
