"""The command line of `siren matches`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption
from siren_genomics.jobs.commands import matches
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren matches target.fa query.fa -o matches --error-rate 0.05 --min-length 100",
    "siren matches ref.fa ref.fa -o duplications",
)
_Target = Annotated[
    str, Argument(metavar="TARGET", help="FASTA, or a directory from `siren index`.")
]
_Query = Annotated[
    str | None, Argument(metavar="[QUERY]", help="The same. Default: the target itself.")
]


def command(
    session: Session,
    options: Options,
    own_options: matches.MatchOptions,
    target: _Target,
    query: _Query = None,
    *,
    output: OutputOption,
) -> Summary:
    """Find all local matches between two sequences, or within one, and draw a dot plot."""
    return matches.execute(session, target, query or target, output, options, own_options)
