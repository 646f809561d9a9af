"""The options of all jobs, checked when they are made."""

from dataclasses import dataclass

from caller.choices import DEFAULT_SOURCES, HIGHEST_PLOIDY, SOURCES
from genomeio.errors import PathLike, UsageError


@dataclass(frozen=True, kw_only=True)
class Options:
    """A job ignores the options that are not its own. docs/usage.md describes each."""

    sample: str | None = None
    library: str | None = None
    phred: int | None = None
    sensitive: bool | None = None
    bam: bool = False
    cram: bool = False
    mark_duplicates: bool = True
    ploidy: int = 2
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
    memory: float = 4
    grid: int | None = None
    split_reads: int = 300_000
    shard_reads: int = 250_000

    def __post_init__(self) -> None:
        for name in ("sample", "library"):
            text = getattr(self, name)
            if text is not None and not (text and text == text.strip() and text.isprintable()):
                raise UsageError(
                    f"--{name} must be printable text with no tab, and no space at its ends: {text!r}"
                )
        if self.phred not in (None, 33, 64):
            raise UsageError(f"--phred must be 33 or 64, not {self.phred}")
        if not 1 <= self.ploidy <= HIGHEST_PLOIDY:
            raise UsageError(f"--ploidy must be 1 to {HIGHEST_PLOIDY}, not {self.ploidy}")
        if not set(self.haplotypes.split(",")) <= set(SOURCES):
            raise UsageError(f"--haplotypes takes some of {','.join(SOURCES)}; not {self.haplotypes!r}")
        if not 0.5 <= self.memory <= 4096:
            raise UsageError(f"--memory is in GB, from 0.5 to 4096; not {self.memory}")
        if self.grid is not None and not 1 <= self.grid <= 300:
            raise UsageError(f"--grid must be 1 to 300, not {self.grid}")
        for name in ("split_reads", "shard_reads"):
            if not 2 <= getattr(self, name) <= 3_000_000:  # a column of 500-base reads must stay under 2 GB
                raise UsageError(
                    f"--{name.replace('_', '-')} must be 2 to 3000000, not {getattr(self, name)}"
                )
