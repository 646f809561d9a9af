"""The `siren` command."""

import atexit
import gc
import importlib
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from siren_genomics.genomeio.errors import SirenError, UsageError, describe
from siren_genomics.jobs.cli import console
from siren_genomics.jobs.cli.subcommand import add_subcommand, as_epilog
from siren_genomics.jobs.version import VERSION

# Each has a module beside this one, with a function `command` and its `EXAMPLES`.
COMMANDS = (
    "run",
    "index",
    "align",
    "call",
    "repair",
    "somatic",
    "cohort",
    "compress",
    "decompress",
    "regions",
    "search",
    "matches",
    "simulate",
    "evaluate",
    "evaluate-alignments",
    "evaluate-regions",
    "demo",
)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's own 700 cost a small job a fifth of its time
_EXAMPLES = ("siren demo -o demo", "siren run ref.fa r1.fq.gz r2.fq.gz -o out --bam")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"siren {VERSION}")
        raise typer.Exit


_Version = Annotated[
    bool,
    typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
]


def _siren(version: _Version = False) -> None:
    """Short reads to alignments and variant calls, on a laptop or a Spark cluster."""


def make_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """Return the typer app with these commands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(epilog=as_epilog(_EXAMPLES))(_siren)
    for name in commands:
        module = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
        add_subcommand(app, name, module.command, module.EXAMPLES)
    return app


def _needed_commands(arguments: Sequence[str]) -> Sequence[str]:
    """Return the commands to load, so that a job does not wait for the libraries of others."""
    first = arguments[0] if arguments else None
    if first == "--version":
        return []
    return [first] if first in COMMANDS else COMMANDS


def _exit_on_signal(number: int, _frame: object) -> None:
    sys.exit(128 + number)  # it unwinds the stack, so that leases are given up


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would look through every object once more
    console.set_up()
    signal.signal(signal.SIGTERM, _exit_on_signal)
    try:
        app = make_app(_needed_commands(sys.argv[1:]))
        app(prog_name="siren")
    except (SirenError, OSError, MemoryError) as error:
        console.show_error(describe(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
