"""The command line of `siren search`."""

from typing import Annotated

from typer import Argument

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument, SecondMatesArgument
from siren_genomics.jobs.commands import search
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.samples import ReadInputs
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren search ref.fa guides.fa -o hits --max-errors 3 --hamming",
    "siren search ref.siren r1.fq.gz r2.fq.gz -o hits --max-errors 6 --sensitivity 99",
)
_Queries = Annotated[str, Argument(metavar="R1", help="Reads or probes, as FASTQ or FASTA.")]


def command(
    session: Session,
    options: Options,
    own_options: search.SearchOptions,
    reference: ReferenceArgument,
    r1: _Queries,
    r2: SecondMatesArgument = None,
    *,
    output: OutputOption,
) -> Summary:
    """Find every place where each read, probe or guide occurs with at most so many errors."""
    return search.execute(session, reference, ReadInputs(r1, r2), output, options, own_options)
