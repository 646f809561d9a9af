"""The `siren` command."""

import dataclasses
import inspect
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from genomeio import storage
from genomeio.errors import SirenError, UsageError, describe
from jobs import arguments as arg
from jobs import console, pipelines
from jobs.options import Options
from jobs.output import Summary
from jobs.session import OwnSession, Session
from jobs.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _examples(*lines: str) -> str:
    return "Examples:\n\n" + "\n\n".join(lines)


def _job(options: dict[str, Any], *examples: str) -> Callable[[Callable[..., Summary | None]], None]:
    """Make a command of a function whose first parameters are the session and the options.

    The command has the function's other parameters, the given fields of `Options`, and Spark's options.
    """
    spark = {"cores": arg.Cores, "master": arg.Master, "conf": arg.Conf, "profile": arg.Profile}
    defaults = {field.name: field.default for field in dataclasses.fields(Options)}

    def register(function: Callable[..., Summary | None]) -> None:
        def command(**given: Any) -> None:
            chosen = Options(**{name: given.pop(name) for name in options})
            cores, master, conf, profile = (given.pop(name) for name in spark)
            session = OwnSession.configured(cores, master, conf or [], profile)
            summary = None
            try:
                if summary := function(session, chosen, **given):
                    console.show_summary(summary, given["output"])
            finally:
                session.stop(succeeded=summary is not None)

        own = list(inspect.signature(function).parameters.values())[2:]
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=kind
            )
            for name, kind in (options | spark).items()
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared]}
        app.command(function.__name__, help=function.__doc__, epilog=_examples(*examples))(command)

    return register


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"siren {VERSION}")
        raise typer.Exit


@app.callback(epilog=_examples("siren demo -o demo", "siren run ref.fa r1.fq.gz r2.fq.gz -o out --bam"))
def _siren(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Short reads to alignments and variant calls, on a laptop or a Spark cluster."""


@_job(
    arg.ALIGNING | arg.CALLING,
    "siren run ref.fa r1.fq.gz r2.fq.gz -o out",
    "siren run ref.siren reads.fq.gz -o out --bam --ploidy 1",
    "siren run s3://refs/grch38.siren --samplesheet samples.csv -o s3://results/batch7",
)
def run(
    session: Session,
    options: Options,
    reference: arg.Reference,
    r1: arg.Reads1 = None,
    r2: arg.Reads2 = None,
    *,
    output: arg.Output,
    samplesheet: arg.Samplesheet = None,
) -> Summary:
    """Align reads and call variants."""
    return pipelines.run(session, reference, pipelines.Reads(r1, r2, samplesheet), output, options)


@_job({"sensitive": arg.WithFmIndex, **arg.INDEXING}, "siren index ref.fa.gz -o ref.siren")
def index(session: Session, options: Options, fasta: arg.Fasta, *, output: arg.Output) -> Summary:
    """Index a reference once, for all later jobs."""
    return pipelines.index(session, fasta, output, options)


@_job(arg.ALIGNING, "siren align ref.siren r1.fq.gz r2.fq.gz -o out --bam --sample NA12878")
def align(
    session: Session,
    options: Options,
    reference: arg.Reference,
    r1: arg.Reads1 = None,
    r2: arg.Reads2 = None,
    *,
    output: arg.Output,
    samplesheet: arg.Samplesheet = None,
) -> Summary:
    """Align reads, into Parquet and optionally BAM or CRAM."""
    return pipelines.align(session, reference, pipelines.Reads(r1, r2, samplesheet), output, options)


@_job(arg.CALLING, "siren call ref.siren aligned -o calls", "siren call ref.fa sample.bam -o calls")
def call(
    session: Session,
    options: Options,
    reference: arg.Reference,
    alignments: arg.Alignments,
    *,
    output: arg.Output,
) -> Summary:
    """Call SNPs and indels from Siren's or another aligner's alignments."""
    return pipelines.call(session, reference, alignments, output, options)


@_job(arg.REPAIRING, "siren repair ref.siren bwa.bam -o repaired")
def repair(
    session: Session,
    options: Options,
    reference: arg.Reference,
    alignments: arg.Alignments,
    *,
    output: arg.Output,
) -> Summary:
    """Move reads to the right copies of duplications, and write a BAM for any caller."""
    return pipelines.repair(session, reference, alignments, output, options)


@_job(
    arg.SIMILARITY,
    "siren regions ref.fa -o similar --length 150 --distance 2",
    "siren regions similar --lookup chr5:70,925,030-70,953,012",
)
def regions(
    session: Session,
    options: Options,
    reference: arg.Reference,
    *,
    output: arg.OptionalOutput = None,
    lookup: arg.Lookup = None,
) -> Summary | None:
    """Find the stretches of a reference that resemble others, and group them into families."""
    if lookup is not None:
        from siren.lookup import other_copies

        console.show_copies(*other_copies(storage.locate(output or reference), lookup))
        return None
    if output is None:
        raise UsageError("give -o DIR, or --lookup")
    return pipelines.regions(session, reference, output, options)


@_job({"bam": arg.Bam}, "siren demo -o demo")
def demo(session: Session, options: Options, *, output: arg.Output, seed: arg.Seed = 1) -> Summary:
    """Simulate a donor over 200 kb of human chromosome X, call it, and compare with the truth."""
    return pipelines.demo(session, output, options, seed)


def main() -> None:
    console.show_log()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that leases are given up
    try:
        app(prog_name="siren")
    except (SirenError, OSError, MemoryError) as error:
        console.show_error(describe(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
