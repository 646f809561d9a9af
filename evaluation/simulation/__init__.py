"""A diploid donor of any reference, its reads, and their true alignments."""
