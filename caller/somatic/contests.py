"""Contests: each allele that a tumour may have gained, against what the normal's cells have."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.model.active_regions import ActiveRegion, regions_around, with_neighbours
from siren_genomics.caller.model.alleles import Haplotype, Stretch, substitution
from siren_genomics.caller.model.candidates import CandidateSnps, candidate_bounds, find_gaps
from siren_genomics.caller.model.evidence import Evidence, Pileup, SiteFragments
from siren_genomics.caller.model.genotypes import infer_genotypes
from siren_genomics.caller.model.haplotypes import evidence_from_haplotypes
from siren_genomics.caller.model.marks import folds_back
from siren_genomics.caller.model.priors import log_clustering
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.somatic.damage import LETTERS, changes_at
from siren_genomics.caller.somatic.pair import NORMAL, TUMOUR, PairModel, PairReads, sample_of
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.alignments import flags
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import base_codes, pack_pair, unpack_pair
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import normalise

MIN_NATS = 5.0  # of the tumour's reads, for an allele to be a candidate
MIN_FRACTION = 0.005
_GERMLINE_READS = 4  # an allele that the normal has so often, and on such a share, needs no test
_GERMLINE_SHARE = 0.25
# Indels are sought as though the tumour had a haplotype for so many reads, within these bounds.
_READS_PER_HAPLOTYPE = 13
_HAPLOTYPES = 4, 30
_MAX_PER_REGION = 3
_TRIED_FRACTIONS = np.array([0.01, 0.03, 0.1, 0.3, 0.7])[:, None, None]
_EDIT_PENALTY = 3.0  # nats
_DAMAGED_RATIO = 3.0  # of a change's error rate to the foretold one
_CONTEXT = 40  # bases


@dataclass(frozen=True)
class Contest:
    allele: CalledAllele
    fragments: SiteFragments
    odds: np.ndarray  # by fragment: that it has the allele, against the normal's
    log_prior: float  # of the allele in a germline
    is_hairpin: bool
    may_be_damage: bool


class Contests(NamedTuple):
    found: list[Contest]
    inherited: list[CalledAllele]  # the normal's own indels


@dataclass(frozen=True)
class ContestFinder:
    reference: Reference
    settings: CallerSettings
    model: PairModel

    def find(self, pair: PairReads, wanted: Spans) -> Contests:
        """Return the contests of the candidates that overlap some stretches."""
        reads, differences = pair.only(TUMOUR)

        def haplotypes_at(loci: np.ndarray) -> np.ndarray:
            return (reads.depth(loci) / _READS_PER_HAPLOTYPE).clip(*_HAPLOTYPES)

        snps = self._find_snps(pair)
        gaps = find_gaps(self.reference, reads, differences, haplotypes_at)
        is_in_region = Spans.of(*candidate_bounds(gaps)).holding(snps.loci) > 0
        in_regions = gaps + snps[is_in_region].as_candidates(margin=0)
        regions = [
            region
            for region in regions_around(in_regions, self.reference, self.settings.ploidy)
            if wanted.overlapping(region.start, region.end)
        ]
        is_plain = ~is_in_region & ~self._is_inherited(pair, snps) & (wanted.holding(snps.loci) > 0)
        found = list(self._of_pileups(pair, snps[is_plain]))
        inherited: list[CalledAllele] = []
        for evidence in self._evidence(pair, with_neighbours(regions, snps.loci)):
            germline = self._germline(evidence)
            found += self._of_haplotypes(evidence, germline)
            edits = {edit for number in germline for edit in evidence.haplotypes[number]}
            inherited += [self._allele(evidence, (edit,)) for edit in edits if edit.is_indel]
        return Contests(sorted(found, key=lambda contest: contest.allele), sorted(inherited))

    def _find_snps(self, pair: PairReads) -> CandidateSnps:
        """Return the substitutions of the tumour that errors and damage do not explain."""
        found = pair.differences.mismatches
        found = found.take(
            np.flatnonzero(pair.proposes[found.row] & (pair.sample[found.row] == TUMOUR))
        )
        _, allele, counts = np.unique(found.alleles, return_inverse=True, return_counts=True)
        found = found.take(np.flatnonzero(counts[allele] >= 2))
        alleles, allele, counts = np.unique(found.alleles, return_inverse=True, return_counts=True)
        loci, letters = unpack_pair(alleles, 8)

        changes = changes_at(self.reference, loci, letters.astype(np.uint8))
        strand = flags.is_flipped(pair.reads.flag[found.row]).astype(np.int64)
        quality = np.minimum(found.quality, pair.reads.mapq[found.row])
        errors = self.model.damages[TUMOUR].corrected(
            10 ** (quality / -10) / 3, changes[strand, allele]
        )
        depth = np.maximum(pair.spans[TUMOUR].holding(loci), counts)
        fraction = (counts / depth).clip(MIN_FRACTION, 0.99)
        nats = np.bincount(allele, np.log1p(fraction[allele] / errors), len(alleles))
        nats = nats + (depth - counts) * np.log1p(-fraction)
        return CandidateSnps(loci, letters, counts)[nats >= MIN_NATS]

    def _is_inherited(self, pair: PairReads, snps: CandidateSnps) -> np.ndarray:
        found = pair.differences.mismatches
        is_normal = pair.proposes[found.row] & (pair.sample[found.row] == NORMAL)
        alleles = np.sort(found.alleles[is_normal])
        keys = pack_pair(snps.loci, snps.bases, 8)
        counts = np.searchsorted(alleles, keys, "right") - np.searchsorted(alleles, keys)
        depth = pair.spans[NORMAL].holding(snps.loci)
        return counts >= np.maximum(_GERMLINE_READS, _GERMLINE_SHARE * depth)

    def _of_pileups(self, pair: PairReads, snps: CandidateSnps) -> Iterator[Contest]:
        loci, site = np.unique(snps.loci, return_inverse=True)
        pileup = Pileup.at(pair.reads, loci)
        own_codes = base_codes(self.reference.letters_at(snps.loci))
        other_codes = base_codes(snps.bases.astype(np.uint8))
        for number, (locus, letter) in enumerate(
            zip(snps.loci.tolist(), snps.bases.tolist(), strict=True)
        ):
            rows = slice(*pileup.bounds[site[number] : site[number] + 2])
            contig = int(self.reference.contig_at(locus))
            evidence = Evidence(
                contig=contig,
                ploidy=1,
                stretch=Stretch(locus, LETTERS[own_codes[number]]),
                haplotypes=[(), (substitution(locus, chr(letter)),)],
                likelihoods=pileup.likelihoods[rows, [own_codes[number], other_codes[number]]],
                fragments=pileup.fragments[rows],
            )
            without, with_it = evidence.likelihoods.T
            yield self._contest(evidence, evidence.haplotypes[1], with_it / without)

    def _evidence(self, pair: PairReads, regions: list[ActiveRegion]) -> Iterator[Evidence]:
        gaps = [sample.gaps for sample in self.model.samples]
        priors = self.model.samples[NORMAL].priors
        found = evidence_from_haplotypes(
            self.reference, pair.reads, regions, self.settings, gaps, priors
        )
        return (evidence for _, evidence in found)

    def _germline(self, evidence: Evidence) -> list[int]:
        """Return the haplotypes of the normal's likeliest genotype."""
        is_normal = sample_of(evidence.fragments.fragment) == NORMAL
        of_normal = replace(evidence, likelihoods=evidence.likelihoods[is_normal])
        return sorted(set(infer_genotypes(of_normal, self.model.samples[NORMAL].priors).best))

    def _of_haplotypes(self, evidence: Evidence, germline: list[int]) -> Iterator[Contest]:
        """Yield the haplotypes that in turn explain most of what the tumour has besides."""
        likelihoods = evidence.likelihoods
        is_tumour = sample_of(evidence.fragments.fragment) == TUMOUR
        known = list(germline)
        for _ in range(_MAX_PER_REGION):
            known_edits = {edit for number in known for edit in evidence.haplotypes[number]}
            new = [
                tuple(edit for edit in each if edit not in known_edits)
                for each in evidence.haplotypes
            ]
            odds = likelihoods / likelihoods[:, known].max(axis=1, keepdims=True)
            nats = np.log1p(_TRIED_FRACTIONS * (odds[is_tumour] - 1)).sum(axis=1).max(axis=0)
            edits = np.array(list(map(len, new)))
            best = int(np.where(edits > 0, nats - _EDIT_PENALTY * edits, -np.inf).argmax())
            if not new[best] or nats[best] < MIN_NATS:
                return
            yield self._contest(evidence, new[best], odds[:, best])
            known.append(best)

    def _allele(self, evidence: Evidence, edits: Haplotype) -> CalledAllele:
        start = edits[0].start
        end = edits[-1].end
        texts = [evidence.stretch.bases(start, end), evidence.stretch.spell(edits, start, end)]
        locus, (ref, alt) = normalise(self.reference, evidence.contig, start, texts)
        return CalledAllele(locus, ref, alt)

    def _contest(self, evidence: Evidence, edits: Haplotype, odds: np.ndarray) -> Contest:
        allele = self._allele(evidence, edits)
        may_be_damage = False
        if len(allele.ref) == len(allele.alt) == 1:
            odds, may_be_damage = self._with_damage(allele, evidence.fragments, odds)
        priors = self.model.samples[NORMAL].priors
        return Contest(
            allele=allele,
            fragments=evidence.fragments,
            odds=odds,
            log_prior=sum(priors.log_prior(edit, evidence.stretch) for edit in edits)
            + log_clustering(edits),
            is_hairpin=folds_back(self.reference, evidence.contig, edits, ()),
            may_be_damage=may_be_damage,
        )

    def _with_damage(
        self, allele: CalledAllele, fragments: SiteFragments, odds: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Return a substitution's odds, given each sample's damage; and if the tumour has such."""
        letter = np.array([ord(allele.alt)], np.uint8)
        changes = changes_at(self.reference, np.array([allele.locus]), letter)[:, 0]
        own_changes = changes[fragments.is_flipped.astype(np.int64)]
        errors = [damage.corrected(1 / odds, own_changes) for damage in self.model.damages]
        corrected = 1 / np.choose(sample_of(fragments.fragment), errors)
        damage = self.model.damages[TUMOUR]
        is_damaged = damage.rates[changes].max() >= _DAMAGED_RATIO * damage.foretold
        return np.where(odds > 1, corrected, odds), bool(is_damaged)
