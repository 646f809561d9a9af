"""Precision, recall and their curves, from the tally of a comparison."""

from collections import Counter, defaultdict
from typing import Any

from siren_genomics.evaluation.haplotypes import CALLS, TRUTH
from siren_genomics.evaluation.scoring import KINDS, Tally

Score = dict[str, Any]
Curves = dict[tuple[str, str], list[tuple[float, Score]]]  # by stratum and kind
BOTH = "all"  # as a kind


def by_stratum(tally: Tally, strata: list[str]) -> dict[str, dict[str, Score]]:
    """By stratum and kind, the score of what was placed. That of what was noticed is within it."""
    counts: dict[tuple[str, str, bool], Counter[tuple[int, bool]]] = defaultdict(Counter)
    for (stratum, kind, side, placed, detected, _), count in tally.atoms.items():
        for each in (kind, BOTH):
            counts[stratum, each, False][side, placed] += count
            counts[stratum, each, True][side, detected] += count
    for event, stratum, kind in tally.event_strata | {
        (event, name, BOTH) for event, name, _ in tally.event_strata
    }:
        counts[stratum, kind, True][CALLS, event in tally.true_events] += 1
    return {
        stratum: {
            kind: _score(counts[stratum, kind, False]) | {"detected": _score(counts[stratum, kind, True])}
            for kind in (BOTH, *KINDS)
        }
        for stratum in strata
    }


def curve(tally: Tally, stratum: str, kind: str) -> list[tuple[float, Score]]:
    """The score of the calls from each QUAL upwards, the highest first. No QUAL counts as infinite."""
    steps: dict[float, Counter[tuple[int, bool]]] = defaultdict(Counter)
    counts = Counter[tuple[int, bool]]()
    for (*key, side, placed, _, qual), count in tally.atoms.items():
        if key[0] == stratum and kind in (key[1], BOTH):
            counts[TRUTH, False] += count * (side == TRUTH)
            if side == CALLS or placed:
                steps[qual][side, placed] += count
    points = []
    for qual in sorted(steps, reverse=True):
        counts.update(steps[qual])
        counts[TRUTH, False] -= steps[qual][TRUTH, True]
        points.append((qual, _score(counts)))
    return points


def as_text(curves: Curves) -> str:
    rows = [["#stratum", "kind", "min_qual", *_score(Counter())]]
    for key, points in curves.items():
        rows += [
            [*key, f"{qual:g}", *("NA" if v is None else str(v) for v in score.values())]
            for qual, score in points
        ]
    return "".join("\t".join(row) + "\n" for row in rows)


def share(part: float, whole: float) -> float | None:
    return round(part / whole, 6) if whole else None


def _score(counts: Counter[tuple[int, bool]]) -> Score:
    """`tp` counts true variants. Precision counts calls, which may spell the same with more or fewer."""
    tp, fn, right, fp = (counts[side, good] for side in (TRUTH, CALLS) for good in (True, False))
    precision, recall = share(right, right + fp), share(tp, tp + fn)
    f1 = (
        None
        if precision is None or recall is None
        else share(2 * precision * recall, precision + recall) or 0.0
    )
    return {"tp": tp, "fp": fp, "fn": fn, "precision": precision, "recall": recall, "f1": f1}
