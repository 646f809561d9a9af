"""reads.siren/: a manifest, and blocks that decode each by itself. See docs/archive-format.md."""

import functools
import hashlib
import struct
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib

from siren_genomics.genomeio import _native, intervals
from siren_genomics.genomeio.columns import NativeStrings
from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.fastq import Fastq, choose_encoding
from siren_genomics.genomeio.reads.fragments import Lane
from siren_genomics.genomeio.reference.packed import Reference
from siren_genomics.genomeio.store import storage
from siren_genomics.genomeio.store.manifest import Format
from siren_genomics.genomeio.store.storage import AnyPath

ARCHIVE = "reads.siren"
ARCHIVE_FORMAT = Format("siren reads", 1, "archive.json", "restore it from another copy")
STREAMS = ("layout", "names", "bases", "qualities")
_HEADER = struct.Struct("<4sB4I")
_MAGIC = b"SIRB"


class BlockPlaces(NamedTuple):
    """By read, with mates side by side."""

    locus: np.ndarray  # -1 for none
    reverse: np.ndarray  # uint8
    cigar: NativeStrings


@dataclass(frozen=True)
class ArchiveBlock:
    number: int
    reads: int
    size: int
    sha256: str
    lengths: list[int]  # of each file's text, as it is parsed
    crc32: list[int]  # likewise

    @property
    def name(self) -> str:
        return f"block-{self.number:05}.bin"

    def decode(self, directory: AnyPath, reference: Reference, mates: int) -> list[np.ndarray]:
        """Return each file's text, checked."""
        path = directory / self.name
        data = path.read_bytes() if path.is_file() else None
        ARCHIVE_FORMAT.check_size(path, None if data is None else len(data), self.size)
        if data is None or hashlib.sha256(data).hexdigest() != self.sha256:
            raise InputError(path, f"is damaged; {ARCHIVE_FORMAT.remedy}")
        try:
            texts = decode_streams(data, reference, mates, self.reads, self.lengths)
            if [isal_zlib.crc32(text.data) for text in texts] != self.crc32:
                raise ValueError("its checksum differs")
        except ValueError as error:
            cause = f"does not give its text back ({error}); is {reference.source} damaged?"
            raise InputError(path, cause) from None
        return texts


def decode_streams(
    data: bytes, reference: Reference, mates: int, reads: int, lengths: Sequence[int]
) -> list[np.ndarray]:
    """Return the texts of a block's bytes, or raise ValueError."""
    magic, version, *sizes = _HEADER.unpack_from(data.ljust(_HEADER.size))
    body = np.frombuffer(data, np.uint8)[_HEADER.size :]
    if (magic, version, sum(sizes)) != (_MAGIC, ARCHIVE_FORMAT.version, len(body)):
        raise ValueError("its header is wrong")
    streams = np.split(body, np.cumsum(sizes[:-1]))
    return _native.decode_block(reference, streams, mates, reads, np.array(lengths, np.int64))


def write_block(
    directory: AnyPath,
    number: int,
    reference: Reference,
    texts: list[np.ndarray],
    mates: int,
    places: BlockPlaces,
) -> tuple[ArchiveBlock, list[int]]:
    """Store a block, and read it back. Return it with the bytes of each of its STREAMS."""
    streams = _native.encode_block(reference, texts, mates, *places)
    sizes = list(map(len, streams))
    data = b"".join([_HEADER.pack(_MAGIC, ARCHIVE_FORMAT.version, *sizes), *streams])
    block = ArchiveBlock(
        number=number,
        reads=len(places.locus),
        size=len(data),
        sha256=hashlib.sha256(data).hexdigest(),
        lengths=list(map(len, texts)),
        crc32=[isal_zlib.crc32(text.data) for text in texts],
    )
    storage.write_bytes(directory / block.name, data)
    if not all(map(np.array_equal, block.decode(directory, reference, mates), texts)):
        raise InputError(directory / block.name, "does not give its text back; keep the original")
    return block, sizes


@dataclass(frozen=True)
class ReadArchive:
    directory: AnyPath
    reference: dict[str, Any]  # its source, and each contig's name, length and MD5
    mates: int
    files: list[dict[str, Any]]  # an OriginalFile's fields; and its `reads`, `bases`, `qualities`
    blocks: list[ArchiveBlock]

    @classmethod
    def open(cls, directory: AnyPath) -> "ReadArchive":
        """Read the manifest, and check that each block is there."""
        manifest = ARCHIVE_FORMAT.read(directory, exactly=True)
        blocks = [ArchiveBlock(**block) for block in manifest["blocks"]]
        sizes = storage.files_under(directory)
        for block in blocks:
            ARCHIVE_FORMAT.check_size(directory / block.name, sizes.get(block.name), block.size)
        return cls(directory, manifest["reference"], manifest["mates"], manifest["files"], blocks)

    @property
    def identity(self) -> str:
        return hashlib.sha256(repr(self.blocks).encode()).hexdigest()

    def write_manifest(self) -> None:
        content = {"reference": self.reference, "mates": self.mates, "files": self.files}
        ARCHIVE_FORMAT.write(self.directory, content | {"blocks": list(map(asdict, self.blocks))})

    def check_reference(self, reference: Reference) -> None:
        """Refuse a reference of other bases. Its contigs may have other names."""
        stored = self.reference["contigs"]
        given = describe_reference(reference)["contigs"]
        if [contig[1:] for contig in stored] == [contig[1:] for contig in given]:
            return
        pairs = zip(stored, given, strict=False)
        differing = next((own for own, other in pairs if own[1:] != other[1:]), None)
        cause = f"it has {len(given)} contigs, and not {len(stored)}"
        if differing:
            cause = "it lacks {!r}, of {} bases and MD5 {}, in that place".format(*differing)
        raise InputError(
            self.directory,
            f"was made with the reference {self.reference['source']}, "
            f"and {reference.source} is another: {cause}",
        )

    def as_lane(self, reference: Reference, encoding: str | None) -> Lane:
        """Return the reads as though their files had been scanned."""
        self.check_reference(reference)
        files = []
        for number, file in enumerate(self.files):
            text = ArchivedText(self.directory, self.identity, reference, number)
            scanned = Fastq(
                file=text,
                records=file["reads"],
                bases=file["bases"],
                qualities=tuple(file["qualities"]),
                encoding=encoding or choose_encoding(self.directory, *file["qualities"]),
                marks=self.marks(number),
                stride=max(1, self.blocks[0].reads // len(self.files)),
            )
            files.append(scanned)
        return Lane(tuple(files), interleaved=self.mates > len(files))

    def marks(self, file: int) -> np.ndarray:
        """Return where each block begins in a file's text, and where the last one ends."""
        return intervals.bounds(np.array([block.lengths[file] for block in self.blocks]))


def describe_reference(reference: Reference) -> dict[str, Any]:
    contigs = [[contig.name, contig.length, contig.md5] for contig in reference.contigs]
    return {"source": reference.source, "contigs": contigs}


def find_archive(path: AnyPath) -> AnyPath:
    """Return the archive that a directory is, or holds."""
    if not path.is_dir():
        raise InputError(path, f"is no directory; give {ARCHIVE}, from `siren compress`")
    return path / ARCHIVE if (path / ARCHIVE).is_dir() else path


def is_archive(path: AnyPath) -> bool:
    return path.is_dir() and (path.name == ARCHIVE or ARCHIVE_FORMAT.is_in(find_archive(path)))


@dataclass(frozen=True)
class ArchivedText:
    """One file's text, which can be read in whole blocks. It is small, as each task is sent it."""

    path: AnyPath
    identity: str  # so that no process takes an earlier archive's blocks for this one's
    reference: Reference
    file: int

    def read(self, start: int, end: int) -> np.ndarray:
        marks = _opened(self.path, self.identity).marks(self.file)
        numbers = range(*np.searchsorted(marks, [start, end]))
        blocks = (_decoded(self.path, self.identity, self.reference, each) for each in numbers)
        return np.concatenate([np.zeros(0, np.uint8), *(texts[self.file] for texts in blocks)])


@functools.lru_cache(maxsize=1)
def _opened(directory: AnyPath, identity: str) -> ReadArchive:
    archive = ReadArchive.open(directory)
    if archive.identity != identity:
        raise InputError(directory, "changed while it was being read")
    return archive


@functools.lru_cache(maxsize=3)  # a split's blocks, which hold both mates
def _decoded(
    directory: AnyPath, identity: str, reference: Reference, number: int
) -> list[np.ndarray]:
    archive = _opened(directory, identity)
    return archive.blocks[number].decode(directory, reference, archive.mates)
