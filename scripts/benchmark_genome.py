#!/usr/bin/env python3
"""Time Siren and the SNAP chain on a small genome of human shape, and project a whole one.

    scripts/benchmark_genome.py chrX.fa.gz satellites.fa --absent other-satellites.fa -o bench

Each piece is a FASTA file, for which `siren simulate` makes reads, or a folder that has ref.fa,
reads_1.fq.gz and reads_2.fq.gz. The pieces are joined end to end, and so are their reads.
docs/benchmarks.md says where to get human sequence. Without real satellites, --generated-satellites
adds arrays like alpha satellite's.
"""

import argparse
import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from repeat_rich_genome import LETTERS, bases, diverged

GENOME_READS = 600_000_000  # 30x, with reads of 150 bases
SIREN_RUN = "siren run --gvcf --bam"
SNAP_CHAIN = ("snap align", "snap sort", "snap bcftools")
SIREN = Path(sys.executable).with_name("siren")


def write_satellites(megabases: int, path: Path) -> Path:
    """Write arrays of 1 Mb. Each repeats its own unit of twelve loosely shared monomers."""
    monomer = bases(171)
    with path.open("wb") as file:
        for number in range(megabases):
            unit = np.concatenate([diverged(monomer, 0.15) for _ in range(12)])
            array = diverged(np.resize(unit, 1_000_000), 0.01)
            file.write(b">satellite%d\n%s\n" % (number, LETTERS[array].tobytes()))
    return path


def reads_of(piece: Path, depth: float, scratch: Path) -> list[Path]:
    if piece.is_dir():
        return [piece / f"reads_{mate}.fq.gz" for mate in (1, 2)]
    options = ["--depth", str(depth), "--no-oracle", "--sample", "donor"]
    subprocess.run([str(SIREN), "simulate", str(piece), "-o", str(scratch), *options], check=True)
    return [scratch / f"donor_{mate}.fq.gz" for mate in (1, 2)]


def join_pieces(pieces: list[Path], absent: list[Path], depth: float, folder: Path) -> list[Path]:
    """Write the reference and both files of reads, and return their paths."""
    joined = [folder / name for name in ("ref.fa", "reads_1.fq.gz", "reads_2.fq.gz")]
    with joined[0].open("wb") as reference:
        for piece in pieces:
            text = (piece / "ref.fa" if piece.is_dir() else piece).read_bytes()
            reference.write(
                (gzip.decompress(text) if piece.suffix == ".gz" else text).rstrip() + b"\n"
            )
    depths = [depth] * len(pieces) + [depth / 2] * len(absent)
    reads = [
        reads_of(piece, own_depth, folder / f"donor-{number}")
        for number, (piece, own_depth) in enumerate(zip(pieces + absent, depths, strict=True))
    ]
    for mate, path in enumerate(joined[1:]):
        with path.open("wb") as file:
            for pair in reads:
                with pair[mate].open("rb") as own:
                    shutil.copyfileobj(own, file)
    return joined


def print_stages(summary: dict[str, Any], cores: int) -> None:
    """Print each stage's times, and what the run comes to for a whole genome's reads."""
    scale = GENOME_READS / summary["counts"]["reads"]
    print(f"\n{'stage':20}{'wall s':>9}{'tasks':>7}{'median s':>10}{'longest s':>11}")
    for stage, seconds in summary["seconds"].items():
        line = f"{stage:20}{seconds:9.1f}"
        if tasks := summary["task_seconds"].get(stage):
            line += f"{tasks['tasks']:7}{tasks['median']:10.1f}{tasks['longest']:11.1f}"
        print(line)
    core_hours = summary["seconds"]["total"] * cores * scale / 3600
    print(f"\nFor {GENOME_READS:,} reads, in proportion: {core_hours:.1f} core-hours")
    for name in ("alignments.parquet", "alignments.bam", "variants.g.vcf.gz"):
        print(f"  {name:22}{summary['outputs'][name] * scale / 1e9:6.1f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pieces", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument(
        "--absent",
        type=Path,
        nargs="*",
        default=[],
        help="what only the donor has, once",
    )
    parser.add_argument("--generated-satellites", type=int, default=0, metavar="MB")
    parser.add_argument("--depth", type=float, default=30)
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    data = given.output / "data"
    data.mkdir(parents=True, exist_ok=True)
    if given.generated_satellites:
        given.pieces.append(write_satellites(given.generated_satellites, data / "satellites.fa"))
    inputs = join_pieces(given.pieces, given.absent, given.depth, data)

    benchmark = Path(__file__).with_name("benchmark.py")
    command = [sys.executable, benchmark, *inputs, "-o", given.output]
    command += ["--cores", given.cores, "--aligners", "snap", "--callers", "bcftools"]
    command += ["--only", "siren index", SIREN_RUN, "snap index", *SNAP_CHAIN]
    subprocess.run(list(map(str, command)), check=True)

    rows = (line.split("\t") for line in (given.output / "times.tsv").read_text().splitlines())
    seconds = {step: float(wall) for step, wall, *_ in rows}
    chain = sum(seconds[step] for step in SNAP_CHAIN)
    print(f"\nSiren takes {seconds[SIREN_RUN] / chain:.2f} of the SNAP chain's {chain:.0f} s")
    print_stages(json.loads((given.output / "siren-all" / "summary.json").read_text()), given.cores)


if __name__ == "__main__":
    main()
