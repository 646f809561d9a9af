"""The reference genome: FASTA, its packed form, and BED intervals on it."""
