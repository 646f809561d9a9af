"""From a window's genotype, which is of whole haplotypes, to one record for each place where it varies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.caller.germline import annotations
from siren_genomics.caller.model import genotypes
from siren_genomics.caller.model.alleles import Edit, Haplotype
from siren_genomics.caller.model.evidence import Evidence
from siren_genomics.caller.model.genotypes import Genotypes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.records import Variant, normalise

PHRED = -10 / math.log(10)
HIGHEST_GQ = 99
_INFORMATIVE = 3.0  # a fragment counts in AD if it fits one allele so many times better than any other
_PRESENT = 0.3  # a fragment that is less likely to be of this copy does not count in the annotations


@dataclass(frozen=True)
class Call:
    """A record, with what each fragment says of it."""

    locus: int
    variant: Variant
    fragments: np.ndarray
    fits: np.ndarray  # likelihoods, by fragment and allele


def spans_of(calls: list[Call]) -> tuple[np.ndarray, np.ndarray]:
    starts = np.array([call.locus for call in calls], np.int64)
    return starts, starts + np.array([len(call.variant.ref) for call in calls], np.int64)


def calls_of(evidence: Evidence, reference: Reference, inferred: Genotypes | None = None) -> Iterator[Call]:
    """By default the genotype is inferred from this evidence alone."""
    inferred = inferred or genotypes.infer(
        evidence.likelihoods, evidence.haplotypes, evidence.stretch, evidence.ploidy
    )
    edits = {edit for h in inferred.best for edit in evidence.haplotypes[h]}
    for start, end in _sites(edits, evidence):
        spelled = [_allele(haplotype, evidence, start, end) for haplotype in evidence.haplotypes]
        alleles = [spelled[0], *sorted({spelled[h] for h in inferred.best} - {spelled[0]})]
        if len(alleles) > 1:
            allele_of = np.array([alleles.index(text) if text in alleles else -1 for text in spelled])
            locus, texts = normalise(reference, evidence.contig, start, alleles)
            start = locus - int(reference.starts[evidence.contig])
            variant, fits = _record(evidence, inferred, allele_of, start, texts)
            yield Call(locus, variant, evidence.observers.fragment, fits)


def _sites(edits: set[Edit], evidence: Evidence) -> list[tuple[int, int]]:
    """Edits share a record if they touch, or would once indels are left-aligned and given their anchor."""
    spans = [
        (
            edit.start
            if edit.is_substitution
            else max(evidence.stretch.start, evidence.stretch.slide(edit)[0] - 1),
            edit.end,
        )
        for edit in edits
    ]
    sites: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if sites and start <= sites[-1][1]:
            start, end = sites[-1][0], max(end, sites.pop()[1])
        sites.append((start, end))
    return sites


def _allele(haplotype: Haplotype, evidence: Evidence, start: int, end: int) -> str:
    """What a haplotype has between two loci; "*" if a deletion crosses either."""
    inside = [
        edit for edit in haplotype if (edit.start < end and edit.end > start) or edit.start == edit.end == end
    ]
    if start == evidence.stretch.start:  # an insertion before a contig's first base has no anchor to its left
        inside = [edit for edit in haplotype if edit.end == start] + inside
    if any(edit.start < start or edit.end > end for edit in inside):
        return "*"
    return evidence.stretch.spell(dict.fromkeys(inside), start, end)


def _record(
    evidence: Evidence, inferred: Genotypes, allele_of: np.ndarray, start: int, alleles: list[str]
) -> tuple[Variant, np.ndarray]:
    """`allele_of` gives each haplotype's allele, or -1 for one that the record does not list."""
    at_site = np.sort(allele_of[inferred.members], axis=1)
    called = at_site[inferred.log_posterior.argmax()]
    listed, _ = genotypes.enumerate_genotypes(len(alleles), len(called))
    is_genotype = (at_site[None, :, :] == listed[:, None, :]).all(axis=2)
    log_likelihood = np.where(is_genotype, inferred.log_likelihood, -np.inf).max(axis=1)
    quality = PHRED * np.logaddexp.reduce(inferred.log_posterior[at_site[:, -1] <= 0])
    wrong = np.logaddexp.reduce(inferred.log_posterior[(at_site != called).any(axis=1)])
    fits = np.stack(
        [evidence.likelihoods[:, allele_of == a].max(axis=1) for a in range(len(alleles))], axis=1
    )
    presence = evidence.presence
    ranked = np.sort(fits if presence is None else fits - (1 - presence)[:, None], axis=1)
    supported = np.where(ranked[:, -1] >= _INFORMATIVE * ranked[:, -2], fits.argmax(axis=1), -1)
    depths = np.rint(np.bincount(supported + 1, presence, len(alleles) + 1)[1:]).astype(int).tolist()
    if presence is not None:
        supported[presence < _PRESENT] = -1
    variant = Variant(
        contig_index=evidence.contig,
        start=start,
        ref=alleles[0],
        alts=alleles[1:],
        qual=round(max(0.0, float(quality)), 1),
        filters=[],
        genotype=called.tolist(),
        allele_depths=depths,
        depth=sum(depths),
        genotype_quality=int(min(HIGHEST_GQ, PHRED * wrong)),
        likelihoods=scaled(log_likelihood),
    )
    annotations.annotate(variant, evidence.observers, supported)
    return variant, fits


def scaled(log_likelihoods: np.ndarray) -> list[int]:
    """As PL has them."""
    return np.rint(PHRED * (log_likelihoods - log_likelihoods.max())).astype(int).tolist()
