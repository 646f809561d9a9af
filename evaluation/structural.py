"""Structural calls against a truth, by the rules of `truvari bench` (English and others 2022)."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from siren_genomics.evaluation import edits
from siren_genomics.evaluation.scores import BOTH, Score, score_of
from siren_genomics.genomeio.variants.external_vcf import GenotypedRecord
from siren_genomics.genomeio.variants.structural import (
    BREAKEND,
    DELETION,
    DUPLICATION,
    INSERTION,
    MIN_STRUCTURAL_LENGTH,
    STRUCTURAL_KINDS,
)

_MAX_DISTANCE = 500  # between a call's bases and a true variant's
_MAX_BREAKEND_DISTANCE = 100
_MIN_SIZE_RATIO = 0.7
_MIN_MATCHING_LENGTH = 30  # a call so short may match a true variant, and is otherwise left out
_BREAKEND = re.compile(r"([A-Za-z]*)([\[\]])(.+):([0-9]+)[\[\]][A-Za-z]*")


class StructuralAllele(NamedTuple):
    start: int  # loci
    end: int
    kind: str
    length: int
    copies: int
    event: str | None
    mate: tuple[str, int] | None = None  # of a breakend: its strands and contig, and its position


def structural_alleles(records: list[GenotypedRecord]) -> Iterator[StructuralAllele]:
    """Yield the structural alleles that a sample has, or that an event may have."""
    for record in records:
        for number, alt in enumerate(record.alts, 1):
            copies = record.genotype.count(number)
            if (copies or record.event) and (allele := _parsed(record, alt, copies)):
                yield allele


def _parsed(record: GenotypedRecord, alt: str, copies: int) -> StructuralAllele | None:
    start = record.start
    if breakend := _BREAKEND.fullmatch(alt):
        before, bracket, contig, position = breakend.groups()
        mate = f"{bool(before)}{bracket}{contig}", int(position)
        return StructuralAllele(start, start + 1, BREAKEND, 0, copies, record.event, mate)
    if edits.is_spelt(alt):
        gained = len(alt) - len(record.ref)
        kind = INSERTION if gained > 0 else DELETION
        length = abs(gained)
    else:
        kind = alt.strip("<>").partition(":")[0]
        length = record.stated_length or len(record.inserted) or record.end - start - 1
    if kind not in STRUCTURAL_KINDS or length < _MIN_MATCHING_LENGTH:
        return None
    end = start + 1 if kind == INSERTION else record.end
    return StructuralAllele(start, end, kind, length, copies, record.event)


class StructuralScores:
    """Counts that add up over stretches of whole contigs."""

    def __init__(self) -> None:
        self.counts = Counter[tuple[str, str]]()  # by kind and outcome
        self.events: dict[str, tuple[str, bool]] = {}  # each one's kind, and whether it is true

    def add(self, other: "StructuralScores") -> None:
        self.counts.update(other.counts)
        for event, (kind, is_true) in other.events.items():
            self._note_event(event, kind, is_true)

    def count(self, truth: list[StructuralAllele], calls: list[StructuralAllele]) -> None:
        """Match calls with true variants, one to one, the most alike first."""
        truth = [each for each in truth if each.mate or each.length >= MIN_STRUCTURAL_LENGTH]
        placed = [call for call in calls if not call.event]
        matches = _best_matches(truth, placed, any_length=False)
        for number, allele in enumerate(truth):
            call = matches.get(number)
            self.counts[allele.kind, "fn" if call is None else "tp"] += 1
            is_right = call is not None and placed[call].copies == allele.copies
            self.counts[allele.kind, "right_genotypes"] += is_right
        self._count_false(placed, set(matches.values()), "fp")

        loose = _best_matches(truth, calls, any_length=True)
        for number, allele in enumerate(truth):
            self.counts[allele.kind, "detected" if number in loose else "undetected"] += 1
        self._count_false(calls, set(loose.values()), "unfounded")

    def _count_false(self, calls: list[StructuralAllele], matched: set[int], outcome: str) -> None:
        for number, call in enumerate(calls):
            if call.event:
                self._note_event(call.event, call.kind, number in matched)
            elif number not in matched and (call.mate or call.length >= MIN_STRUCTURAL_LENGTH):
                self.counts[call.kind, outcome] += 1

    def _note_event(self, event: str, kind: str, is_true: bool) -> None:
        self.events[event] = kind, is_true or self.events.get(event, (kind, False))[1]

    def by_kind(self) -> dict[str, Score]:
        """Return the score of each kind that occurs, after that of all."""
        counts = self.counts.copy()
        counts.update((kind, "unfounded") for kind, is_true in self.events.values() if not is_true)
        for (_, outcome), count in list(counts.items()):
            counts[BOTH, outcome] += count
        scores = {}
        for kind in (BOTH, *STRUCTURAL_KINDS):
            score = score_of(*(counts[kind, outcome] for outcome in ("tp", "fp", "fn")))
            score["right_genotypes"] = counts[kind, "right_genotypes"]
            loose = (counts[kind, outcome] for outcome in ("detected", "unfounded", "undetected"))
            score["detected"] = score_of(*loose)
            if kind == BOTH or any(score["detected"][key] for key in ("tp", "fp", "fn")):
                scores[kind] = score
        return scores


def _best_matches(
    truth: list[StructuralAllele], calls: list[StructuralAllele], *, any_length: bool
) -> dict[int, int]:
    """Return the call of each true variant that has one. Both are known by their numbers."""
    order = sorted(range(len(calls)), key=lambda number: calls[number].start)
    starts = [calls[number].start for number in order]
    pairs = []
    for number, true in enumerate(truth):
        reach = _MAX_DISTANCE + int(true.length / _MIN_SIZE_RATIO)
        near = order[
            bisect_left(starts, true.start - reach) : bisect_left(starts, true.end + reach)
        ]
        for call in near:
            if (ratio := _likeness(true, calls[call], any_length=any_length)) is not None:
                pairs.append((-ratio, abs(true.start - calls[call].start), number, call))
    matches: dict[int, int] = {}
    taken = set()
    for _, _, number, call in sorted(pairs):
        if number not in matches and call not in taken:
            matches[number] = call
            taken.add(call)
    return matches


def _likeness(true: StructuralAllele, call: StructuralAllele, *, any_length: bool) -> float | None:
    """Return the ratio of two alleles' sizes, if they match."""
    if true.mate and call.mate:
        distance = max(abs(true.start - call.start), abs(true.mate[1] - call.mate[1]))
        return 1.0 if true.mate[0] == call.mate[0] and distance <= _MAX_BREAKEND_DISTANCE else None
    is_one_kind = true.kind == call.kind
    if any_length:  # a tandem duplication is an insertion too
        is_one_kind |= {true.kind, call.kind} == {DUPLICATION, INSERTION}
    is_near = max(true.start, call.start) < min(true.end, call.end) + _MAX_DISTANCE
    if not (is_one_kind and is_near and true.length and call.length):
        return None
    ratio = min(true.length, call.length) / max(true.length, call.length)
    has_any_length = any_length and true.kind == call.kind == INSERTION
    return ratio if ratio >= _MIN_SIZE_RATIO or has_any_length else None
