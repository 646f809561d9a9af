#!/usr/bin/env python3
"""Pack Siren and its libraries, as installed for this Python, for Spark's --archives.

    .venv/bin/python scripts/pack_environment.py environment.tar.gz

The archive's bin/python runs the machine's own Python of the same minor version, or $SIREN_PYTHON,
with nothing but the archive's packages. So executors need the same kind of system, and no
installation. pyspark is left out, as Spark gives its own to each executor.
"""

import argparse
import importlib.metadata
import io
import os
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

from isal import igzip
from packaging.requirements import Requirement  # matplotlib brings it
from packaging.utils import canonicalize_name

import siren_genomics

PACKAGE = siren_genomics.__name__
FOR_DRIVERS = {"pandas", "rich", "typer", "matplotlib", "jinja2"}
LAUNCHER = """#!/bin/sh
here=$(cd "$(dirname "$0")/.." && pwd -P)
export PYTHONPATH="${{PYTHONPATH:+$PYTHONPATH:}}$here/lib" PYTHONSAFEPATH=1
export OPENBLAS_NUM_THREADS="${{OPENBLAS_NUM_THREADS:-1}}" ARROW_DEFAULT_MEMORY_POOL=system
tunables=glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=1073741824
export GLIBC_TUNABLES="${{GLIBC_TUNABLES:-$tunables}}"
exec "${{SIREN_PYTHON:-python{}.{}}}" -S "$@"
"""


def needed(name: str, seen: set[str]) -> Iterator[importlib.metadata.Distribution]:
    """Yield all that a distribution requires, at any depth, apart from those that were seen."""
    for requirement in map(Requirement, importlib.metadata.requires(name) or []):
        wanted = not requirement.marker or requirement.marker.evaluate({"extra": ""})
        if wanted and canonicalize_name(requirement.name) not in seen:
            seen.add(canonicalize_name(requirement.name))
            yield importlib.metadata.distribution(requirement.name)
            yield from needed(requirement.name, seen)


def own_files() -> Iterator[tuple[Path, str]]:
    """Yield each of Siren's files, with its name in the archive.

    An editable installation has its sources and its kernels in two places.
    """
    installed = importlib.metadata.distribution("siren-genomics").locate_file(PACKAGE)
    sources = Path(siren_genomics.__file__).parent
    for root in (Path(str(installed)), sources):
        for folder, _, names in os.walk(root, followlinks=True):
            for path in (Path(folder, name) for name in names):
                yield path, f"{PACKAGE}/{path.relative_to(root)}"


def files(left_out: set[str]) -> Iterator[tuple[Path, str]]:
    """Yield each file of Siren and its libraries, with its name in the archive."""
    yield from own_files()
    for distribution in needed("siren-genomics", {"pyspark", *left_out}):
        for file in distribution.files or []:
            if not {"..", "tests", "include"} & set(file.parts):
                yield Path(str(file.locate())), str(file)


def pack(archive: Path, *, executors_only: bool = False) -> None:
    partial = archive.with_name(f".{archive.name}")
    with (
        igzip.open(partial, "wb", 1) as packed,
        tarfile.open(fileobj=packed, mode="w", dereference=True) as tar,
    ):
        launcher = LAUNCHER.format(*sys.version_info).encode()
        entry = tarfile.TarInfo("bin/python")
        entry.size = len(launcher)
        entry.mode = 0o755
        tar.addfile(entry, io.BytesIO(launcher))
        sources = {
            name: path
            for path, name in files(FOR_DRIVERS if executors_only else set())
            if path.is_file()
        }
        for name, path in sources.items():
            tar.add(path, f"lib/{name}")
    partial.replace(archive)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("archive", type=Path, help="ends in .tar.gz")
    parser.add_argument(
        "--executors-only", action="store_true", help="smaller, but no driver can run from it"
    )
    given = parser.parse_args()
    pack(given.archive, executors_only=given.executors_only)


if __name__ == "__main__":
    main()
