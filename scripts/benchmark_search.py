#!/usr/bin/env python3
"""Time and compare `siren search` and RazerS 3, or `siren matches` and STELLAR.

    scripts/benchmark_search.py search ref.fa reads.fq -o bench --max-errors 6 [--hamming]
    scripts/benchmark_search.py matches target.fa query.fa -o bench --min-length 100

Reads must all have one length. The peers, from Debian's seqan-apps, are told to report all that
they find.
"""

import argparse
import os
import re
import shlex
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pysam
from benchmark import measure

Span = tuple[int, int]


def timed(name: str, command: list[object], directory: Path) -> None:
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    wall, cpu, memory = measure(
        shlex.join(map(str, command)), directory / f"{name}.log", environment
    )
    print(f"{name}: {wall:.1f} s, {cpu:.1f} CPU s, {memory} MB", flush=True)


def read_hits(path: Path) -> dict[tuple, set[Span]]:
    found = defaultdict(set)
    with pysam.AlignmentFile(str(path)) as file:
        for hit in file:
            if hit.reference_end:
                name = (hit.query_name or "").removesuffix("/1")
                found[name, hit.reference_name, hit.is_reverse].add(
                    (hit.reference_start, hit.reference_end)
                )
    return found


def compare_hits(ours: Path, theirs: Path) -> None:
    hits = {"Siren": read_hits(ours), "RazerS 3": read_hits(theirs)}
    for (name, own), other in zip(hits.items(), reversed(hits.values()), strict=True):
        inexact = [
            (span, other.get(key, ()))
            for key, spans in own.items()
            for span in spans - other.get(key, set())
        ]
        alone = sum(
            not any(a < end and start < b for a, b in near) for (start, end), near in inexact
        )
        total = sum(map(len, own.values()))
        print(
            f"{name}: {total} hits; {len(inexact)} have no twin in the other, "
            f"and {alone} overlap none of it"
        )


def compare_matches(paf: Path, gff: Path) -> None:
    rows = defaultdict(list)
    for f in (line.split("\t") for line in paf.read_text().splitlines()):
        rows[f[5], f[0], f[4]].append([int(f[7]), int(f[8]), int(f[2]), int(f[3])])
    boxes = {key: np.array(values) for key, values in rows.items()}
    shares = []
    for f in (line.split("\t") for line in gff.read_text().splitlines()):
        name, first, last = re.findall(r"([^;]*);seq2Range=(\d+),(\d+)", f[8])[0]
        start = int(first) - 1
        end = int(last)
        low = int(f[3]) - 1
        high = int(f[4])
        own = boxes.get((f[0], name, f[6]), np.zeros((0, 4)))
        covered = np.zeros(end - start, bool)
        for *_, a, b in own[
            (own[:, 0] < high) & (own[:, 1] > low) & (own[:, 2] < end) & (own[:, 3] > start)
        ]:
            covered[max(0, a - start) : b - start] = True
        shares.append(covered.mean())
    counts = ", ".join(
        f"{sum(v > least for v in shares)} over {least:.0%}" for least in (0, 0.5, 0.8, 0.9)
    )
    print(f"Siren: {sum(map(len, rows.values()))} matches")
    print(f"STELLAR: {len(shares)} matches, of which Siren's cover {counts}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["search", "matches"])
    parser.add_argument("inputs", type=lambda text: Path(text).absolute(), nargs=2)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--max-errors", type=int, default=6)
    parser.add_argument("--hamming", action="store_true")
    parser.add_argument("--error-rate", type=float, default=0.05)
    parser.add_argument("--min-length", type=int, default=100)
    given = parser.parse_args()
    out = given.output
    siren = ["siren", given.command, *given.inputs, "-o", "siren", "--cores", given.cores]
    out.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(out / "siren", ignore_errors=True)
    if given.command == "search":
        with pysam.FastxFile(str(given.inputs[1])) as reads:
            identity = 100 - 100 * (given.max_errors + 0.01) / len(next(reads).sequence or "")
        timed(
            "siren", [*siren, "--max-errors", given.max_errors, *["--hamming"] * given.hamming], out
        )
        options = [
            "-rr",
            100,
            "-i",
            identity,
            "-m",
            10**7,
            "-tc",
            given.cores,
            *["-ng"] * given.hamming,
        ]
        timed("razers3", ["razers3", *options, "-o", "razers3.sam", *given.inputs], out)
        compare_hits(out / "siren/hits.bam", out / "razers3.sam")
    else:
        timed(
            "siren",
            [*siren, "--error-rate", given.error_rate, "--min-length", given.min_length],
            out,
        )
        options = ["-e", given.error_rate, "-l", given.min_length, "-n", 10**7, "-s", 10**8]
        timed("stellar", ["stellar", *options, "-o", "stellar.gff", *given.inputs], out)
        compare_matches(out / "siren/matches.paf", out / "stellar.gff")


if __name__ == "__main__":
    main()
