"""The three steps of extension against plain dynamic programming."""

import random

import pytest

from siren_genomics.aligner import kernels
from siren_genomics.aligner.model import Costs
from siren_genomics.genomeio.reference.packed import MARGIN

from support.aligning import make_reference
from support.sequences import dna

COSTS = Costs()
NEVER = 10**6
TEXT = dna(300, 1) + "CA" * 20 + dna(60, 2) + "A" * 15 + dna(300, 3)


def clip(bases):
    return COSTS.clip_open + COSTS.clip_base * bases if bases else 0


def substitution(read, qualities, i, position):
    if not 0 <= position < len(TEXT):
        return NEVER
    return (
        0
        if read[i] == TEXT[position]
        else int(COSTS.mismatch[33 if read[i] == "N" else ord(qualities[i])])
    )


def cheapest(read, qualities, diagonals):
    above, inserting, best = {}, {}, NEVER
    for i in range(len(read)):
        row, deleting = {}, NEVER
        inserting = {
            d: min(
                above.get(d + 1, NEVER) + COSTS.gap_open,
                inserting.get(d + 1, NEVER) + COSTS.insertion_base,
            )
            for d in diagonals
        }
        for d in diagonals:
            match = min(above.get(d, NEVER), clip(i)) + substitution(read, qualities, i, d + i)
            deleting = min(row.get(d - 1, NEVER) + COSTS.gap_open, deleting + COSTS.deletion_base)
            row[d] = min(match, inserting[d], deleting)
            best = min(best, match + clip(len(read) - 1 - i))
        above = row
    return best


def edit_distance(read, text):
    row = [0] * (len(text) + 1)
    for base in read:
        previous, row = row, [row[0] + 1]
        for j, other in enumerate(text):
            row.append(
                min(previous[j] + (base not in (other, "N")), previous[j + 1] + 1, row[j] + 1)
            )
    return min(row)


def mutated_reads(count):
    generator = random.Random(7)
    for _ in range(count):
        start = generator.choice(
            [0, len(TEXT) - 70, generator.randrange(len(TEXT) - 150), generator.randrange(280, 400)]
        )
        read = list(TEXT[start : start + generator.choice([64, 70, 129, 150])])
        for _ in range(generator.randrange(5)):
            at = generator.randrange(len(read))
            read[at : at + generator.choice([0, 1, 1, 4])] = generator.choices(
                "ACGTN", k=generator.choice([0, 1, 1, 3])
            )
        tail = dna(generator.choice([0, 0, 3, 12]), start)
        yield (
            start,
            "".join(read) + tail,
            "".join(generator.choices("#5I", [1, 2, 9], k=len(read) + len(tail))),
        )


@pytest.mark.parametrize("band", [32, 160])
def test_extension_finds_the_cheapest_alignment(tmp_path, level, band):
    reference = make_reference(tmp_path, {"a": TEXT})
    for start, read, qualities in mutated_reads(3200 // band):
        ungapped, edits, cost, locus, clipped, steps = kernels.extend(
            reference, COSTS, read, qualities, MARGIN + start, band > 32
        )
        assert ungapped == cheapest(read, qualities, [start])
        assert cost == cheapest(read, qualities, range(start - band // 2, start + band // 2))
        if 32 <= start < len(TEXT) - 200:
            assert edits == edit_distance(read, TEXT[start - 32 : start + len(read) + 31])

        i, position, spent = clipped, locus - MARGIN, clip(clipped)
        for length, operation in (divmod(step, 16) for step in steps.tolist()):
            if operation == 0:
                spent += sum(
                    substitution(read, qualities, i + k, position + k) for k in range(length)
                )
            else:
                spent += COSTS.gap_open + (length - 1) * (
                    COSTS.insertion_base if operation == 1 else COSTS.deletion_base
                )
            i, position = i + length * (operation != 2), position + length * (operation != 1)
        assert spent + clip(len(read) - i) == cost
