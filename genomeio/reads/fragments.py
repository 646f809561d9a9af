"""A lane's reads as fragments: single reads, or mates from two files or from an interleaved one."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.columns import from_native, from_strings
from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.reads.fastq import Fastq, FastqRange

_PROBE = 1000  # records whose names decide whether one file is interleaved
_STEP = 100_000  # records compared at a time in the search for a missing mate
_MATE_MARKS = ["/1/2", ".1.2", "_1_2", "-1-2", ":1:2", "/1/3"]  # the ends of both names, joined


@dataclass(frozen=True)
class Fragments:
    first: int  # the number of fragments before these in the lane
    names: pa.ChunkedArray
    mates: list[pa.Table]  # one or two, with columns sequence and qualities


@dataclass(frozen=True)
class Split:
    """Consecutive fragments, as one task reads them."""

    first: int
    ranges: tuple[FastqRange, ...]
    interleaved: bool

    def read(self) -> Fragments:
        return self.paired([records.read() for records in self.ranges])

    def paired(self, mates: list[pa.Table]) -> Fragments:
        """Return the fragments of what the ranges hold."""
        if self.interleaved:
            mates = _deinterleave(mates[0])
        if len(mates) == 1:
            return Fragments(self.first, _without_suffix(mates[0]["name"], "/1"), mates)
        names, agree = _pair_names(mates[0]["name"], mates[1]["name"])
        if not agree.all():
            row = int(agree.argmin())
            raise self._mismatch(self.first + row, [mate["name"][row].as_py() for mate in mates])
        return Fragments(self.first, names, mates)

    def _mismatch(self, fragment: int, names: list[str]) -> SirenError:
        paths = " and ".join(str(records.file.path) for records in self.ranges)
        where = f"record {fragment + 1}"
        if self.interleaved:
            where = f"records {2 * fragment + 1} and {2 * fragment + 2}"
        return InputError(
            paths,
            f"{where}: {names[0]!r} and {names[1]!r} are not mates; "
            "a read is missing or out of order",
        )


@dataclass(frozen=True)
class Lane:
    """The reads of one file, or of two files of mates."""

    files: tuple[Fastq, ...]
    interleaved: bool

    @property
    def paired(self) -> bool:
        return self.interleaved or len(self.files) == 2

    @property
    def fragments(self) -> int:
        return min(file.records for file in self.files) // self.records_per_fragment

    @property
    def reads(self) -> int:
        return sum(file.records for file in self.files)

    @property
    def bases(self) -> int:
        return sum(file.bases for file in self.files)

    def split(self, start: int, end: int) -> Split:
        """Return the fragments from number `start` up to `end`."""
        step = self.records_per_fragment
        ranges = tuple(file.range(start * step, end * step) for file in self.files)
        return Split(start, ranges, self.interleaved)

    @property
    def stride(self) -> int:
        """The fragments between two places at which reading can begin."""
        return max(1, self.files[0].stride // self.records_per_fragment)

    @property
    def records_per_fragment(self) -> int:
        """How many records of one file a fragment takes."""
        return 2 if self.interleaved else 1


def lane_of(files: tuple[Fastq, ...]) -> Lane:
    """Make a lane of scanned files, and refuse one in which a read lacks its mate."""
    lane = Lane(files, len(files) == 1 and _is_interleaved(files[0]))
    if lane.paired and lane.reads != 2 * lane.fragments:
        raise _missing_mate(lane)
    return lane


def _missing_mate(lane: Lane) -> SirenError:
    """Return the error for a lane whose mates are not equally many."""
    for start in range(0, lane.fragments, _STEP):  # raises where names first disagree
        lane.split(start, min(start + _STEP, lane.fragments)).read()
    longer = max(lane.files, key=lambda file: file.records)
    shorter = min(lane.files, key=lambda file: file.records)
    record = lane.fragments * lane.records_per_fragment
    [name] = _names(longer, record, record + 1)
    last_names = _names(shorter, max(0, record - 1), record)
    ending = f"ends with {last_names[0]!r}" if last_names else "is empty"
    return InputError(
        longer.file.path, f"record {record + 1} ({name}) has no mate: {shorter.file.path} {ending}"
    )


def _names(file: Fastq, start: int, end: int) -> list[str]:
    return file.range(start, end).read()["name"].to_pylist()


def _is_interleaved(file: Fastq) -> bool:
    if file.records < 2:
        return False
    probed = min(file.records // 2 * 2, _PROBE)
    first, second = _deinterleave(file.range(0, probed).read())
    _, agree = _pair_names(first["name"], second["name"])
    if len(agree) == 1:  # SRR1.1 and SRR1.2 are two reads; only later records could show otherwise
        looks_numbered = first["name"][0].as_py().endswith((".1", "_1", "-1", ":1"))
        return bool(agree[0]) and not looks_numbered
    return bool(agree[:2].all())


def _deinterleave(records: pa.Table) -> list[pa.Table]:
    return [records.take(np.arange(mate, len(records), 2)) for mate in (0, 1)]


def _without_suffix(names: pa.ChunkedArray, suffix: str) -> pa.ChunkedArray:
    has_stem = pc.greater(pc.binary_length(names), len(suffix))
    is_marked = pc.and_(pc.ends_with(names, suffix), has_stem)
    return pc.if_else(is_marked, pc.utf8_slice_codeunits(names, 0, -len(suffix)), names)


def _pair_names(
    first: pa.ChunkedArray, second: pa.ChunkedArray
) -> tuple[pa.ChunkedArray, np.ndarray]:
    """Return each pair's name, and whether its mates' are equal but for marks such as /1 and /2."""
    if first.equals(second):
        return first, np.ones(len(first), bool)
    names, agree = _pair_by_last_marks(first, second)
    if agree.all():
        return names, agree
    inner_names = _without_inner_mark(first, 1)
    agree_inside = pc.equal(inner_names, _without_inner_mark(second, 2)).to_numpy()
    return pc.if_else(from_native(agree), names, inner_names), agree | agree_inside


def _pair_by_last_marks(
    first: pa.ChunkedArray, second: pa.ChunkedArray
) -> tuple[pa.ChunkedArray, np.ndarray]:
    is_same = pc.equal(first, second)
    first_stem = pc.utf8_slice_codeunits(first, 0, -2)
    second_stem = pc.utf8_slice_codeunits(second, 0, -2)
    share_stem = pc.and_(pc.equal(first_stem, second_stem), pc.not_equal(first_stem, ""))
    first_mark = pc.utf8_slice_codeunits(first, -2)
    second_mark = pc.utf8_slice_codeunits(second, -2)
    marks = pc.binary_join_element_wise(first_mark, second_mark, "")
    is_marked = pc.and_(pc.is_in(marks, from_strings(_MATE_MARKS)), share_stem)
    return pc.if_else(is_same, first, first_stem), pc.or_(is_same, is_marked).to_numpy()


def _without_inner_mark(names: pa.ChunkedArray, mate: int) -> pa.ChunkedArray:
    """Remove a /1 or /2 behind which a tool has put a UMI, as in `name/1:UMI_ACGT`."""
    return pc.replace_substring_regex(names, rf"(.)/{mate}([:_#][^/]*)$", r"\1\2")
