"""The banded profile HMM against a plain one, with full matrices over all its states."""

import numpy as np
import pyarrow as pa

from siren_genomics.caller import kernels
from siren_genomics.genomeio.columns import to_native

from support.sequences import dna, substituted

REFERENCE = dna(12, 1) + "GCACACAT" + dna(12, 2)
LENGTH = len(REFERENCE)
# The edges in the order of the kernel's parameters: from, to, and how far along the reference.
EDGES = [(0, 0, 1), (0, 1, 0), (0, 2, 1), (1, 0, 1), (1, 1, 0), (2, 0, 1), (2, 2, 1)]
CHOICES = [slice(0, 3), slice(3, 5), slice(5, 7), slice(7, 11), slice(12, 16)]


def trained(reads, origins, band, rounds):
    columns = [to_native(pa.array(texts)) for texts in (reads, ["I" * len(read) for read in reads])]
    values, spelled = kernels.train_profile(
        REFERENCE, *columns, np.array(origins, np.int32), band, rounds
    )
    return values.reshape(-1, LENGTH + 2)[:, 1:-1], spelled


def plain_round(values, reads):
    """Return the expected counts of one round.

    The states are M, I and D for each base. Silent ones are closed over by inversion.
    """
    step = np.zeros((3, LENGTH, 3, LENGTH))
    for row, (source, target, on) in enumerate(EDGES):
        at = np.arange(LENGTH - on)
        step[source, at, target, at + on] = values[row, at]
    step = step.reshape(3 * LENGTH, -1)
    silent = np.repeat([0, 0, 1], LENGTH)
    closure, counts = np.linalg.inv(np.eye(3 * LENGTH) - step * silent), np.zeros_like(values)
    for read in reads:
        symbols = ["ACTG".index(base) for base in read]
        emits = [np.concatenate([values[7 + s], values[12 + s], np.zeros(LENGTH)]) for s in symbols]
        forward = [(np.repeat([1, 0.01, 0], LENGTH) * emits[0]) @ closure]
        for emit in emits[1:]:
            forward.append((forward[-1] @ step * emit) @ closure)
        backward = [1.0 - silent]
        for emit in emits[:0:-1]:
            backward.insert(0, closure @ step @ (emit * backward[0]))
        total, used = forward[-1] @ backward[-1], np.zeros_like(step)
        for i, symbol in enumerate(symbols):
            visits = (forward[i] * backward[i] / total).reshape(3, LENGTH)
            counts[[7 + symbol, 12 + symbol]] += visits[:2]
            if i + 1 < len(read):
                used += (
                    np.outer(forward[i], emits[i + 1] * backward[i + 1] + silent * backward[i])
                    * step
                    / total
                )
        for row, (source, target, on) in enumerate(EDGES):
            counts[row, : LENGTH - on] += used.reshape(3, LENGTH, 3, LENGTH)[
                source, :, target
            ].diagonal(on)
    return counts


def test_training_equals_plain_baum_welch(level):
    donors = [
        REFERENCE,
        REFERENCE[:13] + REFERENCE[15:],
        substituted(REFERENCE[:22] + "GG" + REFERENCE[22:], 6),
    ]
    reads, origins = [donor[at : at + 27] for donor in donors for at in (0, 2, 4)], [0, 2, 4] * 3
    first = expected = trained(reads, origins, LENGTH, 0)[0]
    for rounds in (1, 2, 3):
        counts, expected = plain_round(expected, reads) + first, first.copy()
        for choice in CHOICES:
            expected[choice] = counts[choice] / counts[choice].sum(axis=0)
        np.testing.assert_allclose(trained(reads, origins, LENGTH, rounds)[0], expected, rtol=1e-9)
        np.testing.assert_allclose(trained(reads, origins, 8, rounds)[0], expected, atol=1e-4)
    assert np.abs(expected - first).max() > 0.1


def test_reads_spell_their_donor_without_their_errors():
    donor = REFERENCE[:13] + "CACA" + REFERENCE[13:]
    reads = [donor[at : at + 32] for at in range(5)] * 2 + [
        substituted(donor, 4),
        "ACGT",
        "A" * 300,
        "",
    ]
    _, spelled = trained(reads, [*range(5), *range(5), 0, 500, -150, 0], 8, 10)
    assert spelled == [donor] * 11 + [""] * 3
