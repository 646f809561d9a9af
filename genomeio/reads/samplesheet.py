"""Sample sheets with nf-core/sarek's columns, as people and spreadsheets save them."""

import csv
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.store import storage, text
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")
SEXES = {"xx": "XX", "female": "XX", "f": "XX", "xy": "XY", "male": "XY", "m": "XY"}
_NOTHING = ("", "na", "n/a", "unknown")
_COLUMNS = ("patient", "sample", "lane", "fastq1", "fastq2", "library", "sex", "bam")


@dataclass(frozen=True)
class LaneFiles:
    paths: tuple[AnyPath, ...]
    name: str | None = None
    library: str | None = None


@dataclass(frozen=True)
class Sample:
    name: str | None
    lanes: tuple[LaneFiles, ...]
    sex: str | None = None
    patient: str | None = None
    statuses: tuple[str, ...] = ()  # as its rows give them, each once

    @property
    def paths(self) -> list[AnyPath]:
        return [path for lane in self.lanes for path in lane.paths]


class _SheetChecks:
    """Finds the rows that contradict or repeat earlier ones."""

    def __init__(self) -> None:
        self.sexes: dict[str, str] = {}
        self.patients: dict[str, str] = {}
        self._spellings: dict[str, str] = {}
        self._first_lines: dict[object, int] = {}

    def check_spelling(self, sample: str) -> None:
        plain = unicodedata.normalize("NFKC", sample).casefold().rstrip(".,;") or sample
        earlier = self._spellings.setdefault(plain, sample)
        if earlier != sample:
            raise SirenError(
                f"{sample!a} is nearly {earlier!a}; spell one sample alike, or two apart"
            )

    def check_owner(self, sample: str, patient: str) -> None:
        if patient and self.patients.setdefault(sample, patient) != patient:
            raise SirenError(
                f"samples of {patient!r} and {self.patients[sample]!r} would both be {sample!r}"
            )

    def check_sex(self, sample: str, sex: str | None) -> None:
        if sex and self.sexes.setdefault(sample, sex) != sex:
            raise SirenError(
                f"{sample!r} is {sex} here, and {self.sexes[sample]} in an earlier row"
            )

    def check_new(self, key: object, description: str, line: int) -> None:
        first_line = self._first_lines.setdefault(key, line)
        if first_line != line:
            raise SirenError(f"line {first_line} has {description} too")


def read_sheet(path: AnyPath) -> list[Sample]:
    """Return the samples in the order of their first rows, with their files checked."""
    rows = list(_rows(path))
    patients: dict[str, set[str]] = defaultdict(set)
    for _, row in rows:
        patients[_normal(row, "sample")].add(_normal(row, "patient"))

    lanes: dict[str, list[LaneFiles]] = defaultdict(list)
    statuses: dict[str, set[str]] = defaultdict(set)
    checks = _SheetChecks()
    for number, row in rows:
        try:
            lane = _lane(path, row)
            sample = _sample_name(row, patients)
            checks.check_owner(sample, _normal(row, "patient"))
            checks.check_spelling(sample)
            checks.check_sex(sample, _sex(row.get("sex", "")))
            for file in lane.paths:
                checks.check_new(file.resolve(), str(file), number)
            checks.check_new((sample, lane.name, lane.library), "this sample and lane", number)
        except SirenError as error:
            raise InputError(path, f"line {number}: {error}") from None
        lanes[sample].append(lane)
        statuses[sample].add(row.get("status", ""))
    if not lanes:
        raise InputError(path, "has no row below its header")
    return [
        Sample(
            name,
            tuple(own),
            checks.sexes.get(name),
            checks.patients.get(name),
            tuple(sorted(statuses[name])),
        )
        for name, own in lanes.items()
    ]


def _normal(row: dict[str, str], column: str) -> str:
    return unicodedata.normalize("NFC", row.get(column, ""))


def _sample_name(row: dict[str, str], patients: dict[str, set[str]]) -> str:
    """Return a row's sample. A name that several patients have gets the patient's before it."""
    sample = _normal(row, "sample")
    patient = _normal(row, "patient")
    if len(patients[sample] - {""}) < 2:
        return sample
    name = f"{patient}_{sample}"
    if not patient or not text.is_name(name):
        raise SirenError(
            f"several patients have a sample {sample!r}, so the patient must be named, "
            f"in printable letters; not {patient[:80]!r}"
        )
    return name


def _lane(sheet: AnyPath, row: dict[str, str]) -> LaneFiles:
    for column in ("sample", "lane", "library"):
        name = row.get(column, "")
        if (name or column == "sample") and not text.is_name(name):
            raise SirenError(f"the {column} must be 1 to 200 printable letters, not {name[:80]!r}")
    first = row.get("fastq1") or row.get("bam")
    second = row.get("fastq2", "")
    if not first:
        raise SirenError("fastq_1 is empty")
    mate = None if second.lower() in _NOTHING else _beside(sheet, second)
    paths = read_files.check_files(_beside(sheet, first), mate)
    return LaneFiles(paths, row.get("lane") or None, row.get("library") or None)


def _sex(given: str) -> str | None:
    if given.lower() not in (*SEXES, *_NOTHING):
        raise SirenError(f"the sex must be XX, XY or NA, not {given[:80]!r}")
    return SEXES.get(given.lower())


def _beside(sheet: AnyPath, given: str) -> AnyPath:
    """Locate a file from the sheet's folder; failing that, as sarek does, from the working one."""
    if "://" in given or given.startswith("/"):
        return storage.locate(given)
    spellings = [
        given,
        given.replace("\\", "/"),
        unicodedata.normalize("NFC", given),
        unicodedata.normalize("NFD", given),
    ]
    places = [storage.locate(f"{sheet.parent}/{each.removeprefix('./')}") for each in spellings]
    places.append(storage.locate(given))
    return next((place for place in places if place.exists()), places[0])


def _rows(path: AnyPath) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row's line number and cells. The first line that can be a header is one."""
    lines = [line for _, line in text.decoded_lines(path)]
    for number, line in enumerate(lines, 1):
        for delimiter in ",;\t|":
            header = [re.sub(r"[\W_]", "", cell.lower()) for cell in line.split(delimiter)]
            if "sample" in header and ("fastq1" in header or "bam" in header):
                _check_header(path, header, number)
                yield from _below_header(path, header, lines[number:], number, delimiter)
                return
    raise InputError(path, "has no header line with the columns sample, lane, fastq_1 and fastq_2")


def _check_header(path: AnyPath, header: list[str], number: int) -> None:
    for name in header:
        if name in _COLUMNS and header.count(name) > 1:
            raise InputError(path, f"line {number}: two columns are named {name!r}")
        if name not in _COLUMNS and re.fullmatch(r"(fastq|fq|reads?|r)r?\d", name):
            raise InputError(
                path, f"line {number}: reads go in the columns fastq_1 and fastq_2, not {name!r}"
            )


def _below_header(
    path: AnyPath, header: list[str], lines: list[str], header_line: int, delimiter: str
) -> Iterator[tuple[int, dict[str, str]]]:
    needed_cells = 1 + max(header.index(name) for name in ("sample", "fastq1") if name in header)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            number = header_line + reader.line_num
            cells = [cell.strip().strip("\u200b") for cell in raw_cells]
            if not any(cells):
                continue
            if cells[0].startswith("#"):
                if any(cells[1:]):
                    log.warning("%s: line %d starts with #, and is left out", path, number)
            elif any(cells[len(header) :]) or len(cells) < needed_cells:
                raise InputError(
                    path, f"line {number} has {len(cells)} cells, and the header {len(header)}"
                )
            else:
                yield number, dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise InputError(path, f"line {header_line + reader.line_num}: {error}") from None
