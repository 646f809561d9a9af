"""The options that commands share, each declared once. docs/usage.md says more of each."""

import re
from dataclasses import dataclass

from siren_genomics.caller.choices import DEFAULT_HAPLOTYPE_SOURCES, HAPLOTYPE_SOURCES, MAX_PLOIDY
from siren_genomics.genomeio.errors import PathLike, UsageError
from siren_genomics.genomeio.store.text import is_name
from siren_genomics.jobs.runtime.declaration import OptionSet, file_or_pipe, option, regular_file

_ALIGNING = ("run", "align", "somatic")
_CALLING_ONE = ("run", "call", "repair")
_CALLING = (*_CALLING_ONE, "somatic")
_ALIGNING_OR_CALLING = (*_CALLING, "align")
_FINDING_REGIONS = ("regions",)

_READS = "Reads and alignments"
_CALLS = "Calls"
_SIMILARITY = "Similarity"
SPARK_PANEL = "Spark"

_MIN_INSERT_SIZE = 20
_MAX_INSERT_SIZE = 15_000
_TASK_READS = (2, 3_000_000)  # a column of 600-base reads must stay under 2 GB


def _gigabytes(text: str) -> float:
    """Read a size such as 2 or 500M, in GB."""
    size = re.fullmatch(r"(.*?)\s*(?:([KMGT])i?B?)?", text, re.I | re.S)
    assert size
    unit = (size[2] or "G").upper()
    return float(size[1]) * 1024.0 ** ("KMGT".index(unit) - 2)


def parse_insert_size(given: int | str | None) -> tuple[int, int] | None:
    """Return the mean and the standard deviation that `--insert-size` states, if it does."""
    if given is None:
        return None
    stated = re.fullmatch(r"([0-9]{1,6})(?:,\s*([1-9][0-9]{0,5}))?", str(given))
    if not stated or not _MIN_INSERT_SIZE <= int(stated[1]) <= _MAX_INSERT_SIZE:
        raise UsageError(
            f"--insert-size must be a mean of {_MIN_INSERT_SIZE} to {_MAX_INSERT_SIZE}, "
            f"or a mean and a deviation as in 3000,400; not {given!r}"
        )
    mean = int(stated[1])
    return mean, int(stated[2] or mean // 5)


@dataclass(frozen=True, kw_only=True)
class Options(OptionSet):
    """The options of a job, named as on the command line. A job ignores those not its own."""

    sample: str | None = option(
        None,
        "The sample's name. Default: from the input.",
        metavar="NAME",
        commands=(*_CALLING_ONE, "align", "search", "simulate", "evaluate"),
        overrides={"evaluate": {"help": "Which sample to take from a file that has several."}},
    )
    library: str | None = option(
        None,
        "The library's name. Default: the sample's.",
        metavar="NAME",
        commands=_ALIGNING,
        panel=_READS,
    )
    phred: int | str | None = option(
        None,
        "The encoding of qualities: 33, 64 or solexa. Default: detected.",
        metavar="CODE",
        choices=("33", "64", "solexa"),
        commands=(*_ALIGNING, "search"),
        panel=_READS,
    )
    sensitive: bool | None = option(
        None,
        "Search doubtful reads further, by an FM-index. Default: if reads average under 70 bases.",
        spelling="--sensitive/--fast",
        commands=(*_ALIGNING, "index"),
        panel=_READS,
        overrides={
            "index": {
                "help": "Also build the FM-index (9 bytes a base), for --sensitive or short reads.",
                "spelling": "--sensitive",
                "panel": None,
            }
        },
    )
    bam: bool = option(
        False,
        "Also write sorted, duplicate-marked alignments.bam.",
        commands=(*_ALIGNING, "demo"),
        panel=_READS,
    )
    cram: bool = option(
        False,
        "Also write sorted, duplicate-marked alignments.cram.",
        commands=_ALIGNING,
        panel=_READS,
    )
    cram_version: str = option(
        "3.0",
        "3.1 is smaller, but older releases of Picard and GATK do not read it.",
        choices=("3.0", "3.1"),
        commands=_ALIGNING,
        panel=_READS,
    )
    mark_duplicates: bool = option(
        True,
        "Mark duplicate reads, and call without them. Turn this off for amplicons.",
        commands=_ALIGNING_OR_CALLING,
        panel=_READS,
    )
    umi: bool = option(
        False,
        "Duplicates must also share the UMI at the end of their names, or in their RX tags.",
        commands=_ALIGNING_OR_CALLING,
        panel=_READS,
    )
    insert_size: int | str | None = option(
        None,
        "The fragments' length, and its standard deviation. Default: learnt from the reads.",
        metavar="MEAN[,SD]",
        commands=_ALIGNING,
        panel=_READS,
    )
    circular: str | None = option(
        None,
        "The contigs that are circles, such as chrM or plasmids.",
        metavar="NAME,...",
        commands=_ALIGNING_OR_CALLING,
        panel=_READS,
    )
    primers: PathLike | None = option(
        None,
        "The primers of amplicons, whose bases are no evidence. Implies --no-mark-duplicates.",
        metavar="BED",
        files=file_or_pipe,
        commands=_CALLING,
        panel=_CALLS,
    )
    ploidy: int = option(
        2,
        "Copies of the genome in the sample.",
        metavar="N",
        limits=(1, MAX_PLOIDY),
        commands=_CALLING,
        panel=_CALLS,
    )
    sex: str | None = option(
        None,
        "Sets the ploidy of X and Y, unless a BED does.",
        choices=("XX", "XY"),
        commands=_CALLING,
        panel=_CALLS,
    )
    ploidy_bed: PathLike | None = option(
        None,
        "Other ploidies by region, in the fourth column; 0 for none.",
        metavar="BED",
        files=file_or_pipe,
        commands=_CALLING,
        panel=_CALLS,
    )
    regions: PathLike | None = option(
        None,
        "Call only here, as for an exome or a panel.",
        metavar="BED",
        files=file_or_pipe,
        commands=_CALLING,
        panel=_CALLS,
    )
    known_sites: PathLike | None = option(
        None,
        "Variants that base quality recalibration must not take for errors.",
        metavar="VCF",
        files=regular_file,
        commands=_CALLING,
        panel=_CALLS,
    )
    genes: PathLike | None = option(
        None,
        "Genes, as BED or GFF3, by which copy numbers in duplications are named.",
        metavar="FILE",
        files=regular_file,
        commands=_CALLING_ONE,
        panel=_CALLS,
    )
    panel_of_normals: PathLike | None = option(
        None,
        "Alleles that normals show as artefacts. Mutations among them are filtered.",
        metavar="VCF",
        files=regular_file,
        commands=("somatic",),
        panel=_CALLS,
    )
    germline_resource: PathLike | None = option(
        None,
        "Inherited alleles with their frequencies in AF, as gnomAD has them.",
        metavar="VCF",
        files=regular_file,
        commands=("somatic",),
        panel=_CALLS,
    )
    pedigree: PathLike | None = option(
        None,
        "The families among the samples. Adds de_novo.vcf.gz.",
        metavar="PED",
        files=file_or_pipe,
        commands=("cohort",),
        panel=_CALLS,
    )
    recalibrate: bool = option(
        True,
        "Recalibrate base qualities (BQSR) from the sample itself.",
        commands=_CALLING,
        panel=_CALLS,
    )
    repair: bool = option(
        True,
        "Call all copies of a segmental duplication at once, and realign reads among them.",
        commands=("run", "call", "somatic"),
        panel=_CALLS,
    )
    sv: bool = option(
        True,
        "Also call structural and copy-number variants, into structural.vcf.gz.",
        commands=("run", "call", "somatic", "cohort"),
        panel=_CALLS,
        overrides={"cohort": {"help": "Also merge and genotype structural variants."}},
    )
    gvcf: bool = option(
        False,
        "Also write variants.g.vcf.gz, with reference blocks.",
        commands=_CALLING_ONE,
        panel=_CALLS,
    )
    haplotypes: str = option(
        ",".join(DEFAULT_HAPLOTYPE_SOURCES),
        f"The sources of haplotypes, of: {', '.join(HAPLOTYPE_SOURCES)}.",
        metavar="LIST",
        commands=_CALLING,
        panel=_CALLS,
    )
    length: int = option(
        100,
        "Bases in a substring.",
        metavar="R",
        limits=(30, 300),
        commands=_FINDING_REGIONS,
        panel=_SIMILARITY,
    )
    distance: int = option(
        1,
        "Most bases in which similar substrings differ.",
        metavar="H",
        limits=(0, 10),
        commands=_FINDING_REGIONS,
        panel=_SIMILARITY,
    )
    forward_only: bool = option(
        False,
        "Ignore inverted copies.",
        commands=_FINDING_REGIONS,
        panel=_SIMILARITY,
    )
    min_shared: int = option(
        1,
        "Clusters that regions must share to be one family.",
        metavar="N",
        limits=(1, None),
        commands=_FINDING_REGIONS,
        panel=_SIMILARITY,
    )
    thesis_formats: bool = option(
        False,
        "Also write clusters.txt and families.txt.",
        commands=_FINDING_REGIONS,
        panel=_SIMILARITY,
    )

    # These share out the work, and never change a result.
    memory: float | None = option(
        None,
        "What one task may use to build an index. Default: 4, or a core's share of this machine.",
        metavar="GB",
        limits=(0.5, 4096),
        commands=(*_ALIGNING, "index", "regions", "compress"),
        panel=SPARK_PANEL,
    )
    max_index_memory: float | None = option(
        None,
        "A larger seed index is searched in partitions. Takes a unit too, as in 500M.",
        metavar="GB",
        parser=_gigabytes,
        in_fingerprint=False,  # so that it can be lowered after a failure
        commands=(*_ALIGNING_OR_CALLING, "compress"),
        panel=SPARK_PANEL,
    )
    grid: int | None = option(
        None,
        "Ranges on a side of the grid of substring pairs. Default: from --memory.",
        metavar="N",
        limits=(1, 300),
        commands=("index", "regions"),
        panel=SPARK_PANEL,
    )
    split_reads: int = option(
        300_000,
        "Most reads that one task aligns.",
        metavar="N",
        limits=_TASK_READS,
        commands=(*_ALIGNING, "search"),
        panel=SPARK_PANEL,
    )
    shard_reads: int = option(
        250_000,
        "About how many reads one task calls or encodes.",
        metavar="N",
        limits=_TASK_READS,
        commands=(*_ALIGNING_OR_CALLING, "cohort"),
        panel=SPARK_PANEL,
        overrides={"cohort": {"help": "A task takes 400 times so many bases, over all samples."}},
    )

    def __post_init__(self) -> None:
        for declared, value in self.items():
            # Typer checks these for `siren regions`. The API's jobs ignore them, whatever they are.
            if declared.flag.commands != _FINDING_REGIONS:
                declared.check(value)
        for flag, name in (("--sample", self.sample), ("--library", self.library)):
            if name is not None and not is_name(name):
                raise UsageError(
                    f"{flag} must be 1 to 200 printable letters, "
                    f"with no tab or outer space: {name!r}"
                )
        parse_insert_size(self.insert_size)
        if self.max_index_memory is not None and not self.max_index_memory > 0:
            raise UsageError(f"--max-index-memory must be above 0, not {self.max_index_memory}")
        if not set(self.haplotypes.split(",")) <= set(HAPLOTYPE_SOURCES):
            raise UsageError(
                f"--haplotypes takes some of {','.join(HAPLOTYPE_SOURCES)}; not {self.haplotypes!r}"
            )
