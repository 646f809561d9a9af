"""FASTA as a stream of checked, upper-case pieces, so that no contig is ever held whole."""

import itertools
import logging
import re
from collections.abc import Iterator

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.compression import BYTE_ORDER_MARK, stream
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")
MOST_CONTIGS = 1_000_000
LONGEST_NAME = 4000
_BASES = b"ACGTNRYSWKMBDHV"
_UPPER_CASE = bytes.maketrans(_BASES.lower() + b"Uu", _BASES + b"TT")
_SPACE = b" \t\r\n"
_LONGEST_HEADER = 1 << 20
# From section 1.2.1 of the SAM specification; VCF has the same rule.
_STANDARD_NAME = re.compile(r"[0-9A-Za-z!$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
# What htslib still reads back from headers, records and tags, provided that angle brackets pair up.
_USABLE_NAME = re.compile(r"(?![*=#[])[!#-+\--~]+")
_OTHER_FORMATS = {b"@": "; it looks like FASTQ or SAM", b"BAM": "; it is BAM", b"LOCUS": "; it is GenBank"}
_LINE_END = re.compile(rb"[\r\n]")


def check_start(path: AnyPath) -> None:
    """Refuse at once a file that does not begin as FASTA."""
    for _, bases in pieces(path, warn=False):
        if bases:
            return
    raise InputError(path, "holds no sequence")


def pieces(path: AnyPath, *, warn: bool = True) -> Iterator[tuple[str, bytes]]:
    """Each contig's name with its bases, a piece at a time. Every contig begins with an empty piece."""
    name, length, seen, warned = None, 0, set[str](), False
    for is_header, text in _headers_and_text(path):
        if is_header:
            name, length, record = _contig_name(path, text, len(seen) + 1), 0, len(seen) + 1
            if name in seen:
                raise InputError(path, f"record {record}: a second contig is named {name!r}; rename one")
            if record > MOST_CONTIGS:
                raise InputError(path, f"has over {MOST_CONTIGS:,} contigs; are these reads?")
            if warn and not warned and (warned := not _STANDARD_NAME.fullmatch(name)):
                log.warning(
                    "%s: SAM and VCF do not allow the contig name %r; other tools may refuse it", path, name
                )
            seen.add(name)
            yield name, b""
        elif bases := text.translate(_UPPER_CASE, _SPACE).removesuffix(BYTE_ORDER_MARK):  # of a joined file
            if name is None:
                hint = next((hint for start, hint in _OTHER_FORMATS.items() if text.startswith(start)), "")
                raise InputError(path, f"is not FASTA: its first line must start with '>'{hint}")
            if foreign := bases.translate(None, _BASES):
                where = f"contig {name!r}, base {length + bases.index(foreign[0]) + 1}"
                raise InputError(path, f"{where}: {chr(foreign[0])!r} is not a DNA letter; is this a genome?")
            length += len(bases)
            yield name, bases


def _contig_name(path: AnyPath, header: bytes, record: int) -> str:
    name = next(iter(header.split()), b"").decode(errors="replace")
    if len(name) > LONGEST_NAME:
        raise InputError(
            path, f"record {record}: the contig's name has over {LONGEST_NAME:,} letters; rename it"
        )
    depths = list(itertools.accumulate((letter == "<") - (letter == ">") for letter in name))
    if not _USABLE_NAME.fullmatch(name) or min(depths) < 0 or depths[-1]:
        raise InputError(
            path, f"record {record}: SAM and VCF cannot hold the contig name {name[:80]!r}; rename it"
        )
    return name


def _headers_and_text(path: AnyPath) -> Iterator[tuple[bool, bytes]]:
    header: bytes | None = None  # a header whose line has not ended yet
    for chunk in stream(path):
        at = 0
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
