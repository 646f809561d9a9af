"""From an active region's genotype, which is of whole haplotypes, to a record for each site."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.germline import annotations
from siren_genomics.caller.model.alleles import Haplotype, Stretch
from siren_genomics.caller.model.evidence import Evidence, clear_alleles
from siren_genomics.caller.model.genotypes import GenotypePosterior, enumerate_genotypes
from siren_genomics.caller.model.marks import CLEAR_RATIO
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio.intervals import LocusRange, run_firsts
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit, normalise
from siren_genomics.genomeio.variants.records import Genotype, Site, Variant

PHRED = -10 / math.log(10)  # times a natural logarithm
MAX_GQ = 99
_MIN_REPLACED = 5  # bases; shorter indels side by side are common in repeats
_CHANCE_MATCH = 10  # bases between two such indels, that may be alike by chance
_MIN_PRESENCE = 0.3  # a fragment that is less likely of this copy is left out of the annotations


@dataclass(frozen=True)
class Call:
    """One sample's record, with what each fragment says of it."""

    locus: int
    site: Site
    genotype: Genotype
    fragments: np.ndarray
    likelihoods: np.ndarray  # by fragment and allele

    @property
    def variant(self) -> Variant:
        return Variant(self.site, [self.genotype])


def spans_of(calls: list[Call]) -> tuple[np.ndarray, np.ndarray]:
    """Return the loci where the calls' reference alleles start and end."""
    starts = np.array([call.locus for call in calls], np.int64)
    lengths = np.array([len(call.site.ref) for call in calls], np.int64)
    return starts, starts + lengths


def wanted_calls(calls: list[Call], settings: CallerSettings) -> list[Call]:
    """Return the calls that are on target, where the sample has a copy."""
    starts, ends = spans_of(calls)
    is_wanted = settings.is_target(starts, ends) & (settings.ploidy.at(starts) > 0)
    return list(itertools.compress(calls, is_wanted))


def calls_of(
    evidence: Evidence, reference: Reference, posterior: GenotypePosterior
) -> Iterator[Call]:
    """Yield a call for each place where the likeliest genotype differs from the reference."""
    best = posterior.best
    edits = {edit for number in best for edit in evidence.haplotypes[number]}
    replaced = [span for number in best for span in _replacements(evidence.haplotypes[number])]
    for start, end in _site_spans(edits, replaced, evidence.stretch):
        spelled = [_allele(each, evidence.stretch, start, end) for each in evidence.haplotypes]
        ref = spelled[0]
        alts = sorted({spelled[number] for number in best} - {ref})
        if not alts:
            continue
        alleles = [ref, *alts]
        allele_of = tuple(alleles.index(text) if text in alleles else -1 for text in spelled)
        yield _call(evidence, reference, posterior, allele_of, start, alleles)


def as_pl(log_likelihoods: np.ndarray) -> list[int]:
    """Return genotypes' likelihoods as VCF's PL has them."""
    values = log_likelihoods.tolist()
    best = max(values)
    return [round(PHRED * (value - best)) for value in values]


def _replacements(haplotype: Haplotype) -> Iterator[LocusRange]:
    """Yield each stretch where a long deletion and a long insertion only exchange its bases."""
    indels = [edit for edit in haplotype if edit.is_indel]
    for left, right in itertools.pairwise(indels):
        shorter = min(max(edit.end - edit.start, len(edit.bases)) for edit in (left, right))
        are_opposite = bool(left.bases) != bool(right.bases)
        if are_opposite and shorter >= _MIN_REPLACED and right.start - left.end <= _CHANCE_MATCH:
            yield left.start, right.end


def _site_spans(edits: set[Edit], whole: list[LocusRange], stretch: Stretch) -> list[LocusRange]:
    """Join the edits that touch, or would once indels are left-aligned and given their anchor.

    Those within one of the `whole` stretches are joined too.
    """
    spans = list(whole)
    for edit in edits:
        start = edit.start
        if edit.is_indel:
            leftmost, _ = stretch.slide(edit)
            start = max(stretch.start, leftmost - 1)
        spans.append((start, edit.end))
    sites: list[LocusRange] = []
    for start, end in sorted(spans):
        if sites and start <= sites[-1][1]:
            start, earlier_end = sites.pop()
            end = max(end, earlier_end)
        sites.append((start, end))
    return sites


def _allele(haplotype: Haplotype, stretch: Stretch, start: int, end: int) -> str:
    """Return what a haplotype has between two loci, or "*" if a deletion crosses either."""
    inside = []
    if start == stretch.start:  # an insertion before a contig's first base has no anchor there
        inside += [edit for edit in haplotype if edit.end == start]
    for edit in haplotype:
        is_last_insertion = edit.start == edit.end == end
        if is_last_insertion or (edit.start < end and edit.end > start):
            inside.append(edit)
    if any(edit.start < start or edit.end > end for edit in inside):
        return "*"
    return stretch.spell(dict.fromkeys(inside), start, end)


class _SiteGenotypes(NamedTuple):
    """How a region's haplotypes, and its genotypes of those, are seen at one site."""

    haplotypes: np.ndarray  # those of listed alleles, by allele
    first_haplotypes: np.ndarray  # where each allele's begin
    listed: np.ndarray  # by genotype: the number of the site's genotype, or -1
    spelling: np.ndarray  # the genotypes that have such a number, by it
    first_spelling: np.ndarray  # where each number's begin
    without_alt: np.ndarray  # the genotypes that have no listed allele but the reference's


@functools.lru_cache(maxsize=256)
def _site_genotypes(allele_of: tuple[int, ...], ploidy: int) -> _SiteGenotypes:
    alleles = np.array(allele_of)
    members, _ = enumerate_genotypes(len(alleles), ploidy)
    at_site = np.sort(alleles[members], axis=1)
    of_site, _ = enumerate_genotypes(max(allele_of) + 1, ploidy)
    numbers, spelling = np.nonzero((at_site[None, :, :] == of_site[:, None, :]).all(axis=2))
    listed = np.full(len(members), -1)
    listed[spelling] = numbers
    haplotypes = np.argsort(alleles)[allele_of.count(-1) :]
    return _SiteGenotypes(
        haplotypes=haplotypes,
        first_haplotypes=run_firsts(alleles[haplotypes]),
        listed=listed,
        spelling=spelling,
        first_spelling=run_firsts(numbers),
        without_alt=np.flatnonzero(at_site[:, -1] <= 0),
    )


def _call(
    evidence: Evidence,
    reference: Reference,
    posterior: GenotypePosterior,
    allele_of: tuple[int, ...],
    start: int,
    alleles: list[str],
) -> Call:
    """Make a record. `allele_of` has each haplotype's allele, or -1 for one that is not listed."""
    ploidy = posterior.members.shape[1]
    seen = _site_genotypes(allele_of, ploidy)
    called = sorted(allele_of[number] for number in posterior.best)
    is_wrong = seen.listed != seen.listed[posterior.log_posterior.argmax()]
    qual = PHRED * np.logaddexp.reduce(posterior.log_posterior[seen.without_alt])
    quality = PHRED * np.logaddexp.reduce(posterior.log_posterior[is_wrong])

    by_listed = posterior.log_likelihood[seen.spelling]
    log_likelihoods = np.maximum.reduceat(by_listed, seen.first_spelling)
    likelihoods = evidence.likelihoods.take(seen.haplotypes, axis=1)
    if len(seen.haplotypes) > len(alleles):
        likelihoods = np.maximum.reduceat(likelihoods, seen.first_haplotypes, axis=1)
    supported, depths = _supported_alleles(likelihoods, evidence.presence)

    locus, (ref, *alts) = normalise(reference, evidence.contig, start, alleles)
    site = Site(
        contig_index=evidence.contig,
        start=locus - int(reference.starts[evidence.contig]),
        ref=ref,
        alts=alts,
        qual=round(max(0.0, float(qual)), 1),
    )
    genotype = Genotype(
        alleles=called,
        allele_depths=depths,
        depth=sum(depths),
        quality=int(min(MAX_GQ, quality)),
        likelihoods=as_pl(log_likelihoods),
    )
    annotations.annotate(site, ploidy, evidence.fragments, supported)
    return Call(locus, site, genotype, evidence.fragments.fragment, likelihoods)


def _supported_alleles(
    likelihoods: np.ndarray, presence: np.ndarray | None
) -> tuple[np.ndarray, list[int]]:
    """Return the allele that each fragment clearly supports, or -1; and each allele's depth."""
    if_here = likelihoods if presence is None else likelihoods - (1 - presence)[:, None]
    supported = clear_alleles(if_here, CLEAR_RATIO)
    counts = np.bincount(supported + 1, presence, likelihoods.shape[1] + 1)
    depths = [round(count) for count in counts.tolist()[1:]]
    if presence is not None:
        supported[presence < _MIN_PRESENCE] = -1
    return supported, depths
