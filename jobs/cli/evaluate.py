"""The command line of `siren evaluate`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import evaluate
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren evaluate ref.fa truth.vcf.gz calls.vcf.gz -o scores --confident confident.bed",
    "siren evaluate ref.siren donor/truth.vcf.gz calls.vcf -o scores --stratum exons=exons.bed",
)
_Truth = Annotated[str, Argument(metavar="TRUTH", help="The true variants, as VCF or BCF.")]
_Calls = Annotated[str, Argument(metavar="CALLS", help="Any caller's VCF or BCF.")]


def command(
    session: Session,
    options: Options,
    own_options: evaluate.EvaluateOptions,
    reference: ReferenceArgument,
    truth: _Truth,
    calls: _Calls,
    *,
    output: OutputOption,
) -> Summary:
    """Compare any caller's variants with the truth, in similar and in unique regions."""
    return evaluate.execute(session, reference, truth, calls, output, options, own_options)
