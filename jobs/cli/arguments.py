"""The arguments and options that commands share. An option is named as its field in `Options`."""

import re
from typing import Annotated

from typer import Argument, Option

_READS, _CALLS, _SIMILAR, _SPARK = "Reads and alignments", "Calls", "Similarity", "Spark"


def _gigabytes(text: str) -> float:
    size = re.fullmatch(r"(.*?)\s*(?:([KMGT])i?B?)?", text, re.I | re.S)
    assert size
    return float(size[1]) * 1024.0 ** ("KMGT".index((size[2] or "G").upper()) - 2)


Reference = Annotated[str, Argument(metavar="REF", help="FASTA, or a directory from `siren index`.")]
Reads1 = Annotated[
    str | None,
    Argument(
        metavar="[R1]",
        help="First mates, single reads or interleaved pairs, as FASTQ or FASTA; or unaligned BAM or CRAM.",
    ),
]
Samplesheet = Annotated[
    str | None,
    Option(
        metavar="CSV", help="In place of R1 and R2: sample, lane, fastq_1, fastq_2; perhaps library and sex."
    ),
]
Reads2 = Annotated[str | None, Argument(metavar="[R2]", help="The second mates.")]
Fasta = Annotated[str, Argument(metavar="FASTA", help="The reference.")]
Alignments = Annotated[
    str, Argument(metavar="ALIGNMENTS", help="A directory from `siren align`, or SAM, BAM or CRAM.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="Chooses the donor and the reads.")]
Output = Annotated[
    str, Option("--output", "-o", metavar="DIR", help="A directory that is new, empty or Siren's own.")
]

Sample = Annotated[str | None, Option(metavar="NAME", help="The sample's name. Default: from the input.")]
Library = Annotated[
    str | None,
    Option(metavar="NAME", help="The library's name. Default: the sample's.", rich_help_panel=_READS),
]
Phred = Annotated[
    str | None,
    Option(
        metavar="33|64|solexa", help="The encoding of qualities. Default: detected.", rich_help_panel=_READS
    ),
]
Sensitive = Annotated[
    bool | None,
    Option(
        "--sensitive/--fast",
        help="Search doubtful reads further, by an FM-index. Default: if reads average under 70 bases.",
        rich_help_panel=_READS,
    ),
]
WithFmIndex = Annotated[
    bool,
    Option(
        "--sensitive",
        help="Also build the FM-index (9 bytes a base), for `--sensitive` and very short reads.",
    ),
]
Bam = Annotated[
    bool, Option("--bam", help="Also write sorted, duplicate-marked alignments.bam.", rich_help_panel=_READS)
]
Cram = Annotated[bool, Option("--cram", help="The same as alignments.cram.", rich_help_panel=_READS)]
MarkDuplicates = Annotated[bool, Option(help="Turn this off for amplicons.", rich_help_panel=_READS)]

Ploidy = Annotated[
    int, Option(metavar="N", help="Copies of the genome in the sample.", rich_help_panel=_CALLS)
]
Sex = Annotated[
    str | None,
    Option(metavar="XX|XY", help="Sets the ploidy of X and Y, unless a BED does.", rich_help_panel=_CALLS),
]
PloidyBed = Annotated[
    str | None,
    Option(
        metavar="BED",
        help="Other ploidies by region, in the fourth column; 0 for none.",
        rich_help_panel=_CALLS,
    ),
]
Regions = Annotated[
    str | None,
    Option(metavar="BED", help="Call only here, as for an exome or a panel.", rich_help_panel=_CALLS),
]
KnownSites = Annotated[
    str | None,
    Option(
        metavar="VCF", help="Variants that recalibration must not take for errors.", rich_help_panel=_CALLS
    ),
]
Recalibrate = Annotated[bool, Option(help="Learn base qualities from the sample.", rich_help_panel=_CALLS)]
Repair = Annotated[
    bool,
    Option(
        help="Call in all copies of a duplication at once, and repair its alignments.", rich_help_panel=_CALLS
    ),
]
Gvcf = Annotated[
    bool,
    Option("--gvcf", help="Also write variants.g.vcf.gz, with reference blocks.", rich_help_panel=_CALLS),
]
Haplotypes = Annotated[
    str,
    Option(metavar="LIST", help="Their sources, of: alignments, assembly, profile.", rich_help_panel=_CALLS),
]

Length = Annotated[
    int, Option(metavar="R", help="Bases in a substring, 30 to 300.", rich_help_panel=_SIMILAR)
]
Distance = Annotated[
    int,
    Option(
        metavar="H", help="Most bases in which similar substrings differ, 0 to 10.", rich_help_panel=_SIMILAR
    ),
]
ForwardOnly = Annotated[
    bool, Option("--forward-only", help="Ignore inverted copies.", rich_help_panel=_SIMILAR)
]
MinShared = Annotated[
    int,
    Option(metavar="N", help="Clusters that regions must share to be one family.", rich_help_panel=_SIMILAR),
]
ThesisFormats = Annotated[
    bool,
    Option("--thesis-formats", help="Also write clusters.txt and families.txt.", rich_help_panel=_SIMILAR),
]
Lookup = Annotated[
    str | None,
    Option(
        metavar="CONTIG:START-END",
        help="Show this locus's other copies, from a finished directory, and do nothing else.",
    ),
]
OptionalOutput = Annotated[
    str | None, Option("--output", "-o", metavar="DIR", help="Where to write; not needed with --lookup.")
]

Memory = Annotated[
    float,
    Option(
        metavar="GB",
        help="What one task may use while it builds an index or seeks regions.",
        rich_help_panel=_SPARK,
    ),
]
MaxIndexMemory = Annotated[
    float | None,
    Option(
        metavar="GB",
        parser=_gigabytes,
        help="A larger seed index is searched in partitions. Takes a unit too, as in 500M.",
        rich_help_panel=_SPARK,
    ),
]
Grid = Annotated[
    int | None,
    Option(metavar="N", help="Ranges on a side of its grid. Default: from --memory.", rich_help_panel=_SPARK),
]
Cores = Annotated[
    int | None, Option(metavar="N", help="Cores in local mode. Default: all.", rich_help_panel=_SPARK)
]
Master = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="A Spark master, or sc:// for Spark Connect. Default: local mode.",
        rich_help_panel=_SPARK,
    ),
]
Conf = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="A Spark setting; may be repeated.", rich_help_panel=_SPARK),
]
Profile = Annotated[
    str | None, Option(metavar="NAME", help="A named set of Spark settings.", rich_help_panel=_SPARK)
]
SplitReads = Annotated[
    int, Option(metavar="N", help="Most reads that one task aligns.", rich_help_panel=_SPARK)
]
ShardReads = Annotated[
    int, Option(metavar="N", help="About how many reads one task calls or encodes.", rich_help_panel=_SPARK)
]

_BOTH = {
    "sample": Sample,
    "mark_duplicates": MarkDuplicates,
    "shard_reads": ShardReads,
    "max_index_memory": MaxIndexMemory,
}
ALIGNING = {
    **_BOTH,
    "library": Library,
    "phred": Phred,
    "sensitive": Sensitive,
    "memory": Memory,
    "bam": Bam,
    "cram": Cram,
    "split_reads": SplitReads,
}
REPAIRING = {
    **_BOTH,
    "ploidy": Ploidy,
    "sex": Sex,
    "ploidy_bed": PloidyBed,
    "regions": Regions,
    "known_sites": KnownSites,
    "recalibrate": Recalibrate,
    "gvcf": Gvcf,
    "haplotypes": Haplotypes,
}
CALLING = {**REPAIRING, "repair": Repair}
INDEXING = {"memory": Memory, "grid": Grid}
SIMILARITY = {
    "length": Length,
    "distance": Distance,
    "forward_only": ForwardOnly,
    "min_shared": MinShared,
    "thesis_formats": ThesisFormats,
    **INDEXING,
}
