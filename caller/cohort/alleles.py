"""A cohort's alleles: single changes in normal form, however a sample's records join them."""

import itertools

from siren_genomics.caller import kernels
from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.sv.called_alleles import CalledAllele
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.normal_form import Edit, normalise

_CONTEXT = 200  # bases, within which an indel's repeat is sought
_PRIORS = Priors()


def split_allele(reference: Reference, allele: CalledAllele) -> list[CalledAllele]:
    """Return an allele's substitutions and indels. It stays whole if, left-aligned, they cross."""
    if len(allele.ref) == len(allele.alt) == 1:
        return [allele]
    stretch = stretch_around(reference, allele)
    parts = [
        _in_normal_form(reference, edit.start, stretch.bases(edit.start, edit.end), edit.bases)
        for edit in _found_edits(allele)
    ]
    edits = [edits_of(part)[0] for part in parts]
    if any(
        left.end > right.start or left.clashes(right) for left, right in itertools.pairwise(edits)
    ):
        return [_in_normal_form(reference, *allele)]
    return parts


def edits_of(allele: CalledAllele) -> list[Edit]:
    """Return the edits of an allele that is in normal form."""
    locus, ref, alt = allele
    if len(ref) == len(alt) == 1:
        return [Edit(locus, locus + 1, alt)]
    if min(len(ref), len(alt)) == 1 and ref[0] == alt[0]:
        return [Edit(locus + 1, locus + len(ref), alt[1:])]
    return _found_edits(allele)


def log_prior(reference: Reference, allele: CalledAllele) -> float:
    """Return the log of the chance that one haplotype has an allele; by its first edit."""
    return _PRIORS.log_prior(edits_of(allele)[0], stretch_around(reference, allele))


def stretch_around(reference: Reference, allele: CalledAllele) -> Stretch:
    contig = int(reference.contig_at(allele.locus))
    end = allele.locus + len(allele.ref)
    return Stretch.around(reference, contig, allele.locus - _CONTEXT, end + _CONTEXT)


def _found_edits(allele: CalledAllele) -> list[Edit]:
    found = kernels.find_edits(allele.ref, allele.alt)
    return [Edit(allele.locus + start, allele.locus + end, bases) for start, end, bases in found]


def _in_normal_form(reference: Reference, locus: int, ref: str, alt: str) -> CalledAllele:
    contig = int(reference.contig_at(locus))
    start, (own, other) = normalise(reference, contig, locus, [ref, alt])
    return CalledAllele(start, own, other)
