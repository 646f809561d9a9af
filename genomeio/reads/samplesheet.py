"""Sample sheets with nf-core/sarek's columns, as people and spreadsheets save them."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from siren_genomics.genomeio.errors import InputError, SirenError
from siren_genomics.genomeio.reads import read_files
from siren_genomics.genomeio.store import storage, text
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")
SEXES = {"xx": "XX", "female": "XX", "f": "XX", "xy": "XY", "male": "XY", "m": "XY"}
_NOTHING = ("", "na", "n/a", "unknown")
_COLUMNS = ("sample", "lane", "fastq1", "fastq2", "library", "sex", "bam")
_MOST_LINES = 100_000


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


def read_sheet(path: AnyPath) -> list[Sample]:
    """In the order of their first rows. Every file has had `read_files.check_files`."""
    lanes: dict[str, list[LaneFiles]] = {}
    sexes: dict[str, str] = {}
    lines: dict[object, int] = {}
    spellings: dict[str, str] = {}
    for number, row in _rows(path):
        try:
            lane, sample = _lane(path, row), unicodedata.normalize("NFC", row["sample"])
            plain = unicodedata.normalize("NFKC", sample).casefold().rstrip(".,;") or sample
            if spellings.setdefault(plain, sample) != sample:
                raise SirenError(
                    f"{sample!a} is nearly {spellings[plain]!a}; spell one sample alike, or two apart"
                )
            if (sex := _sex(row.get("sex", ""))) and sexes.setdefault(sample, sex) != sex:
                raise SirenError(f"{sample!r} is {sex} here, and {sexes[sample]} in an earlier row")
            named: dict[object, str] = {file.resolve(): str(file) for file in lane.paths}
            for key, what in {**named, (sample, lane.name, lane.library): "this sample and lane"}.items():
                if lines.setdefault(key, number) != number:
                    raise SirenError(f"line {lines[key]} has {what} too")
        except SirenError as error:
            raise InputError(path, f"line {number}: {error}") from None
        lanes.setdefault(sample, []).append(lane)
    if not lanes:
        raise InputError(path, "has no row below its header")
    return [Sample(name, tuple(own), sexes.get(name)) for name, own in lanes.items()]


def _lane(sheet: AnyPath, row: dict[str, str]) -> LaneFiles:
    for column in ("sample", "lane", "library"):
        if (row.get(column) or column == "sample") and not text.is_name(row[column]):
            raise SirenError(f"the {column} must be 1 to 200 printable letters, not {row[column][:80]!r}")
    first, second = row.get("fastq1") or row.get("bam"), row.get("fastq2", "")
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
    """A relative path starts from the sheet's folder; failing that, as for sarek, from the working one."""
    if "://" in given or given.startswith("/"):
        return storage.locate(given)
    forms = [
        given,
        given.replace("\\", "/"),
        *(unicodedata.normalize(form, given) for form in ("NFC", "NFD")),
    ]
    places = [storage.locate(f"{sheet.parent}/{form.removeprefix('./')}") for form in forms]
    return next((place for place in (*places, storage.locate(given)) if place.exists()), places[0])


def _rows(path: AnyPath) -> Iterator[tuple[int, dict[str, str]]]:
    lines = _decoded(path)
    for start, line in enumerate(lines):
        for delimiter in ",;\t|":
            header = [re.sub(r"[\W_]", "", cell.lower()) for cell in line.split(delimiter)]
            if "sample" in header and {"fastq1", "bam"} & {*header}:
                yield from _below_header(path, header, lines[start + 1 :], start + 1, delimiter)
                return
    raise InputError(path, "has no header line with the columns sample, lane, fastq_1 and fastq_2")


def _below_header(
    path: AnyPath, header: list[str], lines: list[str], above: int, delimiter: str
) -> Iterator[tuple[int, dict[str, str]]]:
    for name in header:
        if name in _COLUMNS and header.count(name) > 1:
            raise InputError(path, f"line {above}: two columns are named {name!r}")
        if name not in _COLUMNS and re.fullmatch(r"(fastq|fq|reads?|r)r?\d", name):
            raise InputError(path, f"line {above}: reads go in the columns fastq_1 and fastq_2, not {name!r}")
    needed = max((at + 1 for at, name in enumerate(header) if name in ("sample", "fastq1")), default=0)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            number, cells = above + reader.line_num, [cell.strip().strip("\u200b") for cell in raw]
            if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if cells[0].startswith("#"):
                log.warning("%s: line %d starts with #, and is left out", path, number)
            elif any(cells[len(header) :]) or len(cells) < needed:
                raise InputError(path, f"line {number} has {len(cells)} cells, and the header {len(header)}")
            else:
                yield number, dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise InputError(path, f"line {above + reader.line_num}: {error}") from None


def _decoded(path: AnyPath) -> list[str]:
    lines, warned = [], False
    for number, line in text.lines(path):
        if number > _MOST_LINES:
            raise InputError(path, f"has over {_MOST_LINES:,} lines; is this a sample sheet?")
        try:
            lines.append(line.decode())
        except UnicodeError:
            lines.append(line.decode("cp1252", errors="replace"))
            if not warned:
                log.warning(
                    "%s: line %d is not UTF-8, and is read as Windows-1252: %r", path, number, lines[-1]
                )
            warned = True
    return lines
