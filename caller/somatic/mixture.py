"""The explanations of a candidate, and how often the pair itself shows each.

An allele may be errors, a mutation, inherited, an artefact of the place that both samples have, or
one of the tumour's library, which a mark gives away. Their rates and fractions are fitted by
expectation-maximisation, together with the share of tumour in the normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from siren_genomics.caller.model.artefacts import with_marks
from siren_genomics.caller.model.priors import Priors
from siren_genomics.caller.somatic.candidates import FRACTIONS, SOMATIC_MARKS, SomaticAllele
from siren_genomics.caller.somatic.contests import MIN_FRACTION
from siren_genomics.caller.somatic.pair import NORMAL, TUMOUR

SOMATIC, GERMLINE, SHARED, PRIVATE = EXPLANATIONS = range(4)  # beside errors
SUBSTITUTION, INDEL, REPEAT_INDEL = KINDS = range(3)
_REPEAT_GAIN = 4  # in an indel's germline prior, from which it lies in a repeat
# The alleles of each kind that a base could have, each weighed by its prior against the plainest.
_ALLELES_PER_BASE = np.array([3.0, 5.0, 3.0])
# Before the pair is seen: the rates for each base, by explanation and kind.
_USUAL_RATES = np.array([[3e-6, 3e-7, 3e-7], [0, 0, 0], [3e-5, 3e-6, 3e-5], [1e-5, 1e-6, 1e-5]])
_PRIOR_ALLELES = np.array([0.5, 1, 2, 1])[:, None]  # the weight of those, by explanation
_PRIOR_SPECTRUM = 6  # likewise of the usual fractions
_PRIOR_MARKS = 6
_ROUNDS = 25
_CONTAMINATIONS = np.array([0.002, 0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.22])
_LOG_CONTAMINATED = -3.0

_LOG_FRACTIONS = np.log(FRACTIONS)
_WIDTHS = np.gradient(FRACTIONS)
_IS_SOUGHT = FRACTIONS >= MIN_FRACTION


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def _around(centres: np.ndarray | float, spread: float) -> np.ndarray:
    """Return weights by fraction, for each of some fractions, with a deviation in their logarithm."""
    distances = (_LOG_FRACTIONS - np.log(centres)[..., None]) / spread
    return _normalised(np.exp(-0.5 * distances**2) * _WIDTHS / FRACTIONS)


_SCARCE = _normalised(_around(0.05, 0.9) * _IS_SOUGHT)
_USUAL_SPECTRA = np.stack([_normalised(_around(0.25, 0.8) * _IS_SOUGHT), _SCARCE, _SCARCE, _SCARCE])
_SMOOTHING = _normalised(_around(FRACTIONS, 0.12) * _IS_SOUGHT + 1e-12 * _IS_SOUGHT)
_IN_OTHER_SAMPLE = _around(FRACTIONS, 0.35)  # an artefact's fraction there, by that in one
_HET_IN_NORMAL = 0.95 * _around(0.48, 0.1) + 0.05 * _around(0.35, 0.3)
_HET_IN_TUMOUR = 0.7 * _HET_IN_NORMAL + 0.3 * _normalised(_WIDTHS)
_HOMOZYGOUS = _normalised((FRACTIONS > 0.9).astype(float))
# The shares of true alleles that have each mark, by kind. Aligners clip the reads of an indel.
_OF_INDELS = np.isin(SOMATIC_MARKS, ("end", "stray", "quality"))
_TRUE_MARKS = np.array([np.where(_OF_INDELS, share, 0.002) for share in (0.01, 0.2, 0.2)])


@dataclass(frozen=True)
class AlleleTable:
    """Alleles as arrays. Likelihoods are over the best that each sample has."""

    tumour: np.ndarray  # by allele and fraction
    normal_logs: np.ndarray  # likewise, but as logarithms
    log_errors: np.ndarray  # the logarithm for no allele in either sample
    marks: np.ndarray
    kind: np.ndarray
    weight: np.ndarray  # its prior against that of the plainest allele of its kind
    germline_prior: np.ndarray

    @classmethod
    def of(cls, alleles: Sequence[SomaticAllele], priors: Priors) -> "AlleleTable":
        shape = len(alleles), 2, len(FRACTIONS)
        logs = np.array([each.log_likelihoods for each in alleles], float).reshape(shape)
        best = logs.max(axis=2, initial=0)
        logs -= best[:, :, None]
        germline_prior = np.exp([each.log_prior for each in alleles])
        is_indel = np.array([each.is_indel for each in alleles], bool)
        is_single = np.array([len(each.allele.ref) == 1 for each in alleles], bool)
        plainest = np.where(is_indel, priors.indel, priors.transversion)
        weight = np.where(is_single & ~is_indel, 1, germline_prior / plainest)
        return cls(
            tumour=np.exp(logs[:, TUMOUR]),
            normal_logs=np.hstack([-best[:, [NORMAL]], logs[:, NORMAL]]),
            log_errors=-best.sum(axis=1),
            marks=np.array([each.marks for each in alleles]).reshape(-1, len(SOMATIC_MARKS)),
            kind=np.where(
                is_indel, np.where(weight >= _REPEAT_GAIN, REPEAT_INDEL, INDEL), SUBSTITUTION
            ),
            weight=weight,
            germline_prior=germline_prior,
        )

    @cached_property
    def normal(self) -> np.ndarray:
        return np.exp(self.normal_logs[:, 1:])

    @cached_property
    def as_true(self) -> np.ndarray:
        """The likelihood of the marks, if the allele is a true one."""
        return with_marks(self.marks, _TRUE_MARKS[self.kind])

    def normal_at(self, fractions: np.ndarray) -> np.ndarray:
        """Return the normal's likelihoods for other fractions."""
        grid = np.append(0, FRACTIONS)
        mixing = np.array([np.interp(fractions, grid, column) for column in np.eye(len(grid))])
        return np.exp(self.normal_logs @ mixing)

    def as_germline(self) -> np.ndarray:
        heterozygous = (self.tumour @ _HET_IN_TUMOUR) * (self.normal @ _HET_IN_NORMAL)
        homozygous = (self.tumour @ _HOMOZYGOUS) * (self.normal @ _HOMOZYGOUS)
        return self.germline_prior * (heterozygous + homozygous / 2) * self.as_true


@dataclass(frozen=True)
class Mixture:
    rates: (
        np.ndarray
    )  # for each base, by explanation and kind; the germline's are each allele's own
    spectra: np.ndarray  # by explanation and fraction
    contamination: float  # a mutation's fraction in the normal, over that in the tumour
    shared_marks: np.ndarray  # the share of the places' artefacts that have each mark
    private_marks: np.ndarray  # how the library's artefacts are divided among the marks

    @classmethod
    def usual(cls) -> "Mixture":
        marks = len(SOMATIC_MARKS)
        return cls(
            _USUAL_RATES,
            _USUAL_SPECTRA,
            _CONTAMINATIONS[0],
            np.full(marks, 0.2),
            np.full(marks, 1 / marks),
        )

    @classmethod
    def fit(cls, table: AlleleTable, bases_by_depth: np.ndarray) -> "Mixture":
        """Fit all the candidates of some bases, which are counted by the tumour's depth."""
        depths = np.arange(len(bases_by_depth))[:, None]
        missed = (1 - FRACTIONS) ** depths * (1 + depths * FRACTIONS / (1 - FRACTIONS))
        exposure = bases_by_depth @ (1 - missed)  # by fraction: bases where two reads would show it
        mixture = cls.usual()
        for _ in range(_ROUNDS):
            mixture = mixture._improved(table, exposure)._with_best_contamination(table)
        return mixture

    def weights(self, table: AlleleTable) -> np.ndarray:
        """Return each explanation's prior times its likelihood, by allele; errors have `log_errors`."""
        weights = self._by_fraction(table).sum(axis=2)
        weights[GERMLINE] = table.as_germline()
        return weights.T

    def _by_fraction(self, table: AlleleTable) -> np.ndarray:
        """Return those by explanation, allele and fraction, with none for the germline."""
        in_normal = np.zeros((len(EXPLANATIONS), *table.tumour.shape))
        in_normal[SOMATIC] = (
            table.normal_at(self.contamination * FRACTIONS) * table.as_true[:, None]
        )
        in_normal[SHARED] = table.normal @ _IN_OTHER_SAMPLE.T
        in_normal[SHARED] *= with_marks(table.marks, self.shared_marks)[:, None]
        in_normal[PRIVATE] = (np.exp(table.normal_logs[:, 0]) * (table.marks @ self.private_marks))[
            :, None
        ]
        priors = (self.rates / _ALLELES_PER_BASE)[:, table.kind] * table.weight
        return priors[:, :, None] * self.spectra[:, None] * table.tumour * in_normal

    def _totals(self, table: AlleleTable) -> np.ndarray:
        return self.weights(table).sum(axis=1) + np.exp(table.log_errors) + np.finfo(float).tiny

    def _improved(self, table: AlleleTable, exposure: np.ndarray) -> "Mixture":
        shares = self._by_fraction(table) / self._totals(table)[:, None]
        by_allele = shares.sum(axis=2)
        counts = by_allele @ np.eye(len(KINDS))[table.kind]
        seen_bases = self.spectra @ exposure
        prior_bases = _PRIOR_ALLELES / _USUAL_RATES.clip(1e-12)
        rates = (counts + _PRIOR_ALLELES) / (seen_bases[:, None] + prior_bases)

        # The alleles that too few reads would show are counted as the last round expects them.
        unseen = self.rates.sum(axis=1)[:, None] * self.spectra * (exposure.max() - exposure)
        spectra = (shares.sum(axis=1) + unseen) @ _SMOOTHING + _PRIOR_SPECTRUM * _USUAL_SPECTRA

        has_mark = self.shared_marks * table.marks
        has_mark /= has_mark + 1 - self.shared_marks
        shared_marks = by_allele[SHARED] @ has_mark + _PRIOR_MARKS * Mixture.usual().shared_marks
        by_mark = by_allele[PRIVATE] @ _normalised(self.private_marks * table.marks + 1e-300)
        return Mixture(
            rates=rates,
            spectra=_normalised(spectra),
            contamination=self.contamination,
            shared_marks=shared_marks / (by_allele[SHARED].sum() + _PRIOR_MARKS),
            private_marks=_normalised(by_mark + _PRIOR_MARKS / len(SOMATIC_MARKS)),
        )

    def _with_best_contamination(self, table: AlleleTable) -> "Mixture":
        weights = self.weights(table)
        others = np.delete(weights, SOMATIC, axis=1).sum(axis=1) + np.exp(table.log_errors)
        priors = (
            (self.rates[SOMATIC] / _ALLELES_PER_BASE)[table.kind] * table.weight * table.as_true
        )
        scores = []
        for contamination in _CONTAMINATIONS:
            as_somatic = (table.tumour * table.normal_at(contamination * FRACTIONS)) @ self.spectra[
                SOMATIC
            ]
            scores.append(np.log(others + priors * as_somatic + np.finfo(float).tiny).sum())
        scores[0] -= _LOG_CONTAMINATED
        return replace(self, contamination=float(_CONTAMINATIONS[np.argmax(scores)]))
