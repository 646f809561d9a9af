"""Unaligned reads: FASTQ and its other forms, lanes, and sample sheets."""
