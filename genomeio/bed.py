"""BED files, as people and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from genomeio.compression import is_gzip, stream
from genomeio.errors import InputError
from genomeio.reference import Reference

_UTF_16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_NUMBER = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True)
class Bed:
    starts: np.ndarray  # loci, in the file's order
    ends: np.ndarray
    fourth: list[str]  # the column after the end, or nothing
    lines: list[int]


def read_bed(path: Path, reference: Reference) -> Bed:
    index_of = {name: index for index, name in enumerate(reference.names)}
    starts, ends, fourth, lines = [], [], [], []
    for number, (name, *fields) in _rows(path, index_of):
        if len(fields) < 2 or not all(map(_NUMBER.fullmatch, fields[:2])):
            raise InputError(
                path,
                f"line {number}: BED needs a contig, a start and an end, parted by tabs or spaces; "
                "put # before a title or column names",
            )
        if name not in index_of:
            known = ", ".join(reference.names[:3])
            raise InputError(
                path, f"line {number}: contig {name[:80]!r} is not in the reference, which begins {known}"
            )
        start, end, contig = int(fields[0]), int(fields[1]), index_of[name]
        if not start <= end <= reference.lengths[contig]:
            raise InputError(
                path,
                f"line {number}: {start} to {end} is no interval of {name}, "
                f"which has {reference.lengths[contig]} bases",
            )
        starts.append(reference.starts[contig] + start)
        ends.append(reference.starts[contig] + end)
        fourth.append(fields[2] if len(fields) > 2 else "")
        lines.append(number)
    if not lines:
        raise InputError(path, "holds no interval")
    return Bed(np.array(starts), np.array(ends), fourth, lines)


def _rows(path: Path, contigs: dict[str, int]) -> Iterator[tuple[int, list[str]]]:
    with path.open("rb") as file:
        wide = file.read(2) in _UTF_16
    data = b"".join(stream(path)) if not wide and is_gzip(path) else path.read_bytes()
    # Only ASCII matters in the columns that are read, so any 8-bit code page will do.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        fields = [field.strip('"') for field in line.split()]
        if any(fields) and (
            fields[0] in contigs or not (fields[0].startswith("#") or fields[0] in ("track", "browser"))
        ):
            yield number, fields
