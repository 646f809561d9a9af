#!/usr/bin/env python3
"""Write a random genome with repeats in about human proportions, to measure costs at scale.

    scripts/repeat_rich_genome.py 700 genome.fa

Per 100 Mb: 33,000 short and 17,000 long interspersed repeats of several ages, 3% satellite arrays,
5% segmental duplications, and microsatellites.
"""

import argparse
from pathlib import Path

import numpy as np

CONTIG_MB = 50
LETTERS = np.frombuffer(b"ACGT", np.uint8)
random = np.random.default_rng(1)


def bases(count: int) -> np.ndarray:
    return random.integers(0, 4, count, np.uint8)


def diverged(sequence: np.ndarray, share: float) -> np.ndarray:
    copy = sequence.copy()
    changed = random.integers(0, len(copy), random.poisson(share * len(copy)))
    copy[changed] = (copy[changed] + random.integers(1, 4, len(changed))) % 4
    return copy


def place(contig: np.ndarray, sequence: np.ndarray) -> None:
    start = random.integers(len(contig) - len(sequence))
    contig[start : start + len(sequence)] = (
        sequence if random.random() < 0.5 else 3 - sequence[::-1]
    )


def age() -> float:
    """One copy in ten is young."""
    return random.uniform(0.005, 0.04) if random.random() < 0.1 else random.uniform(0.06, 0.2)


def make_contig(
    megabases: int,
    short: np.ndarray,
    long: np.ndarray,
    monomer: np.ndarray,
    earlier: np.ndarray | None,
) -> np.ndarray:
    contig = bases(megabases * 10**6)
    for _ in range(170 * megabases):
        place(contig, diverged(long[-min(len(long), 100 + int(random.exponential(900))) :], age()))
    for _ in range(330 * megabases):
        place(
            contig, np.append(diverged(short, age()), np.zeros(random.integers(10, 30), np.uint8))
        )
    for _ in range(100 * megabases):
        place(
            contig, np.resize(bases(int(random.integers(1, 7))), 15 + int(random.exponential(25)))
        )
    unit = np.concatenate([diverged(monomer, 0.15) for _ in range(12)])
    place(contig, diverged(np.resize(unit, 30_000 * megabases), 0.01))
    for _ in range(2 * megabases):
        source = contig if earlier is None or random.random() < 0.6 else earlier
        start = random.integers(len(source) - 50_000)
        place(
            contig,
            diverged(
                source[start : start + random.integers(1000, 50_000)], random.uniform(0, 0.05)
            ),
        )
    return contig


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("megabases", type=int)
    parser.add_argument("fasta", type=Path)
    given = parser.parse_args()
    short = bases(290)
    long = bases(6000)
    monomer = bases(171)
    contig = None
    with given.fasta.open("wb") as file:
        for number, done in enumerate(range(0, given.megabases, CONTIG_MB), 1):
            contig = make_contig(
                min(CONTIG_MB, given.megabases - done), short, long, monomer, contig
            )
            lines = np.pad(
                LETTERS[contig].reshape(-1, 100), ((0, 0), (0, 1)), constant_values=ord("\n")
            )
            file.write(b">chr%d\n" % number + lines.tobytes())


if __name__ == "__main__":
    main()
