"""What users may choose of the caller. It imports nothing, so that options are checked at once."""

HIGHEST_PLOIDY = 12
SOURCES = ("alignments", "assembly", "profile")  # of haplotypes
DEFAULT_SOURCES = SOURCES[:2]  # docs/benchmarks.md shows what each adds
