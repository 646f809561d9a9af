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
    "error_rate": _option(float, "RATE", "Most edits for each column of a match, 0 to 0.25."),
    "min_length": _option(int, "N", "Least columns in a match."),
    "max_repeat": _option(int, "N", "No match is begun in a longer simple repeat; 0 for no limit."),
}

SIMULATE = {
    "seed": _option(int, "N", "Chooses the donor and the reads."),
    "variants": _option(str | None, "VCF", "Take the donor's variants from this file, and draw none."),
    "snp_rate": _option(float, "RATE", "SNPs for each base."),
    "indel_rate": _option(float, "RATE", "Indels for each base."),
    "repeat_rate": _option(float, "RATE", "The share of tandem repeats that vary in length."),
    "conversion_rate": _option(float, "RATE", "Gene conversions for each difference between two copies."),
    "structural_rate": _option(float, "RATE", "Variants of 50 to 5,000 bases, for each base."),
    "copy_number_rate": _option(float, "RATE", "The share of long similar regions that are lost or gained."),
    "depth": _option(float, "X", "Of both haplotypes together, with duplicates."),
    "read_length": _option(int, "N", "20 to 600."),
    "insert_size": _option(int, "N", "The mean length of fragments."),
    "insert_deviation": _option(int, "N", "Its standard deviation."),
    "error_rate": _option(float, "RATE", "Wrong bases for each base, up to 0.02."),
    "duplicate_rate": _option(float, "RATE", "The share of fragments that are copies of others."),
    "single": Annotated[bool, Option("--single", help="Read only one end of each fragment.")],
    "oracle": Annotated[bool, Option("--oracle/--no-oracle", help="Write the true alignments.")],
}

Truth = Annotated[str, Argument(metavar="TRUTH", help="The true variants, as VCF or BCF.")]
Calls = Annotated[str, Argument(metavar="CALLS", help="Any caller's VCF or BCF.")]
Chosen = _option(str | None, "NAME", "Which sample to take from a file that has several.")
Several = Annotated[list[str], Argument(metavar="ALIGNMENTS...", help="SAM, BAM or CRAM, or Siren's tables.")]
Oracle = _option(str | None, "ALIGNMENTS", "The true alignments. Without them, give two files or more.")
Lists = Annotated[list[str], Argument(metavar="BED...", help="Blacklists, or any other intervals.")]
SIMILAR = {"similar": _option(str | None, "DIR", "From `siren regions`. Default: length 100 and distance 1.")}
STRATA = {
    **SIMILAR,
    "stratum": _option(list[str] | None, "NAME=BED", "Score these intervals apart; may be repeated."),
}
EVALUATE = {
    "confident": _option(str | None, "BED", "Score only these intervals."),
    **STRATA,
    "min_qual": _option(float, "QUAL", "Leave out calls below this."),
    "mask_structural": _option(
        int | None, "FLANK", "Leave out true structural variants, and so many bases beside them."
    ),
}
