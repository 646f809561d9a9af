"""What all callers share: candidate alleles, active regions, haplotypes and likelihoods."""
