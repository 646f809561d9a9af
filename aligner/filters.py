"""The q-gram filter for reads of one length, and the share of hits that it loses (Weese and others 2009)."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

_SIZES = (*range(1, 15), 16, 18, 21, 24, 28, 32)  # few, as each q in use costs a scan of the reference
_MOST_COUNTED = 6  # the highest threshold of a filter that may lose hits
_VERIFICATION = {False: 5.0, True: 1.0}  # its time in q-gram hits, by whether it is for Hamming distance
# In human DNA, repeats add about this chance that two q-grams are equal, times the second to the power q.
_REPEAT_SHARE, _REPEAT_IDENTITY = 3e-5, 0.87


@dataclass(frozen=True)
class ReadFilter:
    """Of the q-grams at each multiple of `step`, `threshold` must match. Disjoint, they are pigeonholes."""

    q: int
    step: int
    threshold: int
    loss: float = 0.0  # of hits with the most errors allowed; those with fewer are lost less often


@dataclass(frozen=True)
class Demand:
    errors: int
    hamming: bool = False
    most_loss: float = 0.0
    profile: tuple[float, ...] = ()  # the chance of an error in each cycle


@functools.lru_cache(maxsize=1024)
def fastest(length: int, demand: Demand) -> ReadFilter:
    """The read must be longer than the errors. Differences between copies fall anywhere, and sequencing
    errors follow the profile, so the loss is the greater of the two.
    """
    profiles = [np.full(length, 0.01)]
    if demand.profile:
        profiles.append(np.array(demand.profile)[np.arange(length).clip(0, len(demand.profile) - 1)])

    @functools.cache
    def losses(q: int, step: int) -> np.ndarray:
        return np.max([loss_rates(profile, demand.errors, q, step) for profile in profiles], axis=0)

    for each in sorted(_possible(length, demand), key=lambda each: _cost(each, length, demand.hamming)):
        if each.threshold <= surviving(length, demand.errors, each.q, each.step):
            return each
        if (loss := float(losses(each.q, each.step)[each.threshold - 1])) <= demand.most_loss:
            return replace(each, loss=loss)
    raise ValueError(f"no filter for {demand.errors} errors in {length} bases")


def surviving(length: int, errors: int, q: int, step: int) -> int:
    """The q-gram lemma: so many match, wherever the errors are."""
    return (length - q) // step + 1 - errors * math.ceil(q / step)


def loss_rates(profile: np.ndarray, errors: int, q: int, step: int) -> np.ndarray:
    """For thresholds from 1 on, the chance that fewer q-grams match, given so many errors.

    The programme steps from one error to the next. An indel spoils no q-gram that a substitution there would
    leave, so for edit distance these are upper bounds.
    """
    places = np.arange(-1, len(profile) + 1)  # with one before the read, and one after
    between = ((places[None, :] - q) // step - places[:, None] // step).clip(0, _MOST_COUNTED)
    moves = [
        ((between == count) & (places[:, None] < places[None, :])) * 1.0 for count in range(_MOST_COUNTED + 1)
    ]
    odds = np.concatenate([[0], profile / (1 - profile), [0]])
    weights = np.zeros((_MOST_COUNTED + 1, len(places)))  # by matching q-grams, and the last error's place
    weights[0, 0] = 1
    for factor in [*[odds / odds.sum()] * errors, places == len(profile)]:
        before, weights = weights, np.zeros_like(weights)
        for count, move in enumerate(moves):
            np.add.at(
                weights, (np.arange(len(before)) + count).clip(0, _MOST_COUNTED), before @ move * factor
            )
    return np.cumsum(weights[:-1, -1]) / weights[:, -1].sum()


def _possible(length: int, demand: Demand) -> Iterator[ReadFilter]:
    lossy = range(1, _MOST_COUNTED + 1) if demand.most_loss else ()
    for q in (q for q in _SIZES if q <= length):
        for step in sorted({1, math.ceil(q / 4), math.ceil(q / 2), q}):
            thresholds = {surviving(length, demand.errors, q, step), *lossy}
            yield from (ReadFilter(q, step, threshold) for threshold in sorted(thresholds) if threshold > 0)


def _cost(chosen: ReadFilter, length: int, hamming: bool) -> float:
    """For each locus. A hit is verified if enough others precede it, by chance or as the match goes on."""
    q, step, more = chosen.q, chosen.step, chosen.threshold - 1
    grams, chance = (length - q) // step + 1, 4.0**-q
    unrelated = min(1, 4.0**-step + 32 * grams * chance) ** more
    repeats = _REPEAT_SHARE * _REPEAT_IDENTITY**q
    related = 1 / (1 + more * min(1.5, _REPEAT_IDENTITY**-step - 1))  # fitted to timings on chromosome X
    verifying = _VERIFICATION[hamming]
    return grams * (chance * (1 + verifying * unrelated) + repeats * (1 + verifying * related))
