"""The q-gram filter for reads of one length, and the hits that it loses (Weese and others 2009)."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

_SIZES = (*range(1, 15), 16, 18, 21, 24, 28, 32)  # few, as each q costs a scan of the reference
_MAX_COUNTED = 6  # the highest threshold of a filter that may lose hits
_VERIFICATION = {False: 5.0, True: 1.0}  # its time in q-gram hits, by whether it is for Hamming
# In human DNA, repeats add about this chance that two q-grams are equal,
_REPEAT_SHARE = 3e-5
_REPEAT_IDENTITY = 0.87  # times this to the power q


@dataclass(frozen=True)
class ReadFilter:
    """Of the q-grams at each multiple of `step`, `threshold` must match."""

    q: int
    step: int
    threshold: int
    loss: float = 0.0  # of hits with the most errors allowed; those with fewer are lost less often


@dataclass(frozen=True)
class Demand:
    """What a search must find."""

    errors: int
    hamming: bool = False
    max_loss: float = 0.0
    profile: tuple[float, ...] = ()  # the chance of an error in each cycle


@functools.lru_cache(maxsize=1024)
def fastest(length: int, demand: Demand) -> ReadFilter:
    """Return the cheapest filter that loses no more than is allowed, for a read of this length.

    Differences between copies fall anywhere, and sequencing errors follow the profile, so the loss
    is the greater of the two. The read must be longer than the errors.
    """
    profiles = [np.full(length, 0.01)]
    if demand.profile:
        cycles = np.arange(length).clip(0, len(demand.profile) - 1)
        profiles.append(np.array(demand.profile)[cycles])

    @functools.cache
    def losses(q: int, step: int) -> np.ndarray:
        return np.max([loss_rates(profile, demand.errors, q, step) for profile in profiles], axis=0)

    by_cost = sorted(_possible(length, demand), key=partial(_cost, length, demand.hamming))
    for candidate in by_cost:
        if candidate.threshold <= surviving(length, demand.errors, candidate.q, candidate.step):
            return candidate
        loss = float(losses(candidate.q, candidate.step)[candidate.threshold - 1])
        if loss <= demand.max_loss:
            return replace(candidate, loss=loss)
    raise ValueError(f"no filter for {demand.errors} errors in {length} bases")


def surviving(length: int, errors: int, q: int, step: int) -> int:
    """Return how many q-grams match, wherever the errors are: the q-gram lemma."""
    return (length - q) // step + 1 - errors * math.ceil(q / step)


def loss_rates(profile: np.ndarray, errors: int, q: int, step: int) -> np.ndarray:
    """Return, for thresholds from 1 on, the chance that fewer q-grams match despite the errors.

    The dynamic programme steps from one error to the next. An indel spoils no q-gram that a
    substitution there would leave, so for edit distance these are upper bounds.
    """
    places = np.arange(-1, len(profile) + 1)  # with one before the read, and one after
    earlier = places[:, None]
    later = places[None, :]
    matching_between = ((later - q) // step - earlier // step).clip(0, _MAX_COUNTED)
    counts = np.arange(_MAX_COUNTED + 1)
    moves = [((matching_between == count) & (earlier < later)) * 1.0 for count in counts]
    odds = np.concatenate([[0], profile / (1 - profile), [0]])
    chance_of_error = odds / odds.sum()
    is_after_read = places == len(profile)

    weights = np.zeros(
        (len(counts), len(places))
    )  # by matching q-grams, and the last error's place
    weights[0, 0] = 1
    for arrival in [chance_of_error] * errors + [is_after_read]:
        before = weights
        weights = np.zeros_like(before)
        for count, move in enumerate(moves):
            np.add.at(weights, (counts + count).clip(0, _MAX_COUNTED), before @ move * arrival)
    by_matching = weights[:, -1]
    return np.cumsum(by_matching[:-1]) / by_matching.sum()


def _possible(length: int, demand: Demand) -> Iterator[ReadFilter]:
    lossy_thresholds = range(1, _MAX_COUNTED + 1) if demand.max_loss else ()
    for q in _SIZES:
        if q > length:
            break
        for step in sorted({1, math.ceil(q / 4), math.ceil(q / 2), q}):
            lossless_threshold = surviving(length, demand.errors, q, step)
            for threshold in sorted({lossless_threshold, *lossy_thresholds}):
                if threshold > 0:
                    yield ReadFilter(q, step, threshold)


def _cost(length: int, hamming: bool, read_filter: ReadFilter) -> float:
    """Return a filter's time for each locus, in q-gram hits.

    A hit is verified if enough others precede it, by chance or as a repeat's match goes on.
    """
    q = read_filter.q
    step = read_filter.step
    further_hits = read_filter.threshold - 1
    grams = (length - q) // step + 1
    chance_hit = 4.0**-q
    chance_verified = min(1, 4.0**-step + 32 * grams * chance_hit) ** further_hits
    repeat_hit = _REPEAT_SHARE * _REPEAT_IDENTITY**q
    # This was fitted to timings on chromosome X.
    repeat_verified = 1 / (1 + further_hits * min(1.5, _REPEAT_IDENTITY**-step - 1))
    verification = _VERIFICATION[hamming]
    from_chance = chance_hit * (1 + verification * chance_verified)
    from_repeats = repeat_hit * (1 + verification * repeat_verified)
    return grams * (from_chance + from_repeats)
