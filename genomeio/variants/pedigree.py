"""PED files, as people and spreadsheets save them."""

import csv
import graphlib
import logging
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store import text
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

_NOTHING = ("", "0", "0.0", ".", "-", "-9", "na", "n/a", "none", "unknown")
_SEXES = {
    **dict.fromkeys(("1", "1.0", "m", "male", "xy"), "XY"),
    **dict.fromkeys(("2", "2.0", "f", "female", "xx"), "XX"),
}
_MIN_CELLS = 4
_FATHER_HEADING = re.compile(r"(father|dad|pat|pid|sire).*", re.I)
_MOTHER_HEADING = re.compile(r"(mother|mom|mum|mat|mid|dam).*", re.I)


class Person(NamedTuple):
    father: str | None
    mother: str | None
    sex: str | None  # XX or XY


def read_pedigree(path: AnyPath, samples: Collection[str]) -> dict[str, Person]:
    """Return each person by name. All are samples, but for parents with a line of their own."""
    spellings = {unicodedata.normalize("NFC", name): name for name in samples}
    people: dict[str, Person] = {}
    lines: dict[str, int] = {}
    for number, cells in _rows(path, samples):
        _, name, father, mother, sex, *_ = [*(spellings.get(cell, cell) for cell in cells), ""]
        if sex.lower() not in (*_SEXES, *_NOTHING, "other"):
            raise InputError(path, f"line {number}: the sex must be 1, 2 or 0, not {sex[:80]!r}")
        parents = [None if each.lower() in _NOTHING else each for each in (father, mother)]
        person = Person(parents[0], parents[1], _SEXES.get(sex.lower()))
        if people.setdefault(name, person) != person:
            raise InputError(path, f"lines {lines[name]} and {number} both describe {name!r}")
        lines.setdefault(name, number)
    if not people:
        raise InputError(path, "describes nobody")
    _check_cycles(path, people)
    _check_names(path, people, lines, samples)
    return _with_sexes_of_parents(path, people, lines)


def _rows(path: AnyPath, samples: Collection[str]) -> Iterator[tuple[int, list[str]]]:
    has_begun = False
    for number, line in text.decoded_lines(path):
        line = unicodedata.normalize("NFC", line).replace("\u200b", "")
        if re.fullmatch(r'[\s,;"]*(#.*)?|sep=.', line):
            continue
        cells = _cells(line, samples)
        is_short = len(cells) < _MIN_CELLS
        if is_short and not has_begun and not any(cell in samples for cell in cells):
            continue  # a title
        has_begun = True
        if is_short:
            raise InputError(
                path,
                f"line {number} has {len(cells)} columns; "
                "PED has the family, the person, the father, the mother and the sex",
            )
        has_sex = len(cells) > _MIN_CELLS and cells[_MIN_CELLS].lower() in (*_SEXES, *_NOTHING)
        if not _is_heading(cells) or has_sex or cells[1] in samples:
            yield number, cells


def _is_heading(cells: list[str]) -> bool:
    return bool(_FATHER_HEADING.fullmatch(cells[2]) and _MOTHER_HEADING.fullmatch(cells[3]))


def _cells(line: str, samples: Collection[str]) -> list[str]:
    """Split a line by the delimiter that gives the most samples in their columns."""
    spaced = re.sub(r"\s", " ", line.strip())
    readings = [
        [cell.strip() for cell in next(csv.reader([each], delimiter=mark, skipinitialspace=True))]
        for each, mark in ((line, "\t"), (line, ","), (line, ";"), (spaced, " "))
    ]

    def fit(cells: list[str]) -> tuple[bool, int, bool]:
        is_whole = len(cells) >= _MIN_CELLS
        known = sum(cell in samples or cell.lower() in _NOTHING for cell in cells[1:_MIN_CELLS])
        return (
            is_whole and cells[1] in samples,
            is_whole * (1 + known),
            not is_whole and len(cells) > 1,
        )

    return max(readings, key=fit)


def _check_cycles(path: AnyPath, people: dict[str, Person]) -> None:
    parents = {name: list(filter(None, person[:2])) for name, person in people.items()}
    try:
        graphlib.TopologicalSorter(parents).prepare()
    except graphlib.CycleError as error:
        chain = ", who is a parent of ".join(map(repr, error.args[1]))
        raise InputError(path, f"has a cycle, so someone is their own ancestor: {chain}") from None


def _check_names(
    path: AnyPath, people: dict[str, Person], lines: dict[str, int], samples: Collection[str]
) -> None:
    parents = {parent for person in people.values() for parent in person[:2]}
    known = f"the samples are {', '.join(sorted(samples)[:5])}{', ...' * (len(samples) > 5)}"
    for name, person in people.items():
        if name not in samples and name not in parents:
            raise InputError(path, f"line {lines[name]}: {name!r} is unknown; {known}")
        for parent in filter(None, person[:2]):
            if parent not in samples and parent not in people:
                raise InputError(
                    path,
                    f"line {lines[name]}: the parent {parent!r} is unknown; {known}. "
                    "Write 0 for one who was not sequenced",
                )
    if absent := [name for name in people if name not in samples]:
        log.warning("%s: these parents are not among the samples: %s", path, ", ".join(absent))


def _with_sexes_of_parents(
    path: AnyPath, people: dict[str, Person], lines: dict[str, int]
) -> dict[str, Person]:
    known = dict(people)
    for name, person in people.items():
        for parent, role, sex in ((person.father, "father", "XY"), (person.mother, "mother", "XX")):
            if parent is None:
                continue
            own = known.get(parent, Person(None, None, None))
            if own.sex not in (None, sex):
                raise InputError(
                    path, f"line {lines[name]}: the {role} {parent!r} is {own.sex} elsewhere"
                )
            known[parent] = own._replace(sex=sex)
    return known
