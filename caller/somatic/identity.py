"""Whether a tumour and a normal are of one person, and the right way round."""

import math
from collections import Counter

_MIN_HOMOZYGOUS = 15
_MAX_CONTRADICTED_SHARE = 0.2  # between unrelated people it is about a half
_MIN_EXCESS = 10
_EXCESS_DEVIATIONS = 3


def check_pair(likeness: Counter[str], mutations: int) -> str | None:
    """Return a warning, if the counts of `InheritedSnps.likeness` call for one."""
    homozygous = likeness["homozygous"]
    contradicted = likeness["contradicted"]
    if homozygous >= _MIN_HOMOZYGOUS and contradicted > _MAX_CONTRADICTED_SHARE * homozygous:
        return (
            "the tumour and the normal seem to be of two different people: "
            f"of {homozygous} SNPs that are homozygous in the normal, "
            f"{contradicted} are not in the tumour"
        )
    # A tumour that has lost a haplotype lacks the reference's allele as often as the other.
    excess = likeness["only_normal"] - likeness["only_other_allele"]
    by_chance = math.sqrt(likeness["only_normal"] + likeness["only_other_allele"])
    if excess >= max(_MIN_EXCESS, _EXCESS_DEVIATIONS * by_chance, mutations):
        return (
            "the tumour and the normal seem to be swapped: "
            f"the normal has about {excess} alleles that the tumour lacks, "
            f"and the tumour {mutations}"
        )
    return None
