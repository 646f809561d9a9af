"""The lines of a text file that a person or a spreadsheet saved."""

import itertools
import re
from collections.abc import Iterator

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.compression import BYTE_ORDER_MARK, stream
from siren_genomics.genomeio.store.storage import AnyPath

LONGEST_LINE = 1 << 20
_LINE_END = re.compile(rb"\r*\n|\r(?=[^\r\n])")


def lines(path: AnyPath) -> Iterator[tuple[int, bytes]]:
    """Each line's number and text, without its end. The text is UTF-8, unless the file has a code page."""
    rest, number = b"", 0
    for chunk in itertools.chain(stream(path), [b"\n"]):
        *whole, rest = _LINE_END.split(rest + chunk)
        for line in [*whole, *[rest] * (len(rest) > LONGEST_LINE)]:
            number += 1
            if len(line) > LONGEST_LINE:
                raise InputError(path, f"line {number} is longer than 1 MB")
            if b"\0" in line:
                raise InputError(path, f"line {number} is not text")
            yield number, line.removeprefix(BYTE_ORDER_MARK).removesuffix(b"\x1a")  # DOS's end mark


def is_name(name: str) -> bool:
    """Whether it can stand in a SAM and a VCF header."""
    return 0 < len(name) <= 200 and name == name.strip() and name.isprintable()
