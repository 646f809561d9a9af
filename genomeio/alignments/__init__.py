"""Alignments: Siren's Parquet table, and SAM, BAM and CRAM in and out."""
