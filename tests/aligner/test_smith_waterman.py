"""The public Smith-Waterman against the plain recurrences, at every vector level."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from siren_genomics import Scoring, smith_waterman

from support.sequences import dna, substituted

LETTERS = "ACGT"


def plain(query, target, matrix, gap_open, gap_extend):
    """The best score that ends at each base of the target."""
    ending, deleting, best = [0] * (len(query) + 1), [0] * (len(query) + 1), []
    for letter in target:
        diagonal = inserting = 0
        for i, base in enumerate(query, 1):
            deleting[i] = max(deleting[i] - gap_extend, ending[i] - gap_open)
            inserting = max(inserting - gap_extend, ending[i - 1] - gap_open)
            matched = diagonal + matrix[LETTERS.index(base)][LETTERS.index(letter)]
            diagonal, ending[i] = ending[i], max(0, matched, deleting[i], inserting)
        best.append(max(ending))
    return best


def check(found, query, target, matrix, gap_open, gap_extend):
    columns = plain(query, target, matrix, gap_open, gap_extend)
    assert found.score == max(columns, default=0)
    score, i, j = 0, found.query_start, found.target_start
    for digits, operation in re.findall(r"(\d+)([MID])", found.cigar):
        length = int(digits)
        if operation == "M":
            pairs = zip(query[i : i + length], target[j : j + length], strict=True)
            score += sum(matrix[LETTERS.index(a)][LETTERS.index(b)] for a, b in pairs)
        else:
            score -= gap_open + (length - 1) * gap_extend
        i, j = i + length * (operation != "D"), j + length * (operation != "I")
    assert (score, i, j) == (found.score, found.query_end, found.target_end)
    mask = max(15, len(query) // 2)
    assert found.suboptimal_score == max(
        (value for end, value in enumerate(columns, 1) if abs(end - found.target_end) > mask),
        default=0,
    )


def simple_matrix(match, mismatch):
    return [[match if a == b else mismatch for b in LETTERS] for a in LETTERS]


def mutated(text, generator):
    return "".join(
        generator.choice([base] * 25 + ["", base + dna(generator.randrange(1, 9), i), "A"])
        for i, base in enumerate(text)
    )


@settings(max_examples=120)
@given(
    st.text(LETTERS, max_size=90),
    st.text(LETTERS, max_size=90),
    st.lists(st.lists(st.integers(-9, 9), min_size=4, max_size=4), min_size=4, max_size=4),
    st.integers(1, 4),
    st.integers(0, 8),
    st.sampled_from([1, 1, 12, 800]),  # so that scores outgrow 8 and 16 bits
)
def test_any_matrix(level, query, target, matrix, gap_extend, more, scale):
    scheme = (
        [[score * scale for score in row] for row in matrix],
        (gap_extend + more) * scale,
        gap_extend * scale,
    )
    check(smith_waterman(query, target, Scoring(LETTERS, *scheme)), query, target, *scheme)


@pytest.mark.parametrize(("length", "match"), [(60, 1), (150, 2), (300, 1)])
def test_batches_of_related_sequences(level, length, match):
    generator = random.Random(length)
    targets = [dna(length + 40 + i, i) for i in range(34 if length < 300 else 3)]
    queries = [mutated(target[20:], generator)[: length - i] for i, target in enumerate(targets)]
    scoring = Scoring.dna(match, -3, 5, 1)
    batch = smith_waterman(queries, targets, scoring)
    assert batch == [smith_waterman(*pair, scoring) for pair in zip(queries, targets, strict=True)]
    for found, query, target in list(zip(batch, queries, targets, strict=True))[::6]:
        check(found, query, target, simple_matrix(match, -3), 5, 1)


def test_a_second_copy_is_the_suboptimal_score():
    query = dna(60, 1)
    found, unknown = smith_waterman(
        [query.lower(), "NNN"], substituted(query, 30) + dna(100, 2) + query
    )
    assert found == (60, 0, 60, 160, 220, "60M", 55, 60)
    assert (unknown.score, unknown.cigar) == (0, "")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: smith_waterman("AB", "A", Scoring("A", [[1]], 1, 1)),
            "'B' is not in the alphabet",
        ),
        (lambda: smith_waterman(["A"] * 3, ["A"] * 2), "one for each query"),
        (lambda: Scoring("AC", [[1]], 1, 1), "2 by 2"),
        (lambda: Scoring("A", [[1]], 1, 2), "gap costs"),
    ],
)
def test_mistakes_are_refused(action, message):
    with pytest.raises(ValueError, match=message):
        action()
