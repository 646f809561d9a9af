"""Store what a release promises to keep: its flags, its API, and data that it wrote.

    python tests/compatibility/store_release.py

Run this once, with the Python of the release's own environment, and commit the two files that it
leaves in releases/. They never change afterwards.
"""

import gzip
import inspect
import json
import os
import random
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import siren_genomics

RELEASES = Path(__file__).with_name("releases")
READS = ["reads_1.fq.gz", "reads_2.fq.gz"]


def siren(folder, *arguments):
    program = Path(sys.executable).with_name("siren")
    environment = os.environ | {"COLUMNS": "200", "SIREN_CACHE": ""}
    return subprocess.check_output([program, *arguments], cwd=folder, env=environment, text=True)


def describe_interface():
    commands = re.findall(r"^│ ([a-z][a-z-]+) ", siren(".", "--help"), re.M)
    flags = {}
    for command in commands:
        columns = re.findall(r"^│[ *]+(--.*?)\s{2,}[A-Z]", siren(".", command, "--help"), re.M)
        flags[command] = sorted(re.findall(r"(?<!\S)--?[a-z][a-z-]*", " ".join(columns)))
    parameters = {}
    for name in siren_genomics.__all__:
        member = getattr(siren_genomics, name)
        is_error = inspect.isclass(member) and issubclass(member, Exception)
        has_signature = callable(member) and not is_error
        parameters[name] = list(inspect.signature(member).parameters) if has_signature else []
    return {"flags": flags, "parameters": parameters}


def write_inputs(folder):
    """Write a reference with one duplication, and reads with a SNP inside it and one outside."""
    chance = random.Random(1)
    left, copy, middle, right = ("".join(chance.choices("ACGT", k=1200)) for _ in range(4))
    text = left + copy + middle + copy + right
    (folder / "ref.fa").write_text(f">chr1\n{text}\n")
    varied = list(text)
    for at in (600, 1800):
        varied[at] = "A" if text[at] != "A" else "C"
    fragments = []
    for _ in range(900):
        start = chance.randrange(len(text) - 350)
        haplotype = chance.choice([text, "".join(varied)])
        fragments.append(haplotype[start : start + chance.randrange(280, 350)])
    turned = [each[::-1].translate(str.maketrans("ACGT", "TGCA")) for each in fragments]
    for name, strand in zip(READS, (fragments, turned), strict=True):
        records = (f"@p{n}\n{each[:100]}\n+\n{'I' * 100}\n" for n, each in enumerate(strand))
        (folder / name).write_bytes(gzip.compress("".join(records).encode()))


def anonymous(entry):
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return entry


def main():
    version = siren_genomics.__version__
    interface = describe_interface()
    (RELEASES / f"{version}.json").write_text(json.dumps(interface, indent=1) + "\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        siren(folder, "index", "ref.fa", "-o", "index", "--sensitive")
        siren(folder, "regions", "index", "-o", "regions", "--distance", "3")
        siren(folder, "run", "index", *READS, "-o", "run", "--gvcf", "--sample", "donor")
        siren(folder, "search", "index", READS[0], "-o", "search", "--max-errors", "0")
        with tarfile.open(RELEASES / f"{version}.tar.xz", "w:xz") as archive:
            archive.add(folder, ".", filter=anonymous)


if __name__ == "__main__":
    main()
