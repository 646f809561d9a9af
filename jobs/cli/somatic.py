"""The command line of `siren somatic`."""

from typing import Annotated

from typer import Argument, Option

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import somatic
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.somatic import PairInputs
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren somatic ref.siren tumour.bam normal.bam -o somatic",
    "siren somatic ref.siren --samplesheet patients.csv -o patients",
)

_Tumour = Annotated[
    str | None,
    Argument(metavar="[TUMOUR]", help="A directory from `siren align` or `run`, or BAM or CRAM."),
]
_Normal = Annotated[str | None, Argument(metavar="[NORMAL]", help="The same person's normal.")]
_Sheet = Annotated[
    str | None,
    Option(
        metavar="CSV", help="In their place: patient, status, sample, lane, fastq_1 and fastq_2."
    ),
]


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    tumour: _Tumour = None,
    normal: _Normal = None,
    *,
    output: OutputOption,
    samplesheet: _Sheet = None,
) -> Summary:
    """Call the mutations that a tumour has and its normal lacks."""
    return somatic.execute(
        session, reference, PairInputs(tumour, normal, samplesheet), output, options
    )
