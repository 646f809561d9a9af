#!/usr/bin/env python3
"""Repeat the study of Curtis (2015), chapters 4 and 5.3: why do errors gather in similar regions?

    scripts/study.py ref.fa -o study [-- options of `siren simulate`]

A simulated donor is called by bcftools from bwa's alignments and from the true ones, and by Siren.
The thesis's tables 4.1, 5.1 and 5.2 are printed as Markdown. bwa, samtools and bcftools must be on
the PATH.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmark import ALIGNERS, CALLERS, IN_PIECES, SORT

CALLS = {
    "bwa, bcftools": "bwa.vcf",
    "Oracle, bcftools": "oracle.vcf",
    "Siren": "siren/variants.vcf.gz",
}
ALIGNMENTS = {
    "bwa": "bwa.bam",
    "Siren": "siren/alignments.parquet",
    "Siren, realigned": "siren/alignments.bam",
}
DISTANCES = 1, 10
MEASURES = "precision", "recall"


class Study:
    def __init__(self, folder: Path, cores: int) -> None:
        self.folder = folder
        self.cores = cores
        files = {
            "REF": "ref.fa",
            "R1": "donor/donor_1.fq.gz",
            "R2": "donor/donor_2.fq.gz",
            "CORES": str(cores),
        }
        self.environment = {
            **os.environ,
            **files,
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }

    def run(self, *command: str) -> None:
        print(*command, file=sys.stderr)
        with (self.folder / "study.log").open("a") as log:
            if subprocess.run(
                command, cwd=self.folder, env=self.environment, stdout=log, stderr=log
            ).returncode:
                sys.exit(f"this step failed; see {log.name}")

    def siren(self, output: str, *arguments: str) -> dict[str, Any]:
        self.run("siren", *arguments, "-o", output, "--cores", str(self.cores))
        return json.loads((self.folder / output / "summary.json").read_text())

    def evaluate(self, calls: str, *options: str) -> dict[str, Any]:
        name = "".join([calls.partition(".")[0].partition("/")[0], *options])
        return self.siren(
            f"scores/{name}", "evaluate", "index", "donor/truth.vcf.gz", calls, *options
        )["strata"]

    def call(self, simulation: list[str]) -> int:
        """Returns the reads' length."""
        self.siren("index", "index", "ref.fa")
        for distance in DISTANCES[1:]:
            self.siren(f"regions-{distance}", "regions", "index", "--distance", str(distance))
        length = self.siren("donor", "simulate", "index", *simulation)["options"]["read_length"]
        self.siren("siren", "run", "index", self.environment["R1"], self.environment["R2"], "--bam")
        callers = [
            IN_PIECES.format(CALLERS["bcftools"].format(bam), Path(bam).name)
            for bam in ("bwa", "donor/oracle")
        ]
        for command in ("samtools faidx ref.fa", *ALIGNERS["bwa"], SORT.format("bwa"), *callers):
            self.run("bash", "-o", "pipefail", "-c", command)
        return length

    def accuracy(self) -> None:
        rows = []
        for name, calls in CALLS.items():
            scored = [
                self.evaluate(calls, *["--similar", f"regions-{d}"] * (d != 1)) for d in DISTANCES
            ]
            for kind, label in (("snps", "SNPs"), ("indels", "indels")):
                for distance, strata in zip(DISTANCES, scored, strict=True):
                    values = [
                        strata[where][kind][each]
                        for each in MEASURES
                        for where in ("similar", "unique", "all")
                    ]
                    rows.append([name, label, str(distance), *map(percent, values)])
        show(
            "4.1",
            [
                "Pipeline",
                "Variants",
                "Distance",
                "Precision: similar",
                "unique",
                "overall",
                "Recall: similar",
                "unique",
                "overall",
            ],
            rows,
        )

    def alignment_errors(self) -> None:
        arguments = (
            "evaluate-alignments",
            "index",
            *ALIGNMENTS.values(),
            "--truth",
            "donor/oracle.parquet",
        )
        rows = [
            [
                name,
                *(
                    percent(found["strata"][where]["error_rate"], 3)
                    for where in ("similar", "unique", "all")
                ),
                *(f"{count:,}" for count in found["errors"].values()),
            ]
            for name, found in zip(
                ALIGNMENTS,
                self.siren("scores/alignments", *arguments)["aligners"].values(),
                strict=True,
            )
        ]
        show(
            "5.1",
            [
                "Aligner",
                "Wrong: similar",
                "unique",
                "overall",
                "Inter-region",
                "Intra-region",
                "Extra-family",
                "Elsewhere",
            ],
            rows,
        )

    def masked(self, flank: int) -> None:
        rows = []
        for name, calls in CALLS.items():
            for mask, bases in (("none", None), ("SVs", 0), ("SVs and flanks", flank)):
                strata = self.evaluate(
                    calls, *["--mask-structural", str(bases)] * (bases is not None)
                )
                pairs = [
                    [strata[where]["snps"][each] or 0 for where in ("similar", "unique")]
                    for each in MEASURES
                ]
                rows.append(
                    [name, mask, *(percent(value) for a, b in pairs for value in (a, b, b - a))]
                )
        show(
            "5.2",
            [
                "Pipeline",
                "Masked",
                "Precision: similar",
                "unique",
                "Δ",
                "Recall: similar",
                "unique",
                "Δ",
            ],
            rows,
        )


def percent(share: float | None, digits: int = 1) -> str:
    return "" if share is None else f"{100 * share:z.{digits}f}"


def show(number: str, columns: list[str], rows: list[list[str]]) -> None:
    print(f"\nTable {number}, in percent\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", type=Path, help="plain FASTA")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    own = sys.argv[1:]
    cut = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    given = parser.parse_args(own[: cut - 1])
    given.output.mkdir(parents=True, exist_ok=True)
    shutil.copy2(given.reference, given.output / "ref.fa")
    study = Study(given.output, given.cores)
    read_length = study.call(own[cut:])
    study.accuracy()
    study.alignment_errors()
    study.masked(read_length)


if __name__ == "__main__":
    main()
