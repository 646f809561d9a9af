"""Going back to a sample's reads, for alleles of which its gVCF says too little."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from siren_genomics.caller.bqsr.sample_model import SampleModel
from siren_genomics.caller.cohort.alleles import edits_of, stretch_around
from siren_genomics.caller.cohort.inference import CohortModel
from siren_genomics.caller.cohort.members import NOBODY, Member
from siren_genomics.caller.cohort.sites import Basis, SiteMatrix
from siren_genomics.caller.germline.calls import PHRED
from siren_genomics.caller.model.active_regions import REGION_FLANK, ActiveRegion
from siren_genomics.caller.model.evidence import MAX_TRUST, Evidence, Pileup
from siren_genomics.caller.model.haplotypes import evidence_from_haplotypes
from siren_genomics.caller.reads.loading import PADDING
from siren_genomics.caller.reads.read_ahead import ReadAhead
from siren_genomics.caller.reads.selection import MAX_SPAN, is_usable
from siren_genomics.caller.settings import CallerSettings
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio import intervals
from siren_genomics.genomeio.alignments.schema import aligned_lengths, loci_of
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.keys import base_codes
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit

_SURE_QUALITY = 30  # a genotype that rests on a block is kept from this on
_MIN_MISSED = 10  # Phred, beyond the prior
_MARGIN = 10  # bases around an indel's repeat
_MAX_REGION = 400
_MAX_OTHER_EDITS = 8
_WINDOW = 1 << 18  # loci whose reads are loaded together,
_MAX_GAP = 30_000  # unless so many lie between two sites
_CLEAR_ODDS = 3.0
_MODEL = SampleModel()


class _Seen(NamedTuple):
    mapq: np.ndarray  # by fragment
    likelihoods: np.ndarray  # by fragment and haplotype; the first is the reference's
    carries: np.ndarray  # whether each haplotype has the allele
    log_priors: np.ndarray  # of each two haplotypes' other edits


class _Look(NamedTuple):
    """What one sample's fragments say of one allele."""

    here: np.ndarray  # Phred, for no copy, one and two
    elsewhere: np.ndarray  # the same, for one other place of its event
    depths: tuple[int, int]


def revisit(
    reference: Reference,
    members: Sequence[Member],
    model: CohortModel,
    matrix: SiteMatrix,
    all_alleles: list[CalledAllele],
) -> dict[tuple[int, int], np.ndarray]:
    """Mend the matrix from the alignments. `all_alleles` reach beyond its sites.

    Return, by the site of an event and the sample, what the fragments there say of another place.
    """
    has_reads = np.array([member.alignments is not None for member in members])
    if not has_reads.any():
        return {}
    is_wanted = _doubtful(model, matrix) & has_reads
    places = np.where(matrix.is_paralog, 2, 1)
    for (site, _), event in matrix.events.items():
        places[site] = max(places[site], event.places)
    event_sites = set(matrix.event_sites)
    loci = matrix.loci
    elsewhere = {}
    for sample in np.flatnonzero(is_wanted.any(axis=0)).tolist():
        wanted = np.flatnonzero(is_wanted[:, sample])
        ahead = ReadAhead(members[sample].read_source(reference), int(loci[wanted[-1]]) + PADDING)
        is_far = np.diff(loci[wanted], prepend=0) > _MAX_GAP
        cuts = intervals.run_firsts(loci[wanted] // _WINDOW, np.cumsum(is_far))[1:]
        for sites in np.split(wanted, cuts):
            reader = _AlleleReader(ahead, all_alleles, [matrix.alleles[site] for site in sites])
            for site, look in zip(sites.tolist(), reader.looks(places[sites]), strict=True):
                if look is None:
                    continue
                _take_look(matrix, site, sample, look)
                if site in event_sites:
                    elsewhere[site, sample] = look.elsewhere
    return elsewhere


def _take_look(matrix: SiteMatrix, site: int, sample: int, look: _Look) -> None:
    phred = look.here - look.here[1:].min()
    _, ref, alt = matrix.alleles[site]
    # The sample's caller saw these bases. It passed over so clear a SNP only as an artefact.
    would_be_called = PHRED * np.log(matrix.priors[site]) + _MIN_MISSED
    is_artefact = len(ref) == len(alt) and phred[0] > would_be_called
    is_artefact &= not matrix.is_paralog[site]
    if is_artefact:
        phred[0] = 0
    matrix.set_likelihoods(site, sample, phred)
    matrix.depths[site, sample] = look.depths
    is_unsure = is_artefact or matrix.is_paralog[site]
    matrix.basis[site, sample] = Basis.DOUBTFUL_READS if is_unsure else Basis.READS


def _doubtful(model: CohortModel, matrix: SiteMatrix) -> np.ndarray:
    """Return where a sample has no record of its own, and its reads may change a result."""
    genotypes = model.genotype(matrix)
    is_doubtful = genotypes.quality < _SURE_QUALITY
    is_doubtful |= (matrix.basis == Basis.NOTHING) | (genotypes.copies > 0)
    is_doubtful[matrix.event_sites] = True
    is_listed = matrix.basis >= Basis.RECORD
    for child, father, mother in model.trios:
        parents = [parent for parent in (father, mother) if parent != NOBODY]
        may_be_new = is_listed[:, child] & ~is_listed[:, parents].any(axis=1)
        is_doubtful[:, parents] |= may_be_new[:, None]
    return is_doubtful & ~is_listed & (matrix.ploidy > 0)


class _AlleleReader:
    """The reads over some alleles that lie near each other, whatever their MAPQ."""

    def __init__(
        self, ahead: ReadAhead, all_alleles: list[CalledAllele], alleles: list[CalledAllele]
    ) -> None:
        self._reference = ahead.source.reference
        self._all_alleles = all_alleles
        self._alleles = alleles
        self._regions = list(map(self._region, alleles))
        starts, ends = np.array([(region.start, region.end) for region in self._regions]).T
        thinned = ahead.thinned(int(starts.min()) - MAX_SPAN, int(ends.max()) + REGION_FLANK)
        table = thinned.table
        loci = loci_of(table, self._reference)
        near = Spans.merged(starts - REGION_FLANK, ends + REGION_FLANK)
        is_near = near.overlapping(loci, loci + aligned_lengths(table)) > 0
        reads = ahead.source.prepare(
            table.take(np.flatnonzero(is_near & is_usable(table) & ~thinned.duplicate))
        )
        # Likelihoods then take each read to be of this place, and its own MAPQ can still be told.
        self._reads = replace(reads, mapq=reads.mapq.astype(np.int32) + MAX_TRUST)

    def looks(self, places: np.ndarray) -> Iterator[_Look | None]:
        """Yield what is seen of each allele, whose reads may be of so many places."""
        for allele, region, count in zip(self._alleles, self._regions, places, strict=True):
            seen = (
                self._by_pileup(allele) if region.is_plain else self._by_haplotypes(allele, region)
            )
            yield self._look(seen, int(count)) if seen and len(seen.mapq) else None

    def _region(self, allele: CalledAllele) -> ActiveRegion:
        """Return the allele's repeat, with the cohort's other edits there. A lone SNP is plain."""
        stretch = stretch_around(self._reference, allele)
        contig = int(self._reference.contig_at(allele.locus))
        own = edits_of(allele)
        first = bisect_left(self._all_alleles, (allele.locus - _MAX_REGION // 2,))
        last = bisect_left(self._all_alleles, (allele.locus + _MAX_REGION // 2,))
        near = [edit for other in self._all_alleles[first:last] for edit in edits_of(other)]
        start = stretch.slide(own[0])[0] - _MARGIN
        end = stretch.slide(own[-1])[1] + _MARGIN
        touching = [edit for edit in near if edit.end >= start and edit.start <= end]
        if not any(edit.is_indel for edit in touching) and len(own) == 1:
            return ActiveRegion(contig, own[0].start, own[0].end, own, clipped=False)

        others = sorted(set(touching) - set(own), key=lambda edit: abs(edit.start - allele.locus))
        others = sorted(
            edit
            for edit in others[:_MAX_OTHER_EDITS]
            if stretch.start <= edit.start and edit.end <= stretch.end
        )
        slides = [stretch.slide(edit) for edit in own + others]
        start = max(stretch.start, min(low for low, _ in slides) - _MARGIN)
        end = min(stretch.end, max(high for _, high in slides) + _MARGIN)
        flanking = {
            edit.start for edit in near if edit.is_substitution and not start <= edit.start < end
        }
        return ActiveRegion(
            contig, start, end, own + others, clipped=False, neighbours=tuple(sorted(flanking))
        )

    def _by_pileup(self, allele: CalledAllele) -> _Seen:
        pileup = Pileup.at(self._reads, np.array([allele.locus]))
        code = base_codes(np.frombuffer(allele.alt.encode(), np.uint8))[0]
        without = np.delete(pileup.likelihoods, code, axis=1).max(axis=1, initial=0)
        likelihoods = np.stack([without, pileup.likelihoods[:, code]], axis=1)
        carries = np.array([False, True])
        return _Seen(pileup.fragments.mapq, likelihoods, carries, np.zeros((2, 2)))

    def _by_haplotypes(self, allele: CalledAllele, region: ActiveRegion) -> _Seen | None:
        found = evidence_from_haplotypes(
            self._reference, self._reads, [region], CallerSettings(), [_MODEL.gaps], _MODEL.priors
        )
        for _, evidence in found:
            own = edits_of(allele)[0]
            carries = np.array([own in haplotype for haplotype in evidence.haplotypes])
            if carries.any():
                priors = _log_priors_of_pairs(evidence, own)
                return _Seen(evidence.fragments.mapq, evidence.likelihoods, carries, priors)
        return None

    def _look(self, seen: _Seen, places: int) -> _Look:
        mapq, likelihoods, carries, log_priors = seen
        presence = 1 - 10 ** ((mapq - MAX_TRUST) / -10)
        # A read from anywhere fits all haplotypes alike. One from another copy fits the reference.
        foreign = np.ones(len(mapq))
        if places > 1:
            presence = np.maximum(presence, 1 / places)
            foreign = likelihoods[:, 0]
        of_pairs = (likelihoods[:, :, None] + likelihoods[:, None, :]) / 2
        copies = carries[:, None].astype(int) + carries

        def phred(chances: np.ndarray) -> np.ndarray:
            mixed = ((1 - chances) * foreign)[:, None, None] + chances[:, None, None] * of_pairs
            logs = np.log(mixed).sum(axis=0) + log_priors
            return PHRED * np.array([logs[copies == each].max() for each in range(3)])

        odds = likelihoods[:, carries].max(axis=1) / likelihoods[:, ~carries].max(axis=1)
        counted = odds[presence > 0]
        depths = int((counted <= 1 / _CLEAR_ODDS).sum()), int((counted >= _CLEAR_ODDS).sum())
        return _Look(phred(presence), phred((1 - presence) / max(1, places - 1)), depths)


def _log_priors_of_pairs(evidence: Evidence, own: Edit) -> np.ndarray:
    """Return, for each two haplotypes, the log prior of their edits other than one."""
    edits = sorted({edit for each in evidence.haplotypes for edit in each if edit != own})
    has = np.array([[edit in each for edit in edits] for each in evidence.haplotypes], bool)
    priors = np.array([_MODEL.priors.log_prior(edit, evidence.stretch) for edit in edits])
    return ((has[:, None] | has) * priors).sum(axis=2)
