"""A locus's other copies, from the copy map of a finished directory."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import pyarrow.compute as pc
import pyarrow.dataset as ds

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.storage import AnyPath
from siren_genomics.siren import tables
from siren_genomics.siren.neighbourhood import FORMAT


class OtherCopy(NamedTuple):
    """Bases [start, end) of the locus asked about correspond to an interval of `contig`."""

    start: int
    end: int
    contig: str
    copy_start: int
    reverse: bool
    family: int

    @property
    def copy_end(self) -> int:
        return self.copy_start + self.end - self.start


def parse_locus(text: str, contigs: list[str]) -> tuple[str, int, int]:
    """Read a locus as samtools does: one-based and inclusive. A contig's name may hold colons."""
    if text in contigs:
        return text, 0, 2**31 - 1
    parts = re.fullmatch(r"(.+):(\d[\d,]*)(?:-(\d[\d,]*))?", text)
    if not parts or parts[1] not in contigs:
        raise UsageError(
            f"--lookup takes CONTIG:START-END, on a contig such as {contigs[0]}; not {text!r}"
        )
    contig, first, last = parts.groups()
    start = int(first.replace(",", ""))
    end = int((last or first).replace(",", ""))
    if not 1 <= start <= end < 2**31:
        raise UsageError(
            f"--lookup counts from 1, and the end may not come before the start: {text!r}"
        )
    return contig, start - 1, end


def other_copies(directory: AnyPath, locus: str) -> tuple[str, list[OtherCopy]]:
    """Return a locus's contig and copies: its first ones, and all that is mapped to those or it."""
    contig, start, end = parse_locus(locus, FORMAT.read(directory)["contigs"])
    copy_map = storage.dataset(directory / tables.COPIES)
    itself = OtherCopy(start, end, contig, start, reverse=False, family=-1)
    firsts = _follow(copy_map, [itself], source="", target="first_")
    later = _follow(copy_map, [itself, *firsts], source="first_", target="")

    def is_itself(copy: OtherCopy) -> bool:
        return copy.contig == contig and copy.copy_start == copy.start and not copy.reverse

    copies = _joined(list(itertools.filterfalse(is_itself, firsts + later)))
    return contig, sorted(copies, key=lambda copy: (copy.start, copy.contig, copy.copy_start))


def _follow(
    copy_map: ds.Dataset, copies: list[OtherCopy], source: str, target: str
) -> list[OtherCopy]:
    """Carry copies across the rows whose `source` side they overlap. A side is a column prefix."""
    found = []
    for copy in copies:
        overlaps = pc.field(f"{source}contig") == copy.contig
        overlaps &= pc.field(f"{source}start") < copy.copy_end
        overlaps &= pc.field(f"{source}end") > copy.copy_start
        for row in copy_map.to_table(filter=overlaps).to_pylist():
            row_start = row[f"{source}start"]
            row_end = row[f"{source}end"]
            low = max(row_start, copy.copy_start)
            high = min(row_end, copy.copy_end)
            into_locus = copy.copy_end - high if copy.reverse else low - copy.copy_start
            into_target = row_end - high if row["reverse"] else low - row_start
            start = copy.start + into_locus
            carried = OtherCopy(
                start=start,
                end=start + high - low,
                contig=row[f"{target}contig"],
                copy_start=row[f"{target}start"] + into_target,
                reverse=copy.reverse != row["reverse"],
                family=row["family"],
            )
            found.append(carried)
    return found


def _joined(copies: list[OtherCopy]) -> list[OtherCopy]:
    """Join the copies on one diagonal that overlap or touch."""
    by_diagonal: dict[tuple, list[OtherCopy]] = defaultdict(list)
    for copy in sorted(copies):
        shift = copy.copy_end + copy.start if copy.reverse else copy.copy_start - copy.start
        joined = by_diagonal[copy.contig, copy.reverse, shift]
        if joined and copy.start <= joined[-1].end:
            last = joined.pop()
            end = max(last.end, copy.end)
            copy = last._replace(end=end, copy_start=min(last.copy_start, copy.copy_start))
        joined.append(copy)
    return list(itertools.chain.from_iterable(by_diagonal.values()))
