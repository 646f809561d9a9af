"""Reads in whatever form users have them, made into lanes that tasks can read in ranges.

Plain and gzip FASTQ is read where it lies. Any other form is converted once, to gzip FASTQ in a work folder.
"""

import contextvars
import itertools
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from isal import igzip

from siren_genomics.genomeio.errors import InputError, PathLike
from siren_genomics.genomeio.reads import fastq
from siren_genomics.genomeio.reads.fastq import LONGEST_READ, Fastq
from siren_genomics.genomeio.reads.fragments import Lane, lane_of
from siren_genomics.genomeio.store import compression, storage
from siren_genomics.genomeio.store.compression import Chunks
from siren_genomics.genomeio.store.manifest import digest_of_ends
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.genomeio.store.storage import AnyPath

ASSUMED_QUALITY = 33  # of reads that come with none; htslib's FASTQ writer gives it whatever it is told
_RECORDS = re.compile(rb"BAM\x01|CRAM[\x01-\x04]|@(HD|SQ|RG|PG|CO)\t")
_FASTA = re.compile(rb"(\s*\n)?>")
_LONGEST_FASTA_RECORD = 1 << 20


@dataclass(frozen=True)
class Found:
    """A lane, and what its file says of it."""

    lane: Lane
    group: str | None = None
    sample: str | None = None
    library: str | None = None
    warnings: list[str] = field(default_factory=list)


def check_files(first: PathLike | AnyPath, second: PathLike | AnyPath | None) -> tuple[AnyPath, ...]:
    """The checks that take no time. A pipe is left unread."""
    paths = tuple(storage.readable_file(path, or_pipe=True) for path in (first, second) if path is not None)
    if len(paths) == 2 and are_same(*paths):
        raise InputError(first, "is given as both R1 and R2; give an interleaved file only once")
    for path in itertools.filterfalse(storage.is_pipe, paths):
        _, head, chunks = compression.unpack(path, compression.raw(path))
        if not _holds_records(path, head, len(paths)):
            text, chunks = compression.peek(compression.decode(path, head, chunks))
            fastq.check_start(path, next(_from_fasta(path, chunks), b"") if _FASTA.match(text) else text)
    return paths


def are_same(one: AnyPath, other: AnyPath) -> bool:
    """One file under two names, or a copy."""
    if type(one) is type(other) and one.samefile(other):  # type: ignore[arg-type]
        return True
    if storage.is_pipe(one) or storage.is_pipe(other) or one.stat().st_size != other.stat().st_size:
        return False
    if digest_of_ends(one) != digest_of_ends(other) or not next(compression.stream(one), b"").strip():
        return False
    return all(a == b for a, b in zip(compression.raw(one), compression.raw(other), strict=True))


def open_lanes(
    paths: Sequence[AnyPath], work: AnyPath, encoding: str | None, threads: int = 1
) -> list[Found]:
    """The first pass over one file or two of mates, side by side. A BAM may hold several lanes."""
    with ThreadPoolExecutor(len(paths)) as pool:
        begun = [
            pool.submit(
                contextvars.copy_context().run, _open, path, len(paths), work / str(n), encoding, threads
            )
            for n, path in enumerate(paths)
        ]
        opened = [each.result() for each in begun]
    if isinstance(opened[0], list):
        return opened[0]
    files, warnings = zip(*opened, strict=True)
    return [Found(lane_of(files), warnings=[warning for warning in warnings if warning])]


def _open(
    path: AnyPath, files: int, work: AnyPath, encoding: str | None, threads: int
) -> tuple[Fastq, str | None] | list[Found]:
    work.mkdir(parents=True, exist_ok=True)
    layers, head, chunks = compression.unpack(path, compression.raw(path))
    if _holds_records(path, head, files):
        return _from_records(path, layers, chunks, work)
    as_it_is = layers in ([], ["gzip"]) and not compression.needs_decoding(head) and not storage.is_pipe(path)
    head, chunks = compression.peek(compression.decode(path, head, chunks))
    if _FASTA.match(head):
        file = fastq.scan(_converted(path, _from_fasta(path, chunks), work), "33", threads)
        return file, f"{path}: FASTA has no qualities, so every base is given {ASSUMED_QUALITY}"
    fastq.check_start(path, head)
    if as_it_is and head:
        source = Seekable(path, path, work / "seek-points" if layers else None)
    else:
        source = _converted(path, chunks, work)
    file = fastq.scan(source, encoding, threads)
    if encoding or file.encoding == "33":
        return file, None
    return file, f"{path}: qualities look like Phred+64, and are converted; --phred 33 or solexa overrides"


def _holds_records(path: AnyPath, head: bytes, files: int) -> bool:
    """Whether it is SAM, BAM or CRAM."""
    if (found := bool(_RECORDS.match(head))) and files > 1:
        raise InputError(path, "is SAM, BAM or CRAM, which holds both mates; give it alone")
    return found


def _converted(path: AnyPath, text: Chunks, work: AnyPath) -> Seekable:
    stored = work / "reads.fastq.gz"
    with storage.writing(stored) as file, igzip.IGzipFile("", "wb", 1, file, mtime=0) as packed:
        for chunk in itertools.chain(text, [b"\n"]):  # rapidgzip needs some text
            packed.write(chunk)
    return Seekable(path, stored, work / "seek-points")


def _from_fasta(path: AnyPath, chunks: Chunks) -> Chunks:
    rest, number, begun, quality = b"\n", 0, False, bytes([33 + ASSUMED_QUALITY])
    for chunk in itertools.chain(chunks, [b"\n>"]):
        *records, rest = (rest + chunk).split(b"\n>")
        if records and not begun:  # the blank lines before the first title
            records, begun = records[1:], True
        lines: list[bytes] = []
        for record in [*records, rest]:
            title, _, text = record.partition(b"\n")
            bases = text.translate(None, b" \t\r\n")
            if len(bases) > LONGEST_READ or len(record) > _LONGEST_FASTA_RECORD:
                raise InputError(
                    path,
                    f"record {number + len(lines) + 1} is longer than {LONGEST_READ} bases; Siren is for "
                    "short reads. If this is the reference, it comes first",
                )
            lines.append(b"@%b\n%b\n+\n%b\n" % (title, bases, quality * len(bases)))
        number += len(records)
        yield b"".join(lines[:-1])


def _from_records(path: AnyPath, layers: list[str], chunks: Chunks, work: AnyPath) -> list[Found]:
    from siren_genomics.genomeio.reads import unaligned
    from siren_genomics.genomeio.store import htslib

    found: list[Found] = []
    with storage.scratch_folder() as folder:
        local = Path(folder, "records")
        if isinstance(path, Path) and not storage.is_pipe(path) and layers in ([], ["gzip"]):
            local = path
        else:
            htslib.save(chunks, local)
        for group, mates in unaligned.to_fastq(path, local, Path(folder), ASSUMED_QUALITY):
            files: list[Fastq] = []
            for mate in mates:
                (own := work / f"{len(found)}-{len(files)}").mkdir(exist_ok=True)
                files.append(fastq.scan(_converted(path, compression.stream(mate), own), "33"))
            lane = Lane(tuple(files), interleaved=False)
            found.append(Found(lane, group.id or None, group.sample or None, group.library or None))
    return found
