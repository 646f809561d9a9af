"""Learning a library's artefacts from the alleles that only some of its reads show.

No truth is needed. Variants have about half of the reads, and marks only by chance; artefacts are
the more common the fewer reads they have. Expectation maximisation fits both at once.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.model.alleles import substitution
from siren_genomics.caller.model.artefacts import (
    SNP_BALANCE,
    STRENGTHS,
    ArtefactModel,
    log_likelihoods_by_share,
    with_marks,
)
from siren_genomics.caller.model.candidates import PloidyAt
from siren_genomics.caller.model.evidence import Pileup
from siren_genomics.caller.model.marks import folds_back, weigh_marks
from siren_genomics.caller.reads.differences import Mismatches
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.genomeio.intervals import LocusRange
from siren_genomics.genomeio.keys import base_codes, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference

_MIN_READS = 3
_MIN_SHARE = 0.05  # of the reads
_MAX_SHARE = 0.5  # an allele on more is left out, and so are half of the true variants
_EXPONENTS = 1.5, 2, 3, 4, 6  # tried, by which artefacts grow rarer with their share of the reads
# Weaker artefacts are fitted too, but recalibrated base qualities already allow for them.
_MIN_STRENGTH = 0.18
_TILE = 128
_ROUNDS = 20
_PRIOR_ARTEFACTS = 0.5  # in so many bases:
_PRIOR_BASES = 200_000
_PRIOR_ARTEFACT_SITES = 8  # the weight of the default rates of marks
_PRIOR_VARIANT_SITES = 100


class Suspect(NamedTuple):
    """A SNP that is either a variant or an artefact."""

    locus: int
    base: int
    log_likelihoods: tuple[float, ...]  # by strength, against errors of sequencing alone
    marks: tuple[float, ...]


def find_suspects(
    reference: Reference, reads: Reads, mismatches: Mismatches, ploidy: PloidyAt, loci: LocusRange
) -> list[Suspect]:
    """Return the suspects in a range of loci."""
    alleles, counts = np.unique(mismatches.alleles, return_counts=True)
    sites, _ = unpack_pair(alleles, 8)
    depth = reads.depth(sites)
    kept = (counts >= _MIN_READS) & (sites >= loci[0]) & (sites < loci[1])
    kept &= (counts >= _MIN_SHARE * depth) & (counts <= _MAX_SHARE * depth)
    is_last_in_tile = np.diff(sites[kept] // _TILE, append=-1) != 0  # no other would count
    sites, bases = unpack_pair(alleles[kept][is_last_in_tile], 8)
    pileup = Pileup.at(reads, sites)
    own_codes = base_codes(reference.letters_at(sites))
    contigs = reference.contig_at(sites).tolist()
    haplotypes = ploidy(sites).clip(2)

    suspects = []
    for number, (locus, base) in enumerate(zip(sites.tolist(), bases.tolist(), strict=True)):
        rows = slice(*pileup.bounds[number : number + 2])
        scarce = pileup.likelihoods[rows, base_codes(bases[number])]
        common = pileup.likelihoods[rows, own_codes[number]]
        shares = np.append(0, STRENGTHS / haplotypes[number])
        as_errors, *by_share = log_likelihoods_by_share(scarce, common, shares).tolist()
        is_hairpin = folds_back(reference, contigs[number], (substitution(locus, chr(base)),), ())
        marks = weigh_marks(pileup.fragments[rows], scarce, common, is_hairpin)
        against_errors = tuple(each - as_errors for each in by_share)
        suspects.append(Suspect(locus, base, against_errors, tuple(marks.tolist())))
    return suspects


def fit_artefacts(
    suspects: list[Suspect], bases_by_depth: np.ndarray, snp_rate: float
) -> ArtefactModel:
    """Fit the model to the suspects in some bases, of which this share has a true SNP."""
    if not suspects or not bases_by_depth.any():
        return ArtefactModel()
    # Reads from elsewhere make many suspects at once, which count as one. Sorting also keeps sums
    # from depending on how the sample was divided.
    by_tile = {suspect.locus // _TILE: suspect for suspect in sorted(suspects)}
    ordered = list(by_tile.values())
    log_likelihoods = np.array([[0, *suspect.log_likelihoods] for suspect in ordered])
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    marks = np.array([suspect.marks for suspect in ordered])
    depths = np.flatnonzero(bases_by_depth).tolist()
    chances = np.array([_chances_of_selection(depth) for depth in depths])
    exposure = bases_by_depth[depths] @ chances * (1 + _PRIOR_BASES / bases_by_depth.sum())
    fits = [_fit(likelihoods, marks, exposure, snp_rate, exponent) for exponent in _EXPONENTS]
    _, model = max(fits, key=lambda fit: fit[0])
    return replace(model, rates=model.rates * (STRENGTHS >= _MIN_STRENGTH))


def _chances_of_selection(depth: int) -> np.ndarray:
    """Return, by strength, how often an artefact has the reads to become a suspect."""
    counts = np.arange(depth + 1)
    log_ways = [-math.lgamma(k + 1) - math.lgamma(depth - k + 1) for k in counts.tolist()]
    shares = STRENGTHS[:, None] / 2
    log_chances = log_ways + counts * np.log(shares) + (depth - counts) * np.log(1 - shares)
    chances = np.exp(log_chances + math.lgamma(depth + 1))
    is_selected = counts >= max(_MIN_READS, _MIN_SHARE * depth)
    is_selected &= counts <= max(_MIN_READS, _MAX_SHARE * depth)
    return (chances @ is_selected).clip(1e-3)


def _fit(
    likelihoods: np.ndarray,
    marks: np.ndarray,
    exposure: np.ndarray,
    snp_rate: float,
    exponent: float,
) -> tuple[float, ArtefactModel]:
    """Return the log likelihood and the model, for one exponent of the artefacts' power law."""
    shape = STRENGTHS**-exponent
    shape /= shape @ exposure  # so that it sums to one suspect
    as_errors = 3 * likelihoods[:, 0]  # the rates are of all three other bases
    by_strength = likelihoods[:, 1:]
    default = ArtefactModel()
    artefact_marks = default.artefact_marks
    variant_marks = default.variant_marks
    artefacts = len(marks) / 2
    for _ in range(_ROUNDS):
        as_artefact = artefacts * (by_strength @ shape) * with_marks(marks, artefact_marks)
        as_variant = snp_rate * (by_strength @ SNP_BALANCE) * with_marks(marks, variant_marks)
        total = as_errors + as_artefact + as_variant
        score = float(np.log(total).sum() - artefacts)

        artefacts = float((as_artefact / total).sum()) + _PRIOR_ARTEFACTS
        artefact_marks = _mark_rates(
            marks,
            as_artefact / total,
            artefact_marks,
            default.artefact_marks,
            _PRIOR_ARTEFACT_SITES,
        )
        variant_marks = _mark_rates(
            marks, as_variant / total, variant_marks, default.variant_marks, _PRIOR_VARIANT_SITES
        )
    return score, ArtefactModel(artefacts * shape / snp_rate, artefact_marks, variant_marks)


def _mark_rates(
    marks: np.ndarray, membership: np.ndarray, rates: np.ndarray, default: np.ndarray, weight: int
) -> np.ndarray:
    """Return the next round's share of a class that has each mark."""
    has_mark = rates * marks / (1 - rates + rates * marks)
    return (membership @ has_mark + weight * default) / (membership.sum() + weight)
