"""The ploidy of X and Y in a sample of known sex."""

import logging

import numpy as np

from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.packed import Reference

log = logging.getLogger("siren")
# The pseudoautosomal regions of GRCh37, GRCh38 and T2T-CHM13v2, by the length of their chromosome.
_PSEUDOAUTOSOMAL = {
    155_270_560: ((60_000, 2_699_520), (154_931_043, 155_260_560)),
    59_373_566: ((10_000, 2_649_520), (59_034_049, 59_363_566)),
    156_040_895: ((10_000, 2_781_479), (155_701_382, 156_030_895)),
    57_227_415: ((10_000, 2_781_479), (56_887_902, 57_217_415)),
    154_259_566: ((0, 2_394_410), (153_925_834, 154_259_566)),
    62_460_029: ((0, 2_458_320), (62_122_809, 62_460_029)),
}
# Copies outside those regions, and in them. X stands for both chromosomes there.
_PLOIDIES = {("XX", "X"): (2, 2), ("XX", "Y"): (0, 0), ("XY", "X"): (1, 2), ("XY", "Y"): (1, 0)}


def ploidy_by_sex(reference: Reference, sex: str, elsewhere: int) -> Steps:
    steps = {0: elsewhere}
    for contig, start, end in zip(
        reference.contigs, reference.starts.tolist(), reference.ends.tolist(), strict=True
    ):
        if ploidies := _PLOIDIES.get((sex, contig.name.upper().removeprefix("CHR"))):
            steps[start] = ploidies[0]
            for first, last in _PSEUDOAUTOSOMAL.get(contig.length, ()):
                steps |= {start + first: ploidies[1], start + last: ploidies[0]}
            steps[end] = elsewhere
            if sex == "XY" and contig.length not in _PSEUDOAUTOSOMAL:
                log.warning(
                    "%s has no known pseudoautosomal regions, so all of it is haploid; see --ploidy-bed",
                    contig.name,
                )
    if len(steps) == 1 and sex == "XY":
        log.warning("the sample is XY, but no contig is named X, Y, chrX or chrY; see --ploidy-bed")
    return Steps(np.array(list(steps)), np.array(list(steps.values())))
