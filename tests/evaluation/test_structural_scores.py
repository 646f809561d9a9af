"""Which structural calls match a truth."""

import pytest

from siren_genomics.evaluation.structural import StructuralAllele, StructuralScores


def allele(kind, start, length, copies=1, event=None):
    return StructuralAllele(
        start, start + 1 + length * (kind != "INS"), kind, length, copies, event
    )


def scored(truth, calls):
    scores = StructuralScores()
    scores.count(truth, calls)
    return scores.by_kind()["all"]


@pytest.mark.parametrize(
    ("true", "call", "is_placed", "is_detected"),
    [
        (("DEL", 5000, 1000), ("DEL", 5300, 700), True, True),
        (("DEL", 5000, 1000), ("DEL", 5300, 699), False, False),
        (("DEL", 5000, 100), ("DEL", 5550, 100), True, True),
        (("DEL", 5000, 100), ("DEL", 5650, 100), False, False),
        (("DEL", 5000, 1000), ("DUP", 5000, 1000), False, False),
        (("DUP", 5000, 300), ("INS", 5300, 300), False, True),
        (("INS", 5000, 3000), ("INS", 5000, 600), False, True),
    ],
)
def test_type_place_and_size_decide(true, call, is_placed, is_detected):
    score = scored([allele(*true)], [allele(*call)])
    for found, is_right in ((score, is_placed), (score["detected"], is_detected)):
        assert (found["tp"], found["fp"], found["fn"]) == (is_right, not is_right, not is_right)


def test_a_true_variant_takes_the_most_alike_call_only():
    calls = [allele("DEL", 5000, 800, copies=2), allele("DEL", 5050, 1000)]
    score = scored([allele("DEL", 5000, 1000)], calls)
    assert (score["tp"], score["fp"], score["right_genotypes"]) == (1, 1, 1)


def test_an_event_counts_once_and_only_as_detected():
    places = [(5000, "true"), (50_000, "true"), (70_000, "false"), (90_000, "false")]
    calls = [allele("DEL", start, 1000, 0, event) for start, event in places]
    score = scored([allele("DEL", 5000, 1000)], calls)
    assert (score["tp"], score["fp"], score["fn"]) == (0, 0, 1)
    assert (score["detected"]["tp"], score["detected"]["fp"]) == (1, 1)
