"""The inputs and the output that several commands take."""

from typing import Annotated

from typer import Argument, Option

ReferenceArgument = Annotated[
    str,
    Argument(metavar="REF", help="FASTA, or a directory from `siren index`."),
]
FirstMatesArgument = Annotated[
    str | None,
    Argument(
        metavar="[R1]",
        help="First mates, single reads or interleaved pairs, as FASTQ or FASTA; "
        "or unaligned BAM or CRAM; or reads.siren.",
    ),
]
SecondMatesArgument = Annotated[
    str | None,
    Argument(metavar="[R2]", help="The second mates."),
]
AlignmentsArgument = Annotated[
    str,
    Argument(metavar="ALIGNMENTS", help="A directory from `siren align`, or SAM, BAM or CRAM."),
]
SamplesheetOption = Annotated[
    str | None,
    Option(
        metavar="CSV",
        help="In place of R1 and R2: sample, lane, fastq_1, fastq_2; perhaps library and sex.",
    ),
]
OutputOption = Annotated[
    str,
    Option("--output", "-o", metavar="DIR", help="A directory that is new, empty or Siren's own."),
]
