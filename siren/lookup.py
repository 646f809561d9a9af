"""A locus's other copies, from the copy map of a finished directory."""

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


class Match(NamedTuple):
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
    """As samtools reads it: one-based and inclusive; a contig's name may hold colons."""
    if text in contigs:
        return text, 0, 2**31 - 1
    parts = re.fullmatch(r"(.+):(\d[\d,]*)(?:-(\d[\d,]*))?", text)
    if not parts or parts[1] not in contigs:
        raise UsageError(f"--lookup takes CONTIG:START-END, on a contig such as {contigs[0]}; not {text!r}")
    start, end = (int(number.replace(",", "")) for number in (parts[2], parts[3] or parts[2]))
    if not 1 <= start <= end < 2**31:
        raise UsageError(f"--lookup counts from 1, and the end may not come before the start: {text!r}")
    return parts[1], start - 1, end


def other_copies(directory: AnyPath, locus: str) -> tuple[str, list[Match]]:
    """The locus's contig, and its copies: its first copies, and all that is mapped to those or to itself."""
    contig, start, end = parse_locus(locus, FORMAT.read(directory)["contigs"])
    copies = storage.dataset(directory / tables.COPIES)
    itself = Match(start, end, contig, start, False, -1)
    firsts = _follow(copies, [itself], "", "first_")
    others = _follow(copies, [itself, *firsts], "first_", "")
    found = [m for m in firsts + others if (m.contig, m.copy_start, m.reverse) != (contig, m.start, False)]
    return contig, sorted(_joined(found), key=lambda m: (m.start, m.contig, m.copy_start))


def _follow(copies: ds.Dataset, matches: list[Match], source: str, target: str) -> list[Match]:
    """Carry matches across the rows whose `source` side they overlap."""
    found = []
    for match in matches:
        overlaps = (pc.field(f"{source}start") < match.copy_end) & (
            pc.field(f"{source}end") > match.copy_start
        )
        for row in copies.to_table(
            filter=(pc.field(f"{source}contig") == match.contig) & overlaps
        ).to_pylist():
            first, last = row[f"{source}start"], row[f"{source}end"]
            low, high = max(first, match.copy_start), min(last, match.copy_end)
            start = match.start + (match.copy_end - high if match.reverse else low - match.copy_start)
            copy_start = row[f"{target}start"] + (last - high if row["reverse"] else low - first)
            reverse = match.reverse != row["reverse"]
            found.append(
                Match(start, start + high - low, row[f"{target}contig"], copy_start, reverse, row["family"])
            )
    return found


def _joined(matches: list[Match]) -> list[Match]:
    """Matches on one diagonal that overlap or touch become one."""
    diagonals: dict[tuple, list[Match]] = defaultdict(list)
    for match in sorted(matches):
        shift = match.copy_end + match.start if match.reverse else match.copy_start - match.start
        known = diagonals[match.contig, match.reverse, shift]
        if known and match.start <= known[-1].end:
            last = known.pop()
            end, copy_start = max(last.end, match.end), min(last.copy_start, match.copy_start)
            match = last._replace(end=end, copy_start=copy_start)
        known.append(match)
    return [match for known in diagonals.values() for match in known]
