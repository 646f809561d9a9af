"""Files in and out: references, FASTQ, SAM, BAM, CRAM, VCF and Parquet."""
