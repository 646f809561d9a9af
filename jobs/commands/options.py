"""The options of all jobs, checked when they are made."""

from dataclasses import dataclass, fields
from typing import Any

from siren_genomics.caller.choices import DEFAULT_SOURCES, HIGHEST_PLOIDY, SOURCES
from siren_genomics.genomeio.errors import PathLike, UsageError, check_range
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.genomeio.store.text import is_name


@dataclass(frozen=True, kw_only=True)
class Options:
    """A job ignores the options that are not its own. docs/usage.md describes each."""

    sample: str | None = None
    library: str | None = None
    phred: int | str | None = None
    sensitive: bool | None = None
    bam: bool = False
    cram: bool = False
    mark_duplicates: bool = True
    ploidy: int = 2
    sex: str | None = None
    ploidy_bed: PathLike | None = None
    regions: PathLike | None = None
    known_sites: PathLike | None = None
    recalibrate: bool = True
    repair: bool = True
    gvcf: bool = False
    haplotypes: str = ",".join(DEFAULT_SOURCES)
    length: int = 100
    distance: int = 1
    forward_only: bool = False
    min_shared: int = 1
    thesis_formats: bool = False
    # These share out the work, and never change a result.
    memory: float = 4.0
    max_index_memory: float | None = None
    grid: int | None = None
    split_reads: int = 300_000
    shard_reads: int = 250_000

    def __post_init__(self) -> None:
        for name in ("sample", "library"):
            text = getattr(self, name)
            if text is not None and not is_name(text):
                raise UsageError(
                    f"--{name} must be 1 to 200 printable letters, with no tab or outer space: {text!r}"
                )
        if self.phred is not None and str(self.phred) not in ("33", "64", "solexa"):
            raise UsageError(f"--phred must be 33, 64 or solexa, not {self.phred}")
        if self.sex not in (None, "XX", "XY"):
            raise UsageError(f"--sex must be XX or XY, not {self.sex!r}")
        if self.max_index_memory is not None and not self.max_index_memory > 0:
            raise UsageError(f"--max-index-memory must be above 0, not {self.max_index_memory}")
        if not set(self.haplotypes.split(",")) <= set(SOURCES):
            raise UsageError(f"--haplotypes takes some of {','.join(SOURCES)}; not {self.haplotypes!r}")
        if not 0.5 <= self.memory <= 4096:
            raise UsageError(f"--memory is in GB, from 0.5 to 4096; not {self.memory}")
        reads = 2, 3_000_000  # a column of 600-base reads must stay under 2 GB
        check_range(self, ploidy=(1, HIGHEST_PLOIDY), grid=(1, 300), split_reads=reads, shard_reads=reads)

    def files(self) -> list[AnyPath]:
        """Those that options name. It raises if one cannot be read."""
        named = ((self.ploidy_bed, True), (self.regions, True), (self.known_sites, False))
        return [
            storage.readable_file(path, or_pipe=read_once) for path, read_once in named if path is not None
        ]


def as_arguments(options: Any) -> list[str]:
    """The fields of a dataclass that are not its defaults, as the command takes them."""
    arguments = []
    for field in fields(options):
        flag, value = field.name.replace("_", "-"), getattr(options, field.name)
        if value is False and field.default is not False:
            arguments.append("--fast" if flag == "sensitive" else f"--no-{flag}")
        elif isinstance(value, list):
            arguments += [word for each in value for word in (f"--{flag}", str(each))]
        elif value != field.default:
            arguments += [f"--{flag}"] if value is True else [f"--{flag}", str(value)]
    return arguments
