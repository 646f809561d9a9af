"""BED files, as people and spreadsheets save them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import text
from siren_genomics.genomeio.store.storage import AnyPath

_COLUMN_NAMES = re.compile(
    r"(chr(om(osome)?)?|contig|seq_?names?) (chrom_?)?start (chrom_?)?(end|stop)", re.I
)
_CSV_ROW = re.compile(r'"?([^,]+?)"?\s*([,;])\s*"?(\w+)"?\s*\2\s*"?(\w+)"?\s*(?:\2\s*"?([^,;"]*).*)?')
_NUMBER = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True)
class Bed:
    starts: np.ndarray  # loci, in the file's order
    ends: np.ndarray
    fourth: list[str]  # the column after the end, or nothing
    lines: list[int]


def read_bed(path: AnyPath, reference: Reference) -> Bed:
    index_of = {name: index for index, name in enumerate(reference.names)}
    starts, ends, fourth, lines = [], [], [], []
    for number, (name, *fields) in _rows(path, index_of):
        if len(fields) < 2 or not all(map(_NUMBER.fullmatch, fields[:2])):
            raise InputError(
                path,
                f"line {number}: BED needs a contig, then a start and an end in plain digits, but has "
                f"{[field[:40] for field in (name, *fields[:2])]}; put # before a title or column names",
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


def _rows(path: AnyPath, contigs: dict[str, int]) -> Iterator[tuple[int, list[str]]]:
    for number, data in text.lines(path):
        line = data.decode(errors="replace").strip()  # only ASCII matters here, so any code page will do
        fields = _fields(line)
        if not line.strip('",; \t') or _COLUMN_NAMES.fullmatch(" ".join(fields[:3])):
            continue
        if fields[0] in contigs or not (fields[0].startswith("#") or fields[0] in ("track", "browser")):
            yield number, fields


def _fields(line: str) -> list[str]:
    cells = [cell.strip().strip('"') for cell in line.split("\t")]
    if len(cells) >= 3 and " " not in cells[0]:
        return cells  # a cell stays whole, or "1 300" with its thousands spaced would be a start and an end
    if len(cells) == 1 and (row := _CSV_ROW.fullmatch(line)):
        return [row[1], row[3], row[4], (row[5] or "").strip()]
    return [field.strip('"') for field in re.split(r"[ \t]+", line)]  # never at a no-break space
