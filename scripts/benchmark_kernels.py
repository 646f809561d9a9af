#!/usr/bin/env python3
"""Time the kernels alone, on one core, at each vector level that this processor runs.

    scripts/benchmark_kernels.py                          Smith-Waterman, beside libssw and parasail
    scripts/benchmark_kernels.py INDEX r1.fq.gz r2.fq.gz  the aligner

The first needs Debian's libssw-dev, and parasail from PyPI.
"""

import ctypes
import ctypes.util
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from siren_genomics import Scoring, smith_waterman
from siren_genomics.aligner import inserts
from siren_genomics.aligner.align import Aligner
from siren_genomics.aligner.index import Index
from siren_genomics.aligner.model import Model
from siren_genomics.genomeio import simd
from siren_genomics.genomeio.reads.read_files import open_lanes

Result = TypeVar("Result")
PAIRS = 4000
QUERY = 150
TARGET = 1000
FRAGMENTS = 150_000
MATCH = 1
MISMATCH = -4
GAP_OPEN = 7
GAP_EXTEND = 1


def best_of_five(work: Callable[[], Result]) -> tuple[float, Result]:
    seconds = []
    for _ in range(5):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def levels() -> Iterator[str]:
    for level in simd.supported_levels():
        os.environ["SIREN_SIMD"] = level
        yield level


def time_aligner(directory: Path, reads: list[Path]) -> None:
    index = Index(directory)
    with tempfile.TemporaryDirectory() as scratch:
        lane = open_lanes(reads, Path(scratch), None)[0].lane
        fragments = lane.split(0, min(FRAGMENTS, lane.fragments)).read()
    first = Aligner(index, Model.of(inserts.flat_density(), index.reference.bases)).align(
        fragments, ""
    )
    aligner = Aligner(
        index, Model.of(inserts.density(inserts.count_sizes(first)), index.reference.bases)
    )
    for level in levels():
        seconds, _ = best_of_five(lambda: aligner.align(fragments, ""))
        print(
            f"{level:8}{len(fragments.names) * len(reads) / seconds:12,.0f} reads per core-second"
        )


def related_pairs() -> tuple[list[str], list[str]]:
    """Each query is a piece of its target with 2% substitutions and 0.5% gaps."""
    draw = random.Random(1)
    queries = []
    targets = ["".join(draw.choices("ACGT", k=TARGET)) for _ in range(PAIRS)]
    for target in targets:
        piece = target[draw.randrange(TARGET - 2 * QUERY) :][: 2 * QUERY]
        changed = (
            draw.choices([base, draw.choice("ACGT"), "", base * 2], [970, 27, 2.5, 2.5])[0]
            for base in piece
        )
        queries.append("".join(changed)[:QUERY])
    return queries, targets


def by_libssw(queries: list[str], targets: list[str]) -> list[int]:
    library = ctypes.CDLL(ctypes.util.find_library("ssw"))
    scores = []
    library.ssw_init.restype = library.ssw_align.restype = ctypes.POINTER(ctypes.c_uint16)
    matrix = bytes((MATCH if a == b else MISMATCH) % 256 for a in range(4) for b in range(4))
    symbols = bytes.maketrans(b"ACGT", bytes(range(4)))
    for query, target in zip(queries, targets, strict=True):
        codes = query.encode().translate(symbols)
        profile = library.ssw_init(codes, QUERY, matrix, 4, 0)  # 8-bit lanes alone, its fastest
        found = library.ssw_align(
            profile,
            target.encode().translate(symbols),
            TARGET,
            GAP_OPEN,
            GAP_EXTEND,
            1,
            0,
            0,
            QUERY // 2,
        )
        scores.append(found[0])
        library.align_destroy(found)
        library.init_destroy(profile)
    return scores


def by_parasail(method: str, queries: list[str], targets: list[str]) -> list[int]:
    import parasail

    matrix = parasail.matrix_create("ACGT", MATCH, MISMATCH)
    scores = []
    for query, target in zip(queries, targets, strict=True):
        found = getattr(parasail, method)(query, target, GAP_OPEN, GAP_EXTEND, matrix)
        scores.append(found.score if found.cigar.len else 0)
    return scores


def time_smith_waterman() -> None:
    queries, targets = related_pairs()
    scoring = Scoring.dna(MATCH, MISMATCH, GAP_OPEN, GAP_EXTEND)
    expected = by_libssw(queries, targets)

    def show(name: str, work: Callable[[], list[int]]) -> None:
        seconds, scores = best_of_five(work)
        differing = sum(a != b for a, b in zip(scores, expected, strict=True))
        print(
            f"{name:36}{seconds / PAIRS * 1e6:8.1f} µs a pair; "
            f"{differing} scores differ from libssw's"
        )

    show("libssw", partial(by_libssw, queries, targets))
    for method in ("sw_trace_striped_sat", "sw_trace_striped_16", "sw_trace_scan_16"):
        show(f"parasail {method}", partial(by_parasail, method, queries, targets))
    pairs = list(zip(queries, targets, strict=True))
    for level in levels():
        show(
            f"siren {level}, one by one",
            lambda: [smith_waterman(*pair, scoring).score for pair in pairs],
        )
        show(
            f"siren {level}, batch",
            lambda: [a.score for a in smith_waterman(queries, targets, scoring)],
        )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        time_smith_waterman()
    elif len(sys.argv) in (3, 4):
        time_aligner(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
    else:
        sys.exit(__doc__)
