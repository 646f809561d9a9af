"""Germline SNPs and indels of one sample, called at one place of the reference at a time."""
