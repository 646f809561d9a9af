"""The command line of `siren demo`."""

from siren_genomics.jobs.cli.arguments import OutputOption
from siren_genomics.jobs.commands import demo
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = ("siren demo -o demo",)


def command(
    session: Session,
    options: Options,
    own_options: demo.DemoOptions,
    *,
    output: OutputOption,
) -> Summary:
    """Simulate a donor over 200 kb of human chromosome X, call it, and compare with the truth."""
    return demo.execute(session, output, options, own_options)
