"""FASTA as a stream of checked, upper-case pieces, so that no contig is ever held whole."""

import itertools
import logging
import re
from collections.abc import Iterator

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.store.compression import BYTE_ORDER_MARK, stream
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")
MAX_CONTIGS = 1_000_000
MAX_NAME_LENGTH = 4000
_BASES = b"ACGTNRYSWKMBDHV"
_UPPER_CASE = bytes.maketrans(_BASES.lower() + b"Uu", _BASES + b"TT")
_SPACE = b" \t\r\n"
_MAX_HEADER_BYTES = 1 << 20
# From section 1.2.1 of the SAM specification; VCF has the same rule.
_STANDARD_NAME = re.compile(r"[0-9A-Za-z!$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
# What htslib still reads back from headers, records and tags, if angle brackets pair up.
_USABLE_NAME = re.compile(r"(?![*=#[])[!#-+\--~]+")
_OTHER_FORMATS = {
    b"@": "; it looks like FASTQ or SAM",
    b"BAM": "; it is BAM",
    b"LOCUS": "; it is GenBank",
}
_LINE_END = re.compile(rb"[\r\n]")


def check_start(path: AnyPath) -> None:
    """Refuse at once a file that does not begin as FASTA."""
    for _, bases in pieces(path, warn=False):
        if bases:
            return
    raise InputError(path, "holds no sequence")


def pieces(path: AnyPath, *, warn: bool = True) -> Iterator[tuple[str, bytes]]:
    """Yield each contig's name with its bases, a piece at a time, beginning with an empty piece."""
    name = None
    length = 0
    seen: set[str] = set()
    for is_header, text in _headers_and_text(path):
        if is_header:
            name = _new_contig_name(path, text, seen)
            seen.add(name)
            length = 0
            if warn and not _STANDARD_NAME.fullmatch(name):
                log.warning(
                    "%s: SAM and VCF do not allow the contig name %r; other tools may refuse it",
                    path,
                    name,
                )
                warn = False
            yield name, b""
            continue
        # Where files were joined, a byte-order mark precedes the next header.
        bases = text.translate(_UPPER_CASE, _SPACE).removesuffix(BYTE_ORDER_MARK)
        if not bases:
            continue
        if name is None:
            hints = (hint for start, hint in _OTHER_FORMATS.items() if text.startswith(start))
            raise InputError(
                path, f"is not FASTA: its first line must start with '>'{next(hints, '')}"
            )
        if others := bases.translate(None, _BASES):
            letter = others[0]
            where = f"contig {name!r}, base {length + bases.index(letter) + 1}"
            raise InputError(
                path, f"{where}: {chr(letter)!r} is not a DNA letter; is this a genome?"
            )
        length += len(bases)
        yield name, bases


def _new_contig_name(path: AnyPath, header: bytes, seen: set[str]) -> str:
    """Return the first word of a header, if it can name one more contig."""
    record = len(seen) + 1
    name = next(iter(header.split()), b"").decode(errors="replace")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(
            path,
            f"record {record}: the contig's name has over {MAX_NAME_LENGTH:,} letters; rename it",
        )
    if not _USABLE_NAME.fullmatch(name) or not _brackets_pair_up(name):
        raise InputError(
            path,
            f"record {record}: SAM and VCF cannot hold the contig name {name[:80]!r}; rename it",
        )
    if name in seen:
        raise InputError(path, f"record {record}: a second contig is named {name!r}; rename one")
    if record > MAX_CONTIGS:
        raise InputError(path, f"has over {MAX_CONTIGS:,} contigs; are these reads?")
    return name


def _brackets_pair_up(name: str) -> bool:
    depths = list(itertools.accumulate((letter == "<") - (letter == ">") for letter in name))
    return min(depths) >= 0 and depths[-1] == 0


def _headers_and_text(path: AnyPath) -> Iterator[tuple[bool, bytes]]:
    """Yield whole header lines, marked True, and the pieces of text between them."""
    header: bytes | None = None  # a header whose line has not ended yet
    for chunk in stream(path):
        at = 0
        while at < len(chunk):
            if header is None:
                mark = chunk.find(b">", at)
                if mark < 0:
                    yield False, chunk[at:]
                    break
                yield False, chunk[at:mark]
                at = mark + 1
                header = b""
            elif line_end := _LINE_END.search(chunk, at):
                yield True, header + chunk[at : line_end.start()]
                at = line_end.end()
                header = None
            else:
                header += chunk[at:]
                if len(header) > _MAX_HEADER_BYTES:
                    raise InputError(path, "a header line is longer than 1 MB; is this FASTA?")
                break
    if header is not None:
        yield True, header
