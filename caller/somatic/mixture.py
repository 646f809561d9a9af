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
from siren_genomics.genomeio.reference.packed import complement

SOMATIC, GERMLINE, SHARED, PRIVATE = EXPLANATIONS = range(4)  # beside errors
_SUBSTITUTIONS = ("CA", "CG", "CT", "TA", "TC", "TG")  # the first kinds, each on either strand
INDEL, REPEAT_INDEL = range(len(_SUBSTITUTIONS), len(_SUBSTITUTIONS) + 2)
_KINDS = REPEAT_INDEL + 1
_REPEAT_GAIN = 4  # in an indel's germline prior, from which it lies in a repeat
# The alleles of each kind that a base could have, each weighed by its prior against the plainest.
_ALLELES_PER_BASE = np.array([*[0.5] * len(_SUBSTITUTIONS), 5, 3])
# Before the pair is seen, by explanation: the rate for each base, and how the kinds share it.
_USUAL_RATES = np.array([4e-6, 1e-12, 6e-5, 1e-5])
_OF_MUTATIONS = [0.12, 0.09, 0.27, 0.08, 0.2, 0.08, 0.06, 0.1]
_OF_ARTEFACTS = [*[0.09] * len(_SUBSTITUTIONS), 0.06, 0.4]
_USUAL_KINDS = np.array([_OF_MUTATIONS, _OF_MUTATIONS, _OF_ARTEFACTS, _OF_ARTEFACTS])
# The weights of those, in alleles.
_PRIOR_ALLELES = np.array([0.5, 1, 2, 0.5])
_PRIOR_KINDS = np.array([30, 1, 4, 2])[:, None]
_PRIOR_SPECTRUM = 6  # likewise of the usual fractions
_PRIOR_MARKS = 6
_USUAL_SHARED_MARKS = 0.2
_TINY = 1e-250
_ROUNDS = 8  # in each, the contamination is fitted once, and all else so often
_STEPS = 15
_CONTAMINATIONS = np.array([0.002, 0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.22])
_LOG_CONTAMINATED = -3.0

_LOG_FRACTIONS = np.log(FRACTIONS)
_WIDTHS = np.gradient(FRACTIONS)
_IS_SOUGHT = FRACTIONS >= MIN_FRACTION


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def _around(centres: np.ndarray | float, spread: float) -> np.ndarray:
    """Return weights by fraction, around each centre, with a deviation in the logarithm."""
    distances = (_LOG_FRACTIONS - np.log(centres)[..., None]) / spread
    return _normalised(np.exp(-0.5 * distances**2) * _WIDTHS / FRACTIONS)


_SCARCE = _normalised(_around(0.05, 0.9) * _IS_SOUGHT)
_USUAL_SPECTRA = np.stack([_normalised(_around(0.25, 0.8) * _IS_SOUGHT), _SCARCE, _SCARCE, _SCARCE])
_SMOOTHING = _normalised((_around(FRACTIONS, 0.08) + 1e-12) * _IS_SOUGHT)
_IN_OTHER_SAMPLE = _around(FRACTIONS, 0.35)  # an artefact's fraction there, by that in one
_HET_IN_NORMAL = 0.95 * _around(0.48, 0.1) + 0.05 * _around(0.35, 0.3)
_HET_IN_TUMOUR = 0.7 * _HET_IN_NORMAL + 0.3 * _normalised(_WIDTHS)
_OF_OTHER_COPY = 0.1 * _around(0.2, 0.9)
_HOMOZYGOUS = _normalised((FRACTIONS > 0.9).astype(float))
# The shares of true alleles that have each mark, by kind. Aligners clip the reads of an indel.
_OF_INDELS = np.isin(SOMATIC_MARKS, ("end", "stray", "quality"))
_TRUE_MARKS = np.where(_OF_INDELS, np.where(np.arange(_KINDS) < INDEL, 0.01, 0.2)[:, None], 0.002)


def _kind(somatic: SomaticAllele, weight: float) -> int:
    if somatic.is_indel:
        return REPEAT_INDEL if weight >= _REPEAT_GAIN else INDEL
    change = somatic.allele.ref[0] + somatic.allele.alt[0]
    spellings = (each for each in (change, complement(change)) if each in _SUBSTITUTIONS)
    return _SUBSTITUTIONS.index(next(spellings, "CT"))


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
    is_pooled: np.ndarray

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
            kind=np.array(list(map(_kind, alleles, weight)), np.int64),
            weight=weight,
            germline_prior=germline_prior,
            is_pooled=np.array([each.is_paralog_aware for each in alleles], bool),
        )

    @cached_property
    def normal(self) -> np.ndarray:
        return np.exp(self.normal_logs[:, 1:])

    @cached_property
    def as_true(self) -> np.ndarray:
        """The likelihood of the marks, if the allele is a true one."""
        return with_marks(self.marks, _TRUE_MARKS[self.kind])

    @cached_property
    def as_shared(self) -> np.ndarray:
        """Both samples' likelihood by the fraction in the tumour, if the normal's is alike."""
        return self.tumour * (self.normal @ _IN_OTHER_SAMPLE.T)

    @cached_property
    def as_private(self) -> np.ndarray:
        """Likewise, if the normal has none."""
        return self.tumour * np.exp(self.normal_logs[:, :1])

    def as_somatic(self, contamination: float) -> np.ndarray:
        """Return it for a true allele, of which the normal has a share of the tumour's fraction."""
        grid = np.append(0, FRACTIONS)
        mixing = [np.interp(contamination * FRACTIONS, grid, each) for each in np.eye(len(grid))]
        return self.tumour * np.exp(self.normal_logs @ np.array(mixing)) * self.as_true[:, None]

    @cached_property
    def as_germline(self) -> np.ndarray:
        """The prior times the likelihood, for an inherited allele."""
        heterozygous = (self.tumour @ _HET_IN_TUMOUR) * (self.normal @ _HET_IN_NORMAL)
        homozygous = (self.tumour @ _HOMOZYGOUS) * (self.normal @ _HOMOZYGOUS)
        # An allele of another copy shows on whatever share of the fragments may be of either.
        of_other_copy = self.as_shared @ _OF_OTHER_COPY
        inherited = heterozygous + homozygous / 2 + self.is_pooled * of_other_copy
        return self.germline_prior * inherited * self.as_true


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
            rates=_USUAL_RATES[:, None] * _USUAL_KINDS,
            spectra=_USUAL_SPECTRA,
            contamination=float(_CONTAMINATIONS[0]),
            shared_marks=np.full(marks, _USUAL_SHARED_MARKS),
            private_marks=np.full(marks, 1 / marks),
        )

    @classmethod
    def fit(cls, table: AlleleTable, bases_by_depth: np.ndarray) -> "Mixture":
        """Fit all the candidates of some bases, which are counted by the tumour's depth."""
        depths = np.arange(len(bases_by_depth))[:, None]
        missed = (1 - FRACTIONS) ** depths * (1 + depths * FRACTIONS / (1 - FRACTIONS))
        exposure = bases_by_depth @ (1 - missed)  # by fraction: bases where two reads would show it
        as_somatic = {each: table.as_somatic(each) for each in _CONTAMINATIONS.tolist()}
        mixture = cls.usual()
        for _ in range(_ROUNDS):
            scores = [mixture._log_likelihood(table, each) for each in as_somatic.values()]
            scores[0] -= _LOG_CONTAMINATED
            mixture = replace(mixture, contamination=float(_CONTAMINATIONS[np.argmax(scores)]))
            for _ in range(_STEPS):
                mixture = mixture._improved(table, as_somatic[mixture.contamination], exposure)
        return mixture

    def weights(self, table: AlleleTable) -> np.ndarray:
        """Return priors times likelihoods, by allele and explanation. Errors have `log_errors`."""
        return self._weights(table, table.as_somatic(self.contamination)).T

    def _factors(self, table: AlleleTable) -> np.ndarray:
        """Return the priors, with what the marks say of artefacts, by explanation and allele."""
        factors = (self.rates / _ALLELES_PER_BASE)[:, table.kind] * table.weight
        factors[SHARED] *= with_marks(table.marks, self.shared_marks)
        factors[PRIVATE] *= table.marks @ self.private_marks
        return factors

    def _weights(self, table: AlleleTable, as_somatic: np.ndarray) -> np.ndarray:
        weights = self._factors(table)
        for explanation, likelihoods in _by_fraction(table, as_somatic).items():
            weights[explanation] *= likelihoods @ self.spectra[explanation]
        weights[GERMLINE] = table.as_germline
        return weights

    def _log_likelihood(self, table: AlleleTable, as_somatic: np.ndarray) -> float:
        return float(np.log(_totals(table, self._weights(table, as_somatic))).sum())

    def _improved(
        self, table: AlleleTable, as_somatic: np.ndarray, exposure: np.ndarray
    ) -> "Mixture":
        weights = self._weights(table, as_somatic)
        totals = _totals(table, weights)
        shares = weights / totals
        shares[GERMLINE] = 0
        by_kind = shares @ np.eye(_KINDS)[table.kind]
        rates = by_kind.sum(axis=1) + _PRIOR_ALLELES
        rates /= self.spectra @ exposure + _PRIOR_ALLELES / _USUAL_RATES

        # The alleles that too few reads would show are counted as the last step expects them.
        by_fraction = self.rates.sum(axis=1)[:, None] * (exposure.max() - exposure)
        factors = self._factors(table) / totals
        for explanation, likelihoods in _by_fraction(table, as_somatic).items():
            by_fraction[explanation] += factors[explanation] @ likelihoods
        spectra = (self.spectra * by_fraction) @ _SMOOTHING + _PRIOR_SPECTRUM * _USUAL_SPECTRA

        has_mark = self.shared_marks * table.marks
        has_mark /= has_mark + 1 - self.shared_marks
        shared_marks = shares[SHARED] @ has_mark + _PRIOR_MARKS * _USUAL_SHARED_MARKS
        by_mark = shares[PRIVATE] @ _normalised(self.private_marks * table.marks + _TINY)
        return Mixture(
            rates=rates[:, None] * _normalised(by_kind + _PRIOR_KINDS * _USUAL_KINDS),
            spectra=_normalised(spectra),
            contamination=self.contamination,
            shared_marks=shared_marks / (shares[SHARED].sum() + _PRIOR_MARKS),
            private_marks=_normalised(by_mark + _PRIOR_MARKS / len(SOMATIC_MARKS)),
        )


def _by_fraction(table: AlleleTable, as_somatic: np.ndarray) -> dict[int, np.ndarray]:
    return {SOMATIC: as_somatic, SHARED: table.as_shared, PRIVATE: table.as_private}


def _totals(table: AlleleTable, weights: np.ndarray) -> np.ndarray:
    return weights.sum(axis=0) + np.exp(table.log_errors) + _TINY
