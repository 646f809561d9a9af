#!/usr/bin/env python3
"""Time Siren and its peers side by side, on any reference and reads.

    scripts/benchmark.py ref.fa r1.fq.gz r2.fq.gz -o bench --aligners bwa snap --callers bcftools

The peers must be on the PATH. Every step runs alone, on the same number of cores. The results stay
in the output directory, so that they can be scored, and the times go to times.tsv there.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

# Shell commands. They find paths and cores in the environment, so no name is parsed as code.
READS = '"$R1" ${R2:+"$R2"}'
ALIGNERS = {
    "bwa": ('bwa index -p bwa "$REF"', f"bwa mem -t $CORES -K 100000000 bwa {READS} >bwa.sam"),
    "snap": (
        'snap-aligner index "$REF" snap -t$CORES',
        'snap-aligner $([ -n "$R2" ] && echo paired || echo single) '
        f"snap {READS} -t $CORES -o snap.sam",
    ),
    "minimap2": (
        'minimap2 -t $CORES -x sr -d minimap2.mmi "$REF"',
        f"minimap2 -t $CORES -ax sr minimap2.mmi {READS} >minimap2.sam",
    ),
    "bowtie2": (
        'bowtie2-build --threads $CORES "$REF" bowtie2',
        'if [ -n "$R2" ]; then set -- -X 1000 -1 "$R1" -2 "$R2"; else set -- -U "$R1"; fi; '
        'bowtie2 -p $CORES --very-sensitive -x bowtie2 "$@" >bowtie2.sam',
    ),
}
SORT = (
    "samtools fixmate -mu {0}.sam - | samtools sort -u -@ $CORES -T sorting - | "
    "samtools markdup -@ $CORES - {0}.bam && samtools index -@ $CORES {0}.bam"
)
# These have no threads of their own: each core takes a piece of every contig.
CALLERS = {
    "bcftools": 'bcftools mpileup -Ou -f ref.fa -r "$1:$(($2 + 1))-$3" {0}.bam | bcftools call -mv',
    "freebayes": 'freebayes -f ref.fa -r "$1:$2-$3" {0}.bam',
}
IN_PIECES = (
    "awk -v n=$CORES '{{for (i = 0; i < n; i++) "
    'printf "%09d%c%s%c%d%c%d%c", NR * n + i, 0, $1, 0, '
    "$2 * i / n, 0, $2 * (i + 1) / n, 0}}' ref.fa.fai | "
    "xargs -0 -n 4 -P $CORES bash -o pipefail -c '{0} >piece.$0.vcf' && "
    "bcftools concat piece.*.vcf | bcftools view -i 'QUAL>=20' -o {1}.vcf && rm piece.*.vcf"
)


def steps(
    aligners: list[str], callers: list[str], distances: list[int]
) -> Iterator[tuple[str, str]]:
    """Yield the name and the shell command of each step."""
    yield siren_step("siren index", 'index "$REF"', "siren-index")
    for distance in distances:
        regions = f'regions "$REF" --distance {distance}'
        yield siren_step(f"siren regions {distance}", regions, f"siren-regions-{distance}")
    inputs = f"siren-index {READS}"
    yield siren_step("siren align", f"align {inputs}", "siren-align")
    yield siren_step("siren align --bam", f"align {inputs} --bam", "siren-bam")
    if callers:
        yield siren_step("siren run", f"run {inputs}", "siren-run")
        yield siren_step("siren run --gvcf --bam", f"run {inputs} --gvcf --bam", "siren-all")
        yield siren_step("siren run --no-repair", f"run {inputs} --no-repair", "siren-plain")
    for aligner in aligners:
        indexing, aligning = ALIGNERS[aligner]
        yield f"{aligner} index", indexing
        yield f"{aligner} align", aligning
        if callers:
            yield f"{aligner} sort", SORT.format(aligner)
            call = f"call siren-index {aligner}.bam"
            yield siren_step(f"{aligner} siren call", call, f"{aligner}-siren")
        for caller in callers:
            one_piece = CALLERS[caller].format(aligner)
            yield f"{aligner} {caller}", IN_PIECES.format(one_piece, f"{aligner}-{caller}")


def processes_in(session: int) -> Iterator[tuple[int, float, int]]:
    """Yield the id, CPU seconds and private kB of each process of a session. Linux only."""
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            fields = (entry / "stat").read_text().rpartition(")")[2].split()
            if int(fields[3]) == session:
                private = (entry / "status").read_text().partition("RssAnon:")[2].split()
                seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
                yield int(entry.name), seconds, int(private[0]) if private else 0
        except OSError:
            continue  # it has just ended


def measure(command: str, log: Path, environment: dict[str, str]) -> tuple[float, float, int]:
    """Return wall seconds, CPU seconds of all processes, and the private MB of the largest.

    They are sampled at 5 Hz: Spark's workers outlive their parents, so the system misses them.
    """
    cpu: dict[int, float] = {}
    peak = 0
    ended = threading.Event()

    def sample(session: int) -> None:
        nonlocal peak
        while not ended.wait(0.2):
            for process, seconds, memory in processes_in(session):
                cpu[process] = seconds
                peak = max(peak, memory)

    with log.open("w") as output:
        began = time.monotonic()
        shell = ["bash", "-o", "pipefail", "-c", command]
        child = subprocess.Popen(
            shell,
            cwd=log.parent,
            env=environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        threading.Thread(target=sample, args=(child.pid,), daemon=True).start()
        status = child.wait()
        wall = time.monotonic() - began
        ended.set()
    if status:
        sys.exit(f"this step failed; see {log}")
    return wall, sum(cpu.values()), peak // 1024


def siren_step(name: str, arguments: str, output: str) -> tuple[str, str]:
    return name, f"siren {arguments} -o {output} --cores $CORES"


def run_steps(
    chosen: Iterable[tuple[str, str]], inputs: Mapping[str, Path | None], output: Path, cores: int
) -> dict[str, float]:
    """Run steps in the output directory, print their costs, and return their wall seconds.

    `inputs` has the paths of REF, R1 and R2.
    """
    environment = {
        **os.environ,
        **{name: str(path.absolute()) if path else "" for name, path in inputs.items()},
        "CORES": str(cores),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    seconds = {}
    print(f"{'step':24}{'wall s':>9}{'CPU s':>9}{'MB':>8}")
    with (output / "times.tsv").open("a") as table:
        for name, command in chosen:
            # Siren would not do a finished job again.
            if earlier := re.match(r"siren .* -o (\S+)", command):
                shutil.rmtree(output / earlier[1], ignore_errors=True)
            log = output / f"{name.replace(' ', '-')}.log"
            wall, cpu, memory = measure(command, log, environment)
            print(f"{name:24}{wall:9.1f}{cpu:9.1f}{memory:8}", flush=True)
            print(name, f"{wall:.1f}", f"{cpu:.1f}", memory, sep="\t", file=table, flush=True)
            seconds[name] = wall
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", type=Path, help="plain FASTA")
    parser.add_argument("r1", type=Path, nargs="?")
    parser.add_argument("r2", type=Path, nargs="?")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--aligners", nargs="*", choices=ALIGNERS, default=["bwa"])
    parser.add_argument("--callers", nargs="*", choices=CALLERS, default=[])
    parser.add_argument("--distances", nargs="*", type=int, default=[], help="for `siren regions`")
    parser.add_argument(
        "--only", nargs="+", metavar="STEP", help="repeat only these steps, by their printed names"
    )
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)
    if given.callers:
        shutil.copyfile(given.reference, given.output / "ref.fa")
        subprocess.run(["samtools", "faidx", "ref.fa"], cwd=given.output, check=True)
    every_step = steps(given.aligners, given.callers, given.distances)
    chosen = [step for step in every_step if given.only is None or step[0] in given.only]
    inputs = {"REF": given.reference, "R1": given.r1, "R2": given.r2}
    run_steps(chosen, inputs, given.output, given.cores)


if __name__ == "__main__":
    main()
