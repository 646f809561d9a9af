"""Tracts between copies that are called together: runs of variants that another copy has."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from siren_genomics.caller.germline.calls import Call
from siren_genomics.caller.paralogs.inference import ParalogPosterior
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.variants.conversions import ListedTract, tract_name

_MIN_VARIANTS = 2  # one alone may as well be a mutation
_MAX_GAP = 600


def name_tracts(
    reference: Reference, posterior: ParalogPosterior, calls: list[Call]
) -> Iterator[ListedTract]:
    """Yield the tracts among some calls that are in order, and give those calls their names."""
    converted = [call for call in calls if _is_converted(posterior, call)]
    for run in _runs(converted):
        start = run[0].locus
        end = run[-1].locus + len(run[-1].site.ref)
        diagonal, step = _donor(posterior, run)
        low, last = sorted(diagonal + step * locus for locus in (start, end - 1))
        if len(run) < _MIN_VARIANTS or not step:
            continue
        for call in run:
            call.site.conversion = tract_name(reference, start)
        quality = round(min(call.site.qual for call in run))
        yield ListedTract(
            (start, end), (low, last + 1), step < 0, _dosage(run[0]), len(run), quality
        )


def _is_converted(posterior: ParalogPosterior, call: Call) -> bool:
    site = int(np.searchsorted(posterior.paralogs.start, call.locus, "right")) - 1
    return not call.site.filters and posterior.has_converted(site)


def _dosage(call: Call) -> int:
    return sum(allele > 0 for allele in call.genotype.alleles)


def _runs(calls: list[Call]) -> Iterator[list[Call]]:
    gaps = np.cumsum(np.diff([call.locus for call in calls], prepend=0) > _MAX_GAP)
    keyed = zip(gaps.tolist(), map(_dosage, calls), calls, strict=True)
    for _, run in itertools.groupby(keyed, key=lambda each: each[:2]):
        yield [call for *_, call in run]


def _donor(posterior: ParalogPosterior, run: list[Call]) -> tuple[int, int]:
    """Return where the run's molecules fit the reference best, as a diagonal and a step; or 0s."""
    paralogs = posterior.paralogs
    by_call = (call.fragments[call.likelihoods.argmax(axis=1) > 0] for call in run)
    here = np.concatenate(list(by_call))
    best = np.searchsorted(paralogs.molecule, paralogs.molecule[here])
    steps = np.where(paralogs.reverse[best] == paralogs.reverse[here], 1, -1)
    diagonals = paralogs.anchor[best] - steps * paralogs.anchor[here]
    is_elsewhere = best != here
    votes = Counter(
        zip(diagonals[is_elsewhere].tolist(), steps[is_elsewhere].tolist(), strict=True)
    )
    return max(votes, key=votes.__getitem__, default=(0, 0))
