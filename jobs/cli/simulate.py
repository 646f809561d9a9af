"""The command line of `siren simulate`."""

from siren_genomics.jobs.cli.arguments import OutputOption, ReferenceArgument
from siren_genomics.jobs.commands import simulate
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren simulate ref.fa -o donor --seed 7 --depth 30",
    "siren simulate ref.siren -o donor --variants mine.vcf.gz --read-length 100",
)


def command(
    session: Session,
    options: Options,
    own_options: simulate.SimulateOptions,
    reference: ReferenceArgument,
    *,
    output: OutputOption,
) -> Summary:
    """Make a diploid donor and its reads, with the true variants and the true alignments."""
    return simulate.execute(session, reference, output, options, own_options)
