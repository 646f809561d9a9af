"""Alignments to variants: candidate alleles, haplotypes and genotypes."""
