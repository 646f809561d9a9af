"""The command line of `siren regions`."""

from typing import Annotated

from typer import Option

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.genomeio.store import storage
from siren_genomics.jobs.cli.arguments import ReferenceArgument
from siren_genomics.jobs.commands import regions
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.summary import Summary
from siren_genomics.jobs.spark.session import Session

EXAMPLES = (
    "siren regions ref.fa -o similar --length 150 --distance 2",
    "siren regions similar --lookup chr5:70,925,030-70,953,012",
)
_Output = Annotated[
    str | None,
    Option("--output", "-o", metavar="DIR", help="Where to write; not needed with --lookup."),
]
_Lookup = Annotated[
    str | None,
    Option(
        metavar="CONTIG:START-END",
        help="Show this locus's other copies, from a finished directory, and do nothing else.",
    ),
]


def command(
    session: Session,
    options: Options,
    reference: ReferenceArgument,
    *,
    output: _Output = None,
    lookup: _Lookup = None,
) -> Summary | None:
    """Find the stretches of a reference that resemble others, and group them into families."""
    if lookup is not None:
        _show_copies(output or reference, lookup)
        return None
    if output is None:
        raise UsageError("give -o DIR, or --lookup")
    return regions.execute(session, reference, output, options)


def _show_copies(directory: str, locus: str) -> None:
    """Print a locus's other copies as tab-separated text."""
    from siren_genomics.siren.lookup import other_copies  # it loads pyarrow.dataset, which is slow

    contig, copies = other_copies(storage.locate(directory), locus)
    print("#locus", "copy", "strand", "bases", "family", sep="\t")
    for copy in copies:
        here = f"{contig}:{copy.start + 1}-{copy.end}"
        there = f"{copy.contig}:{copy.copy_start + 1}-{copy.copy_end}"
        strand = "-" if copy.reverse else "+"
        print(here, there, strand, copy.end - copy.start, f"family_{copy.family}", sep="\t")
