"""What users may choose of the caller."""

MAX_PLOIDY = 12
HAPLOTYPE_SOURCES = ("alignments", "assembly", "profile")
DEFAULT_HAPLOTYPE_SOURCES = ("alignments", "assembly")  # docs/methods.md says why
