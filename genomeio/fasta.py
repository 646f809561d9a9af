"""FASTA as a stream of checked, upper-case pieces, so that no contig is ever held whole."""

import re
from collections.abc import Iterator
from pathlib import Path

from genomeio.compression import BYTE_ORDER_MARK, stream
from genomeio.errors import InputError

_BASES = b"ACGTNRYSWKMBDHV"
_UPPER_CASE = bytes.maketrans(_BASES.lower() + b"Uu", _BASES + b"TT")
_SPACE = b" \t\r\n"
_LONGEST_HEADER = 1 << 20
# From section 1.2.1 of the SAM specification; VCF has the same rule.
_CONTIG_NAME = re.compile(rb"[0-9A-Za-z!#$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
_LINE_END = re.compile(rb"[\r\n]")


def check_start(path: Path) -> None:
    """Refuse at once a file that does not begin as FASTA."""
    for _, bases in pieces(path):
        if bases:
            return
    raise InputError(path, "holds no sequence")


def pieces(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each contig's name with its bases, a piece at a time. Every contig begins with an empty piece."""
    name, length, seen = None, 0, set[str]()
    for is_header, text in _headers_and_text(path):
        if is_header:
            name, length = _contig_name(path, text, len(seen) + 1), 0
            if name in seen:
                raise InputError(
                    path, f"record {len(seen) + 1}: a second contig is named {name!r}; rename one"
                )
            seen.add(name)
            yield name, b""
        elif bases := text.translate(_UPPER_CASE, _SPACE):
            if name is None:
                raise InputError(path, "is not FASTA: its first line must start with '>'")
            if foreign := bases.translate(None, _BASES):
                where = f"contig {name!r}, base {length + bases.index(foreign[0]) + 1}"
                raise InputError(path, f"{where}: {chr(foreign[0])!r} is not a DNA letter; is this a genome?")
            length += len(bases)
            yield name, bases


def _contig_name(path: Path, header: bytes, record: int) -> str:
    name = next(iter(header.split()), b"")
    if not _CONTIG_NAME.fullmatch(name):
        shown = name[:80].decode(errors="replace")
        raise InputError(
            path, f"record {record}: SAM and VCF do not allow the contig name {shown!r}; rename it"
        )
    return name.decode()


def _headers_and_text(path: Path) -> Iterator[tuple[bool, bytes]]:
    header: bytes | None = None  # a header whose line has not ended yet
    for number, chunk in enumerate(stream(path)):
        at = len(BYTE_ORDER_MARK) if number == 0 and chunk.startswith(BYTE_ORDER_MARK) else 0
        while at < len(chunk):
            if header is None:
                end = chunk.find(b">", at)
                yield False, chunk[at : end if end >= 0 else None]
                at, header = (len(chunk), None) if end < 0 else (end + 1, b"")
            elif line_end := _LINE_END.search(chunk, at):
                yield True, header + chunk[at : line_end.start()]
                at, header = line_end.end(), None
            else:
                at, header = len(chunk), header + chunk[at:]
                if len(header) > _LONGEST_HEADER:
                    raise InputError(path, "a header line is longer than 1 MB; is this FASTA?")
    if header is not None:
        yield True, header
