"""A sample's ploidy along the reference: even, from a BED file, or from its sex."""

import logging

import numpy as np

from siren_genomics.caller.choices import MAX_PLOIDY
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Steps
from siren_genomics.genomeio.reference.bed import read_bed
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

# The pseudoautosomal regions of GRCh37, GRCh38 and T2T-CHM13v2, by their chromosome's length.
_PSEUDOAUTOSOMAL = {
    155_270_560: ((60_000, 2_699_520), (154_931_043, 155_260_560)),
    59_373_566: ((10_000, 2_649_520), (59_034_049, 59_363_566)),
    156_040_895: ((10_000, 2_781_479), (155_701_382, 156_030_895)),
    57_227_415: ((10_000, 2_781_479), (56_887_902, 57_217_415)),
    154_259_566: ((0, 2_394_410), (153_925_834, 154_259_566)),
    62_460_029: ((0, 2_458_320), (62_122_809, 62_460_029)),
}
# By sex and chromosome: the copies outside those regions, and in them, where X stands for both.
_SEX_PLOIDIES = {
    ("XX", "X"): (2, 2),
    ("XX", "Y"): (0, 0),
    ("XY", "X"): (1, 2),
    ("XY", "Y"): (1, 0),
}


def even_ploidy(ploidy: int) -> Steps:
    return Steps(np.array([0]), np.array([ploidy]))


def has_sex_chromosomes(reference: Reference) -> bool:
    return any(name.upper().removeprefix("CHR") in ("X", "Y") for name in reference.names)


def read_ploidy(path: AnyPath, reference: Reference, elsewhere: int) -> Steps:
    """Read a BED file whose fourth column is the ploidy."""
    bed = read_bed(path, reference)
    allowed = [str(ploidy) for ploidy in range(MAX_PLOIDY + 1)]
    starts = intervals.distinct(np.array([0]), bed.starts, bed.ends)
    values = np.full(len(starts), elsewhere)
    given_by = np.zeros(len(starts), int)  # the line that set each step
    for start, end, rest, line in zip(bed.starts, bed.ends, bed.rest, bed.lines, strict=True):
        text = rest[0] if rest else ""
        if text not in allowed:
            raise InputError(
                path,
                f"line {line}: the fourth column must be a ploidy, 0 to {MAX_PLOIDY}; not {text!r}",
            )
        steps = slice(*np.searchsorted(starts, [start, end]))
        differs = values[steps] != int(text)
        if other_line := given_by[steps][differs].max(initial=0):
            raise InputError(
                path, f"lines {other_line} and {line} overlap, and give different ploidies"
            )
        values[steps] = int(text)
        given_by[steps] = line
    return Steps(starts, values)


def ploidy_by_sex(reference: Reference, sex: str, elsewhere: int) -> Steps:
    """Return the ploidy of a sample that is XX or XY."""
    steps = {0: elsewhere}
    for contig, start in zip(reference.contigs, reference.starts.tolist(), strict=True):
        chromosome = contig.name.upper().removeprefix("CHR")
        if (sex, chromosome) not in _SEX_PLOIDIES:
            continue
        outside, inside = _SEX_PLOIDIES[sex, chromosome]
        steps[start] = outside
        for first, last in _PSEUDOAUTOSOMAL.get(contig.length, ()):
            steps[start + first] = inside
            steps[start + last] = outside
        steps[start + contig.length] = elsewhere
        if sex == "XY" and contig.length not in _PSEUDOAUTOSOMAL:
            log.warning(
                "%s has no known pseudoautosomal regions, so all of it is haploid; "
                "see --ploidy-bed",
                contig.name,
            )
    if len(steps) == 1 and sex == "XY":
        log.warning("the sample is XY, but no contig is named X, Y, chrX or chrY; see --ploidy-bed")
    return Steps(np.array(list(steps)), np.array(list(steps.values())))
