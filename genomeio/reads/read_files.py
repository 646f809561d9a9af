"""Reads in whatever form users have them, made into lanes that tasks can read in ranges.

Plain and gzip FASTQ is read where it lies. Any other form is converted once, to gzip FASTQ in a
work folder.
"""

import itertools
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from isal import igzip

from siren_genomics.genomeio.errors import InputError, PathLike
from siren_genomics.genomeio.reads import fastq
from siren_genomics.genomeio.reads.archive import ReadArchive, find_archive, is_archive
from siren_genomics.genomeio.reads.fastq import MAX_READ_LENGTH, Fastq
from siren_genomics.genomeio.reads.fragments import Lane, lane_of
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import compression, storage
from siren_genomics.genomeio.store.compression import Chunks
from siren_genomics.genomeio.store.manifest import digest_of_ends
from siren_genomics.genomeio.store.seekable import Seekable
from siren_genomics.genomeio.store.storage import AnyPath

ASSUMED_QUALITY = 33  # of reads that have none; htslib's FASTQ writer gives it whatever it is told
_SUFFIXES = re.compile(r"(\.(gz|bgz|bz2|xz|zst|fq|fastq|fa|fasta|txt|sam|bam|cram))+$", re.I)
_MATE_NUMBER = re.compile(r"[._]R?1(_001)?$")
_RECORDS = re.compile(rb"BAM\x01|CRAM[\x01-\x04]|@(HD|SQ|RG|PG|CO)\t")
_FASTA = re.compile(rb"(\s*\n)?>")
_MAX_FASTA_RECORD_BYTES = 1 << 20


@dataclass(frozen=True)
class ScannedLane:
    """A lane, and what its file says of it."""

    lane: Lane
    group: str | None = None
    sample: str | None = None
    library: str | None = None
    warnings: list[str] = field(default_factory=list)


def check_files(
    first: PathLike | AnyPath, second: PathLike | AnyPath | None
) -> tuple[AnyPath, ...]:
    """Locate a lane's files, with the checks that take no time. A pipe is left unread."""
    given = [path for path in (first, second) if path is not None]
    if archives := list(filter(is_archive, map(storage.locate, given))):
        if len(given) > 1:
            raise InputError(archives[0], "is an archive, which holds both mates; give it alone")
        return (ReadArchive.open(find_archive(archives[0])).directory,)
    paths = tuple(storage.readable_file(path, or_pipe=True) for path in given)
    if len(paths) == 2 and are_same(*paths):
        raise InputError(first, "is given as both R1 and R2; give an interleaved file only once")
    for path in itertools.filterfalse(storage.is_pipe, paths):
        _, head, chunks = compression.unpack(path, compression.raw(path))
        if _holds_records(path, head, len(paths)):
            continue
        text, chunks = compression.peek(compression.decode(path, head, chunks))
        if _FASTA.match(text):
            text = next(_from_fasta(path, chunks), b"")
        fastq.check_start(path, text)
    return paths


def may_be_fastq(head: bytes) -> bool:
    text = head.removeprefix(compression.BYTE_ORDER_MARK)
    return not (_RECORDS.match(text) or _FASTA.match(text))


def open_archive(path: AnyPath, reference: Reference, encoding: str | None) -> ScannedLane:
    archive = ReadArchive.open(path)
    lane = archive.as_lane(reference, encoding)
    warnings = {_encoding_warning(path, file, encoding) for file in lane.files}
    return ScannedLane(lane, warnings=list(filter(None, warnings)))


def sample_name_of(path: AnyPath) -> str:
    """Return a file's name without its suffixes and mate number, in letters safe in any header."""
    name = ReadArchive.open(path).files[0]["name"] if is_archive(path) else path.name
    stem = "" if str(path).startswith("/dev/") else _SUFFIXES.sub("", name)
    stem = _MATE_NUMBER.sub("", stem)
    return re.sub(r"[^\w.+-]", "_", stem, flags=re.ASCII) or "sample"


def are_same(one: AnyPath, other: AnyPath) -> bool:
    """Return whether two paths are one file, or copies of one that is not blank."""
    if type(one) is type(other) and one.samefile(other):  # type: ignore[arg-type]
        return True
    if storage.is_pipe(one) or storage.is_pipe(other):
        return False
    if one.stat().st_size != other.stat().st_size or digest_of_ends(one) != digest_of_ends(other):
        return False
    if not next(compression.stream(one), b"").strip():
        return False
    return all(map(operator.eq, compression.raw(one), compression.raw(other)))


def open_lanes(
    paths: Sequence[AnyPath], work: AnyPath, encoding: str | None, threads: int = 1
) -> list[ScannedLane]:
    """Scan one file, or two of mates side by side. A BAM file may hold several lanes."""
    scans = [
        partial(_open, path, len(paths), work / str(mate), encoding, threads)
        for mate, path in enumerate(paths)
    ]
    opened = storage.run_in_threads(scans)
    if isinstance(opened[0], list):
        return opened[0]
    files, warnings = zip(*opened, strict=True)
    return [ScannedLane(lane_of(files), warnings=list(filter(None, warnings)))]


def _open(
    path: AnyPath, files: int, work: AnyPath, encoding: str | None, threads: int
) -> tuple[Fastq, str | None] | list[ScannedLane]:
    """Return a scanned file with any warning; or the lanes of a SAM, BAM or CRAM file."""
    work.mkdir(parents=True, exist_ok=True)
    layers, head, chunks = compression.unpack(path, compression.raw(path))
    if _holds_records(path, head, files):
        return _from_records(path, layers, chunks, work)
    is_seekable = layers in ([], ["gzip"]) and not storage.is_pipe(path)
    is_usable_as_it_is = is_seekable and not compression.needs_decoding(head)
    head, chunks = compression.peek(compression.decode(path, head, chunks))
    if _FASTA.match(head):
        file = fastq.scan(converted(path, _from_fasta(path, chunks), work), "33", threads)
        return file, f"{path}: FASTA has no qualities, so every base is given {ASSUMED_QUALITY}"

    fastq.check_start(path, head)
    if is_usable_as_it_is and head:
        source = Seekable(path, path, work / "seek-points" if layers else None)
    else:
        source = converted(path, chunks, work)
    file = fastq.scan(source, encoding, threads)
    return file, _encoding_warning(path, file, encoding)


def _encoding_warning(path: AnyPath, file: Fastq, stated: str | None) -> str | None:
    if stated or file.encoding == "33":
        return None
    advice = "--phred 33 or solexa overrides"
    return f"{path}: qualities look like Phred+64, and are converted; {advice}"


def _holds_records(path: AnyPath, head: bytes, files: int) -> bool:
    """Return whether a file is SAM, BAM or CRAM, which must be a lane's only one."""
    if not _RECORDS.match(head):
        return False
    if files > 1:
        raise InputError(path, "is SAM, BAM or CRAM, which holds both mates; give it alone")
    return True


def converted(path: AnyPath, text: Chunks, work: AnyPath) -> Seekable:
    """Store FASTQ text in the work folder, as the file that stands for `path`."""
    stored = work / "reads.fastq.gz"
    with storage.writing(stored) as file, igzip.IGzipFile("", "wb", 1, file, mtime=0) as packed:
        for chunk in itertools.chain(text, [b"\n"]):  # rapidgzip needs some text
            packed.write(chunk)
    return Seekable(path, stored, work / "seek-points")


def _from_fasta(path: AnyPath, chunks: Chunks) -> Chunks:
    """Yield FASTA text as FASTQ."""
    rest = b"\n"
    done = 0  # records
    has_begun = False
    for chunk in itertools.chain(chunks, [b"\n>"]):
        *records, rest = (rest + chunk).split(b"\n>")
        if records and not has_begun:
            del records[0]  # the blank lines before the first title
            has_begun = True
        as_fastq = [
            _as_fastq(path, record, number)
            for number, record in enumerate([*records, rest], done + 1)
        ]
        done += len(records)
        yield b"".join(as_fastq[:-1])  # the last is unfinished, and was only checked


def _as_fastq(path: AnyPath, fasta_record: bytes, number: int) -> bytes:
    title, _, text = fasta_record.partition(b"\n")
    bases = text.translate(None, b" \t\r\n")
    if len(bases) > MAX_READ_LENGTH or len(fasta_record) > _MAX_FASTA_RECORD_BYTES:
        raise InputError(
            path,
            f"record {number} is longer than {MAX_READ_LENGTH} bases; Siren is for short reads. "
            "If this is the reference, it comes first",
        )
    qualities = bytes([33 + ASSUMED_QUALITY]) * len(bases)
    return b"@%b\n%b\n+\n%b\n" % (title, bases, qualities)


def _from_records(
    path: AnyPath, layers: list[str], chunks: Chunks, work: AnyPath
) -> list[ScannedLane]:
    """Return the lanes of a SAM, BAM or CRAM file, converted to FASTQ in the work folder."""
    # These load pysam, which tasks that align have no use for.
    from siren_genomics.genomeio.reads import unaligned
    from siren_genomics.genomeio.store import htslib

    lanes: list[ScannedLane] = []
    with storage.scratch_folder() as folder:
        if isinstance(path, Path) and not storage.is_pipe(path) and layers in ([], ["gzip"]):
            local = path
        else:
            local = Path(folder, "records")
            htslib.save(chunks, local)
        for group, mates in unaligned.to_fastq(path, local, Path(folder), ASSUMED_QUALITY):
            files = []
            for number, mate in enumerate(mates):
                own_folder = work / f"{len(lanes)}-{number}"
                own_folder.mkdir(exist_ok=True)
                text = converted(path, compression.stream(mate), own_folder)
                files.append(fastq.scan(text, "33"))
            lane = Lane(tuple(files), interleaved=False)
            lanes.append(
                ScannedLane(lane, group.id or None, group.sample or None, group.library or None)
            )
    return lanes
