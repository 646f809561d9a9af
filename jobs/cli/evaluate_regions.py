"""The command line of `siren evaluate-regions`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import evaluate_regions
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.stratification import StrataOptions
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren evaluate-regions ref.siren blacklist.bed -o overlap",)
_Lists = Annotated[
    list[str], Argument(metavar="BED...", help="Blacklists, or any other intervals.")
]


def command(
    session: Session,
    options: Options,
    own_options: StrataOptions,
    reference: ReferenceArgument,
    lists: _Lists,
    *,
    output: OutputOption,
) -> Summary:
    """Measure how far the similar regions overlap blacklists."""
    return evaluate_regions.execute(session, reference, lists, output, options, own_options)
