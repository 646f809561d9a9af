"""BED files, as people and spreadsheets save them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.intervals import Spans
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage, text
from siren_genomics.genomeio.store.storage import AnyPath

_COLUMN_NAMES = re.compile(
    r"(chr(om(osome)?)?|contig|seq_?names?) (chrom_?)?start (chrom_?)?(end|stop)", re.I
)
_CSV_ROW = re.compile(r'"?([^,]+?)"?\s*([,;])\s*"?(\w+)"?\s*\2\s*"?(\w+)"?\s*(?:\2(.*))?')
_NUMBER = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True)
class Bed:
    starts: np.ndarray  # loci, in the file's order
    ends: np.ndarray
    rest: list[list[str]]  # the columns after the end
    lines: list[int]


def read_bed(path: AnyPath, reference: Reference) -> Bed:
    """Read a file that has at least one interval, and only intervals of this reference."""
    index_of = {name: index for index, name in enumerate(reference.names)}
    starts = []
    ends = []
    rest = []
    lines = []
    for number, (name, *fields) in _rows(path, index_of):
        bounds = fields[:2]
        if len(bounds) < 2 or not all(map(_NUMBER.fullmatch, bounds)):
            shown = [field[:40] for field in (name, *bounds)]
            raise InputError(
                path,
                f"line {number}: BED needs a contig, then a start and an end in plain digits, "
                f"but has {shown}; put # before a title or column names",
            )
        if name not in index_of:
            raise InputError(
                path,
                f"line {number}: contig {name[:80]!r} is not in the reference, "
                f"which begins {reference.first_names}",
            )
        contig = index_of[name]
        start, end = map(int, bounds)
        if not start <= end <= reference.lengths[contig]:
            raise InputError(
                path,
                f"line {number}: {start} to {end} is no interval of {name}, "
                f"which has {reference.lengths[contig]} bases",
            )
        starts.append(reference.starts[contig] + start)
        ends.append(reference.starts[contig] + end)
        rest.append(fields[2:])
        lines.append(number)
    if not lines:
        raise InputError(path, "holds no interval")
    return Bed(np.array(starts), np.array(ends), rest, lines)


def read_covered(path: AnyPath, reference: Reference) -> Spans:
    """Return the bases that a BED file covers, as disjoint intervals."""
    bed = read_bed(path, reference)
    is_filled = bed.ends > bed.starts
    return Spans.merged(bed.starts[is_filled], bed.ends[is_filled])


def write_named_spans(
    path: AnyPath, reference: Reference, named: dict[str, Spans]
) -> dict[str, int]:
    """Write intervals with their names as sorted BED, and return the bases of each name."""
    rows = []
    bases = dict.fromkeys(named, 0)
    for name, spans in named.items():
        for start, end in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True):
            for region in reference.regions(start, end):
                rows.append((region, name))
                bases[name] += len(region)
    lines = [
        f"{reference.names[region.contig]}\t{region.start}\t{region.end}\t{name}\n"
        for region, name in sorted(rows)
    ]
    storage.write_bytes(path, "".join(lines).encode())
    return bases


def _rows(path: AnyPath, contigs: dict[str, int]) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that should be an interval."""
    for number, data in text.lines(path):
        line = data.decode(errors="replace").strip()  # only ASCII matters, so any code page will do
        fields = _fields(line)
        is_blank = not line.strip('",; \t')
        if is_blank or _COLUMN_NAMES.fullmatch(" ".join(fields[:3])):
            continue
        first = fields[0]
        is_comment = first.startswith("#") or first in ("track", "browser")
        if first in contigs or not is_comment:
            yield number, fields


def _fields(line: str) -> list[str]:
    """Split a line at tabs; or else at commas or semicolons; or else at spaces."""
    cells = [cell.strip().strip('"') for cell in line.split("\t")]
    if len(cells) >= 3 and " " not in cells[0]:
        return cells  # each stays whole, or "1 300" with spaced thousands would be two numbers
    if len(cells) == 1 and (row := _CSV_ROW.fullmatch(line)):
        contig, _, start, end, rest = row.groups("")
        return [contig, start, end, *(cell.strip('" ') for cell in re.split("[,;]", rest))]
    return [field.strip('"') for field in re.split(r"[ \t]+", line)]  # never at a no-break space
