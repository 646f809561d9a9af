"""The command line of `siren cohort`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import cohort
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren cohort ref.siren father mother child --pedigree family.ped -o family",
    "siren cohort ref.siren directories.txt -o cohort",
)

_Samples = Annotated[
    list[str],
    Argument(
        metavar="DIR...", help="Directories from `siren run --gvcf`, or a file that lists them."
    ),
]


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    samples: _Samples,
    *,
    output: OutputOption,
) -> Summary:
    """Genotype samples and families together, and find children's new mutations."""
    return cohort.execute(session, reference, samples, output, options)
