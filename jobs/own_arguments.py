"""The arguments and options that only one command has. An option is named as its field."""

from typing import Annotated, Any

from typer import Argument, Option


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind, Option(metavar=metavar, help=text)]


Queries = Annotated[str, Argument(metavar="R1", help="Reads or probes, as FASTQ or FASTA.")]
SEARCH = {
    "max_errors": _option(int, "K", "Most mismatches, inserted and deleted bases in a read, 0 to 31."),
    "hamming": Annotated[bool, Option("--hamming", help="Allow only mismatches.")],
    "sensitivity": _option(float, "PERCENT", "Under 100, a faster filter may lose some of the worst hits."),
    "max_hits": _option(int | None, "N", "Write only the best hits of each read. Default: all."),
    "min_insert": _option(int, "N", "For pairs: least bases from one 5' end to the other."),
    "max_insert": _option(int, "N", "For pairs: most bases from one 5' end to the other."),
}

Target = Annotated[str, Argument(metavar="TARGET", help="FASTA, or a directory from `siren index`.")]
Query = Annotated[str | None, Argument(metavar="[QUERY]", help="The same. Default: the target itself.")]
MATCHES = {
    "error_rate": _option(float, "RATE", "Most edits for each base of the query, 0 to 0.25."),
    "min_length": _option(int, "N", "Least bases of the query in a match."),
    "max_repeat": _option(int, "N", "No match is begun in a longer simple repeat; 0 for no limit."),
}
