"""Variants: their records, Siren's Parquet table, and VCF in and out."""
