"""The `siren` command."""

import inspect
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from siren_genomics.genomeio.errors import SirenError, UsageError, describe
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.cli import arguments as arg
from siren_genomics.jobs.cli import console, own_arguments
from siren_genomics.jobs.commands import samples as pipelines
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.commands.own_options import (
    EvaluateOptions,
    MatchOptions,
    SearchOptions,
    SimulateOptions,
    StrataOptions,
)
from siren_genomics.jobs.runtime.output import Summary
from siren_genomics.jobs.spark.session import OwnSession, Session
from siren_genomics.jobs.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _examples(*lines: str) -> str:
    return "Examples:\n\n" + "\n\n".join(lines)


def _job(
    options: dict[str, Any], *examples: str, own: tuple[type, dict[str, Any]] | None = None
) -> Callable[[Callable[..., Summary | None]], None]:
    """Make a command of a function whose first parameters are the session, the options, and any of its own.

    The command has the function's other parameters, the given fields of its own options' class and of
    `Options`, and Spark's options.
    """
    spark = {"cores": arg.Cores, "master": arg.Master, "conf": arg.Conf, "profile": arg.Profile}
    groups = [(Options, options), *([own] if own else [])]

    def register(function: Callable[..., Summary | None]) -> None:
        def command(**given: Any) -> None:
            chosen = [kind(**{name: given.pop(name) for name in names}) for kind, names in groups]
            cores, master, conf, profile = (given.pop(name) for name in spark)
            session = OwnSession.configured(cores, master, conf or [], profile)
            summary = None
            try:
                if summary := function(session, *chosen, **given):
                    console.show_summary(summary, given["output"])
            finally:
                session.stop(succeeded=summary is not None)

        parameters = list(inspect.signature(function).parameters.values())[1 + len(groups) :]
        for kind, names in [*reversed(groups), (None, spark)]:
            for name, annotation in names.items():
                default = getattr(kind, name, inspect.Parameter.empty) if kind else None
                parameters.append(
                    inspect.Parameter(
                        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
                    )
                )
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        name = function.__name__.replace("_", "-")
        app.command(name, help=function.__doc__, epilog=_examples(*examples))(command)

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
        from siren_genomics.siren.lookup import other_copies

        console.show_copies(*other_copies(storage.locate(output or reference), lookup))
        return None
    if output is None:
        raise UsageError("give -o DIR, or --lookup")
    return pipelines.regions(session, reference, output, options)


@_job(
    {"sample": arg.Sample, "phred": arg.Phred, "split_reads": arg.SplitReads},
    "siren search ref.fa guides.fa -o hits --max-errors 3 --hamming",
    "siren search ref.siren r1.fq.gz r2.fq.gz -o hits --max-errors 6 --sensitivity 99",
    own=(SearchOptions, own_arguments.SEARCH),
)
def search(
    session: Session,
    options: Options,
    wanted: SearchOptions,
    reference: arg.Reference,
    r1: own_arguments.Queries,
    r2: arg.Reads2 = None,
    *,
    output: arg.Output,
) -> Summary:
    """Find every place where each read, probe or guide occurs with at most so many errors."""
    return pipelines.search(session, reference, pipelines.Reads(r1, r2), output, options, wanted)


@_job(
    {},
    "siren matches target.fa query.fa -o matches --error-rate 0.05 --min-length 100",
    "siren matches ref.fa ref.fa -o duplications",
    own=(MatchOptions, own_arguments.MATCHES),
)
def matches(
    session: Session,
    options: Options,
    wanted: MatchOptions,
    target: own_arguments.Target,
    query: own_arguments.Query = None,
    *,
    output: arg.Output,
) -> Summary:
    """Find all local matches between two sequences, or within one, and draw a dot plot."""
    return pipelines.matches(session, target, query or target, output, options, wanted)


@_job(
    {"sample": arg.Sample},
    "siren simulate ref.fa -o donor --seed 7 --depth 30",
    "siren simulate ref.siren -o donor --variants mine.vcf.gz --read-length 100",
    own=(SimulateOptions, own_arguments.SIMULATE),
)
def simulate(
    session: Session,
    options: Options,
    wanted: SimulateOptions,
    reference: arg.Reference,
    *,
    output: arg.Output,
) -> Summary:
    """Make a diploid donor and its reads, with the true variants and the true alignments."""
    return pipelines.simulate(session, reference, output, options, wanted)


@_job(
    {"sample": own_arguments.Chosen},
    "siren evaluate ref.fa truth.vcf.gz calls.vcf.gz -o scores --confident confident.bed",
    "siren evaluate ref.siren donor/truth.vcf.gz calls.vcf -o scores --stratum exons=exons.bed",
    own=(EvaluateOptions, own_arguments.EVALUATE),
)
def evaluate(
    session: Session,
    options: Options,
    wanted: EvaluateOptions,
    reference: arg.Reference,
    truth: own_arguments.Truth,
    calls: own_arguments.Calls,
    *,
    output: arg.Output,
) -> Summary:
    """Compare any caller's variants with the truth, in similar and in unique regions."""
    return pipelines.evaluate(session, reference, truth, calls, output, options, wanted)


@_job(
    {},
    "siren evaluate-alignments ref.siren bwa.bam out/alignments.bam --truth donor/oracle.bam -o scores",
    "siren evaluate-alignments ref.siren bwa.bam bowtie2.bam snap.bam -o agreement",
    own=(StrataOptions, own_arguments.STRATA),
)
def evaluate_alignments(
    session: Session,
    options: Options,
    wanted: StrataOptions,
    reference: arg.Reference,
    alignments: own_arguments.Several,
    *,
    output: arg.Output,
    truth: own_arguments.Oracle = None,
) -> Summary:
    """Compare aligners with the true alignments, or with each other."""
    return pipelines.evaluate_alignments(session, reference, alignments, truth, output, options, wanted)


@_job(
    {},
    "siren evaluate-regions ref.siren blacklist.bed -o overlap",
    own=(StrataOptions, own_arguments.SIMILAR),
)
def evaluate_regions(
    session: Session,
    options: Options,
    wanted: StrataOptions,
    reference: arg.Reference,
    lists: own_arguments.Lists,
    *,
    output: arg.Output,
) -> Summary:
    """Measure how far the similar regions overlap blacklists."""
    return pipelines.evaluate_regions(session, reference, lists, output, options, wanted)


@_job({"bam": arg.Bam}, "siren demo -o demo")
def demo(session: Session, options: Options, *, output: arg.Output, seed: arg.Seed = 1) -> Summary:
    """Simulate a donor over 200 kb of human chromosome X, call it, and compare with the truth."""
    return pipelines.demo(session, output, options, seed)


def main() -> None:
    console.set_up()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that leases are given up
    try:
        app(prog_name="siren")
    except (SirenError, OSError, MemoryError) as error:
        console.show_error(describe(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
