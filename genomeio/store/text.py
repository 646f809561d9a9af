"""The lines of a text file that a person or a spreadsheet saved."""

import itertools
import logging
import re
from collections.abc import Iterator

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.compression import BYTE_ORDER_MARK, stream
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

_MAX_LINE_BYTES = 1 << 20
_MAX_SHEET_LINES = 100_000
_DOS_END_MARK = b"\x1a"
_LINE_END = re.compile(rb"\r*\n|\r(?=[^\r\n])")


def lines(path: AnyPath) -> Iterator[tuple[int, bytes]]:
    """Yield each line's number and text, without its end: UTF-8, or the file's code page."""
    rest = b""
    number = 0
    for chunk in itertools.chain(stream(path), [b"\n"]):
        *whole_lines, rest = _LINE_END.split(rest + chunk)
        for line in whole_lines:
            number += 1
            _check_length(path, number, line)
            if b"\0" in line:
                raise InputError(path, f"line {number} is not text")
            yield number, line.removeprefix(BYTE_ORDER_MARK).removesuffix(_DOS_END_MARK)
        _check_length(path, number + 1, rest)


def _check_length(path: AnyPath, number: int, line: bytes) -> None:
    if len(line) > _MAX_LINE_BYTES:
        raise InputError(path, f"line {number} is longer than 1 MB")


def decoded_lines(path: AnyPath) -> Iterator[tuple[int, str]]:
    """Yield the lines of a list of samples, each read as UTF-8 if it can be."""
    has_warned = False
    for number, data in lines(path):
        if number > _MAX_SHEET_LINES:
            raise InputError(path, f"has over {_MAX_SHEET_LINES:,} lines; does it list samples?")
        try:
            line = data.decode()
        except UnicodeError:
            line = data.decode("cp1252", errors="replace")
            if not has_warned:
                log.warning(
                    "%s: line %d is not UTF-8, and is read as Windows-1252: %r", path, number, line
                )
            has_warned = True
        yield number, line


def is_name(name: str) -> bool:
    """Return whether a name can stand in a SAM and a VCF header."""
    return 0 < len(name) <= 200 and name == name.strip() and name.isprintable()
