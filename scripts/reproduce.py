#!/usr/bin/env python3
"""Reproduce the README's first table: simulate a donor, run three pipelines, and score them.

    scripts/reproduce.py -o comparison

The reference is 12 Mb of chromosome X, from Debian's smalt-examples, unless --reference gives
another. snap-aligner, bwa, samtools, bcftools and freebayes must be on the PATH.
"""

import argparse
import json
import os
import shutil
import sys
from pathlib import Path

import pysam
from benchmark import run_steps, siren_step, steps

CHROMOSOME_X = Path("/usr/share/doc/smalt/test/data/hs37chrXtrunc.fa.gz")
RICH_IN_DUPLICATIONS = slice(46_000_000, 58_000_000)
PEERS = ("snap-aligner", "bwa", "samtools", "bcftools", "freebayes")
INDEXING = ("snap index", "bwa index")

# Each pipeline's steps in benchmark.py, and its calls.
PIPELINES = {
    "Siren": (["siren run"], "siren-run/variants.vcf.gz"),
    "SNAP, samtools, bcftools": (["snap align", "snap sort", "snap bcftools"], "snap-bcftools.vcf"),
    "bwa, samtools, freebayes": (["bwa align", "bwa sort", "bwa freebayes"], "bwa-freebayes.vcf"),
}
COLUMNS = (
    "FASTQ to VCF",
    "Seconds",
    "Errors in unique sequence",
    "In duplications: detected",
    "placed in the right copy",
    "precision of those",
)


def write_reference(given: Path | None, path: Path) -> None:
    """Write a plain, indexed FASTA file: all of the given one, or else the default slice."""
    with pysam.FastxFile(str(given or CHROMOSOME_X)) as contigs, path.open("w") as fasta:
        for contig in contigs:
            bases = contig.sequence or ""
            fasta.write(f">{contig.name}\n{bases if given else bases[RICH_IN_DUPLICATIONS]}\n")
    pysam.faidx(str(path))


def all_steps(seed: int) -> list[tuple[str, str]]:
    """Return the name and the shell command of each step, in order."""
    commands = dict(steps(["snap", "bwa"], ["bcftools", "freebayes"], []))
    chosen = [
        ("siren index", commands["siren index"]),
        siren_step("siren simulate", f"simulate siren-index --seed {seed}", "donor"),
        *((name, commands[name]) for name in INDEXING),
    ]
    for number, (names, calls) in enumerate(PIPELINES.values()):
        chosen += [(name, commands[name]) for name in names]
        scoring = f"evaluate siren-index donor/truth.vcf.gz {calls} --mask-structural 150"
        chosen.append(siren_step(f"siren evaluate {number}", scoring, f"scores-{number}"))
    return chosen


def accuracy_cells(scores: Path) -> list[str]:
    strata = json.loads((scores / "summary.json").read_text())["strata"]
    unique = strata["unique"]["all"]
    similar = strata["similar"]["all"]
    shares = [similar["detected"]["recall"], similar["recall"], similar["precision"]]
    percents = ["" if share is None else f"{share:.1%}" for share in shares]
    return [str(unique["fp"] + unique["fn"]), *percents]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--reference", type=Path, help="FASTA")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    given = parser.parse_args()
    missing = [peer for peer in PEERS if not shutil.which(peer)]
    if not given.reference and not CHROMOSOME_X.exists():
        missing.append("smalt-examples")
    if missing:
        sys.exit(f"install these first, as with apt-get: {' '.join(missing)}")

    output = given.output
    output.mkdir(parents=True, exist_ok=True)
    write_reference(given.reference, output / "ref.fa")
    inputs = {
        "REF": output / "ref.fa",
        "R1": output / "donor/donor_1.fq.gz",
        "R2": output / "donor/donor_2.fq.gz",
    }
    seconds = run_steps(all_steps(given.seed), inputs, output, given.cores)

    rows = [list(COLUMNS), ["---"] * len(COLUMNS)]
    for number, (label, (names, _)) in enumerate(PIPELINES.items()):
        total = sum(seconds[name] for name in names)
        rows.append([label, f"{total:.0f}", *accuracy_cells(output / f"scores-{number}")])
    print()
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
