"""A lane's reads as fragments: single reads, or mates from two files or from one interleaved file."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.reads.fastq import Fastq, FastqRange

_PROBE = 1000  # records whose names decide whether one file is interleaved
_STEP = 100_000  # records compared at a time in the search for a missing mate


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
        mates = [records.read() for records in self.ranges]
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
        where = (
            f"records {2 * fragment + 1} and {2 * fragment + 2}"
            if self.interleaved
            else f"record {fragment + 1}"
        )
        return InputError(
            paths, f"{where}: {names[0]!r} and {names[1]!r} are not mates; a read is missing or out of order"
        )


@dataclass(frozen=True)
class Lane:
    files: tuple[Fastq, ...]
    interleaved: bool

    @property
    def paired(self) -> bool:
        return self.interleaved or len(self.files) == 2

    @property
    def fragments(self) -> int:
        return min(file.records for file in self.files) // (1 + self.interleaved)

    @property
    def reads(self) -> int:
        return sum(file.records for file in self.files)

    @property
    def bases(self) -> int:
        return sum(file.bases for file in self.files)

    def split(self, start: int, end: int) -> Split:
        step = 1 + self.interleaved
        return Split(
            start, tuple(file.range(start * step, end * step) for file in self.files), self.interleaved
        )


def lane_of(files: tuple[Fastq, ...]) -> Lane:
    lane = Lane(files, len(files) == 1 and _is_interleaved(files[0]))
    if lane.paired and lane.reads != 2 * lane.fragments:
        raise _missing_mate(lane)
    return lane


def _missing_mate(lane: Lane) -> SirenError:
    for start in range(0, lane.fragments, _STEP):  # raises where names first disagree
        lane.split(start, min(start + _STEP, lane.fragments)).read()
    longer = max(lane.files, key=lambda file: file.records)
    record = lane.fragments * (1 + lane.interleaved)
    name = longer.range(record, record + 1).read()["name"][0].as_py()
    shorter = min(lane.files, key=lambda file: file.records)
    last = shorter.range(max(0, record - 1), record).read()["name"].to_pylist()
    ending = f"ends with {last[0]!r}" if last else "is empty"
    return InputError(
        longer.file.path, f"record {record + 1} ({name}) has no mate: {shorter.file.path} {ending}"
    )


def _is_interleaved(file: Fastq) -> bool:
    if file.records < 2:
        return False
    first, second = _deinterleave(file.range(0, min(file.records // 2 * 2, _PROBE)).read())
    _, agree = _pair_names(first["name"], second["name"])
    if len(agree) == 1:  # SRR1.1 and SRR1.2 are two reads; only later records could show otherwise
        return bool(agree[0]) and not first["name"][0].as_py().endswith((".1", "_1", "-1", ":1"))
    return bool(agree[:2].all())


def _deinterleave(records: pa.Table) -> list[pa.Table]:
    return [records.take(np.arange(mate, len(records), 2)) for mate in (0, 1)]


def _without_suffix(names: pa.ChunkedArray, suffix: str) -> pa.ChunkedArray:
    marked = pc.and_(pc.ends_with(names, suffix), pc.greater(pc.binary_length(names), len(suffix)))
    return pc.if_else(marked, pc.utf8_slice_codeunits(names, 0, -len(suffix)), names)


def _pair_names(first: pa.ChunkedArray, second: pa.ChunkedArray) -> tuple[pa.ChunkedArray, np.ndarray]:
    """Each pair's name, and whether its mates' names are equal but for marks such as /1 and /2."""
    if first.equals(second):
        return first, np.ones(len(first), bool)
    same = pc.equal(first, second)
    stems = [pc.utf8_slice_codeunits(names, 0, -2) for names in (first, second)]
    marks = pc.binary_join_element_wise(
        *(pc.utf8_slice_codeunits(names, -2) for names in (first, second)), ""
    )
    marked = pc.is_in(marks, pa.array([*(f"{separator}1{separator}2" for separator in "/._-:"), "/1/3"]))
    marked = pc.and_(marked, pc.and_(pc.equal(*stems), pc.not_equal(stems[0], "")))
    return pc.if_else(same, first, stems[0]), pc.or_(same, marked).to_numpy()
