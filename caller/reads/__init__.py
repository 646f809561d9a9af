"""The reads that callers use: which count as evidence, and how they are loaded."""
