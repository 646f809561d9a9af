"""The sites of a set of copies, with their alleles and each placement's likelihoods."""

from dataclasses import dataclass, replace

import numpy as np

from siren_genomics.caller.model.active_regions import ActiveRegion, regions_around
from siren_genomics.caller.model.alleles import Haplotype, Stretch, substitution
from siren_genomics.caller.model.candidates import CandidateSnps, candidate_bounds
from siren_genomics.caller.model.evidence import Evidence, Pileup, SiteFragments, relative_to_best
from siren_genomics.caller.model.haplotypes import evidence_from_haplotypes
from siren_genomics.caller.model.priors import Priors, log_clustering
from siren_genomics.caller.model.stutter import GapModel
from siren_genomics.caller.paralogs.pooled_candidates import PooledCandidates
from siren_genomics.caller.reads.prepared import Reads
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference

_MAX_ALLELES = 12
# A haplotype is kept if so many molecules fit those that were kept before it so much worse.
_MIN_SUPPORT = 2
_CLEARLY_WORSE = 0.2
_EDIT_PENALTY = 0.1  # in log likelihood; it only settles ties


@dataclass(frozen=True)
class ParalogSites:
    """Sites in order. native/caller/paralog_group.hpp has the layout of the likelihoods."""

    start: np.ndarray
    end: np.ndarray
    allele_counts: np.ndarray
    fragment_counts: np.ndarray
    fragments: SiteFragments  # here a fragment's number is that of a placement
    likelihoods: np.ndarray  # by site, allele and fragment
    log_priors: np.ndarray  # by allele
    bases: np.ndarray  # by allele: a plain site's letter
    regions: dict[int, Evidence]  # by the start of each site that is not plain

    def spelling(
        self, site: int, first_allele: int, reference: Reference
    ) -> tuple[Stretch, list[Haplotype]]:
        """Return a site's stretch of the reference, and the haplotype of each of its alleles."""
        start = int(self.start[site])
        if evidence := self.regions.get(start):
            return evidence.stretch, evidence.haplotypes
        letters = self.bases[first_allele : first_allele + self.allele_counts[site]]
        others = letters[1:].tobytes().decode()
        stretch = Stretch(start, reference.bases_between(start, start + 1))
        return stretch, [(), *((substitution(start, base),) for base in others)]


def build_sites(
    reference: Reference,
    reads: Reads,
    found: PooledCandidates,
    settings: CallerSettings,
    gaps: GapModel,
    priors: Priors,
) -> ParalogSites:
    """Make an active region of each indel and the SNPs in it, and a site of any other SNP."""
    is_in_region = Spans.of(*candidate_bounds(found.indels)).holding(found.snps.loci) > 0
    in_regions = found.indels + found.snps[is_in_region].as_candidates(margin=0)
    regions = regions_around(in_regions, reference, settings.ploidy)
    settings = replace(settings, haplotype_sources=("alignments",))  # the others are for clips
    parts = [_plain_sites(reference, reads, found.snps[~is_in_region], priors)]
    for region, evidence in evidence_from_haplotypes(
        reference, reads, regions, settings, [gaps], priors
    ):
        parts.append(_region_site(region, _with_supported_haplotypes(evidence), priors))
    return _joined(parts)


def _with_supported_haplotypes(evidence: Evidence) -> Evidence:
    """Keep the haplotypes that in turn explain most of what the others do not."""
    likelihoods = evidence.likelihoods
    penalty = _EDIT_PENALTY * np.array([len(haplotype) for haplotype in evidence.haplotypes])
    kept = [0]
    while len(kept) < _MAX_ALLELES:
        explained = likelihoods[:, kept].max(axis=1, keepdims=True)
        gain = np.log(np.maximum(likelihoods / explained, 1)).sum(axis=0) - penalty
        support = (explained < _CLEARLY_WORSE * likelihoods).sum(axis=0)
        gain[support < _MIN_SUPPORT] = 0
        if gain.max() <= 0:
            break
        kept.append(int(gain.argmax()))
    return replace(
        evidence,
        haplotypes=[evidence.haplotypes[number] for number in kept],
        likelihoods=relative_to_best(likelihoods[:, kept]),
    )


def _plain_sites(
    reference: Reference, reads: Reads, snps: CandidateSnps, priors: Priors
) -> ParalogSites:
    loci, first_snps, alt_counts = np.unique(snps.loci, return_index=True, return_counts=True)
    ref_bases = reference.letters_at(loci)
    bases = np.insert(snps.bases, first_snps, ref_bases).astype(np.uint8)  # by allele
    site = np.repeat(np.arange(len(loci)), alt_counts + 1)  # likewise
    pileup = Pileup.at(reads, loci)
    fragment_counts = np.diff(pileup.bounds)
    rows = intervals.expand(pileup.bounds[site], fragment_counts[site])
    columns = np.repeat(base_codes(bases), fragment_counts[site])
    return ParalogSites(
        start=loci,
        end=loci + 1,
        allele_counts=alt_counts + 1,
        fragment_counts=fragment_counts,
        fragments=pileup.fragments,
        likelihoods=pileup.likelihoods[rows, columns],
        log_priors=priors.of_substitutions(ref_bases[site], bases),
        bases=bases,
        regions={},
    )


def _region_site(region: ActiveRegion, evidence: Evidence, priors: Priors) -> ParalogSites:
    log_priors = [
        sum(priors.log_prior(edit, evidence.stretch) for edit in haplotype)
        + log_clustering(haplotype)
        for haplotype in evidence.haplotypes
    ]
    fragments, alleles = evidence.likelihoods.shape
    return ParalogSites(
        start=np.array([region.start]),
        end=np.array([region.end]),
        allele_counts=np.array([alleles]),
        fragment_counts=np.array([fragments]),
        fragments=evidence.fragments,
        likelihoods=evidence.likelihoods.T.ravel(),
        log_priors=np.array(log_priors),
        bases=np.zeros(alleles, np.uint8),
        regions={region.start: evidence},
    )


def _joined(parts: list[ParalogSites]) -> ParalogSites:
    """Return the sites of all parts, in order."""

    def concatenated(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    start = concatenated("start")
    allele_counts = concatenated("allele_counts")
    fragment_counts = concatenated("fragment_counts")
    order = np.argsort(start)

    def rows_in_order(rows_per_site: np.ndarray) -> np.ndarray:
        first_rows = np.cumsum(rows_per_site) - rows_per_site
        return intervals.expand(first_rows[order], rows_per_site[order])

    fragments = SiteFragments.joined([part.fragments for part in parts])
    likelihoods = concatenated("likelihoods")[rows_in_order(allele_counts * fragment_counts)]
    allele_rows = rows_in_order(allele_counts)
    return ParalogSites(
        start=start[order],
        end=concatenated("end")[order],
        allele_counts=allele_counts[order],
        fragment_counts=fragment_counts[order],
        fragments=fragments[rows_in_order(fragment_counts)],
        likelihoods=likelihoods.astype(np.float32),
        log_priors=concatenated("log_priors")[allele_rows],
        bases=concatenated("bases")[allele_rows],
        regions={start: evidence for part in parts for start, evidence in part.regions.items()},
    )
