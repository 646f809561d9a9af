"""Precision, recall and their curves, from the tally of a comparison."""

import itertools
from collections import Counter, defaultdict
from typing import Any

from siren_genomics.evaluation.haplotypes import CALLS, TRUTH
from siren_genomics.evaluation.scoring import KINDS, ScoreTally

Score = dict[str, Any]
Curves = dict[tuple[str, str], list[tuple[float, Score]]]  # by stratum and kind
_Outcomes = Counter[tuple[int, bool]]  # by side, and by whether the variant is right
BOTH = "all"  # as a kind


def by_stratum(tally: ScoreTally, strata: list[str]) -> dict[str, dict[str, Score]]:
    """Return the score of what was placed, by stratum and kind, with that of what was detected."""
    placed: dict[tuple[str, str], _Outcomes] = defaultdict(Counter)
    detected: dict[tuple[str, str], _Outcomes] = defaultdict(Counter)
    for outcome, count in tally.atoms.items():
        for kind in (outcome.kind, BOTH):
            placed[outcome.stratum, kind][outcome.side, outcome.placed] += count
            detected[outcome.stratum, kind][outcome.side, outcome.detected] += count
    of_both_kinds = {(event, stratum, BOTH) for event, stratum, _ in tally.event_strata}
    for event, stratum, kind in tally.event_strata | of_both_kinds:
        detected[stratum, kind][CALLS, event in tally.true_events] += 1

    scores: dict[str, dict[str, Score]] = {stratum: {} for stratum in strata}
    for stratum, kind in itertools.product(strata, (BOTH, *KINDS)):
        score = _score(placed[stratum, kind])
        score["detected"] = _score(detected[stratum, kind])
        scores[stratum][kind] = score
    return scores


def curve(tally: ScoreTally, stratum: str, kind: str) -> list[tuple[float, Score]]:
    """Return the score of the calls from each QUAL up, the highest first. No QUAL is infinite."""
    by_qual: dict[float, _Outcomes] = defaultdict(Counter)
    counts: _Outcomes = Counter()
    for outcome, count in tally.atoms.items():
        if outcome.stratum != stratum or kind not in (outcome.kind, BOTH):
            continue
        if outcome.side == TRUTH:
            counts[TRUTH, False] += count  # until the threshold falls to its call
        if outcome.side == CALLS or outcome.placed:
            by_qual[outcome.qual][outcome.side, outcome.placed] += count
    points = []
    for qual in sorted(by_qual, reverse=True):
        counts.update(by_qual[qual])
        counts[TRUTH, False] -= by_qual[qual][TRUTH, True]
        points.append((qual, _score(counts)))
    return points


def as_text(curves: Curves) -> str:
    """Return curves as tab-separated lines."""
    rows = [["#stratum", "kind", "min_qual", *_score(Counter())]]
    for (stratum, kind), points in curves.items():
        for qual, score in points:
            values = ["NA" if value is None else str(value) for value in score.values()]
            rows.append([stratum, kind, f"{qual:g}", *values])
    return "".join("\t".join(row) + "\n" for row in rows)


def share(part: float, whole: float) -> float | None:
    return round(part / whole, 6) if whole else None


def _score(counts: _Outcomes) -> Score:
    found = counts[TRUTH, True]
    return score_of(found, counts[CALLS, False], counts[TRUTH, False], counts[CALLS, True])


def score_of(found: int, false_calls: int, missed: int, right_calls: int | None = None) -> Score:
    """Return a score. `tp` counts true variants, but precision counts calls, which may be more."""
    right_calls = found if right_calls is None else right_calls
    precision = share(right_calls, right_calls + false_calls)
    recall = share(found, found + missed)
    f1 = None
    if precision is not None and recall is not None:
        f1 = share(2 * precision * recall, precision + recall) or 0.0
    return {
        "tp": found,
        "fp": false_calls,
        "fn": missed,
        "precision": precision,
        "recall": recall,
        "f1": f1,
    }
