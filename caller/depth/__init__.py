"""Copy number from read depth, in unique sequence and among paralogs alike."""
